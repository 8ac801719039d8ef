"""Building an individual of several trees: each in turn, by the same builder, on its own set."""

import numpy as np

from pygpquick.builders.context import BuildContext, TreeLimits, make_room
from pygpquick.core.settings import LARGEST
from pygpquick.native.jit import Closure, inlined, invoke, kernel, pointer_cast
from pygpquick.native.structs import Ints, Struct, address_table
from pygpquick.trees.branches import copy_shifted
from pygpquick.trees.depth import depth_of
from pygpquick.trees.primitives import PrimitiveSet

_TRIES = 1000
as_closure = pointer_cast(Closure)
_as_build_context = pointer_cast(BuildContext)


class ByTree(Struct):
    """A closure that holds a builder or an operator for each tree."""

    code: int
    count: int
    closures: Ints
    offsets: Ints
    max_sizes: Ints  # 0 where a tree has no limit of its own
    max_depths: Ints


def by_tree(code: int, primitives: PrimitiveSet, closures: list[Struct]) -> ByTree:
    branches = primitives.branches
    return ByTree(
        code=code,
        count=len(branches),
        closures=address_table(closures),
        offsets=np.array([branch.offset for branch in branches]),
        max_sizes=np.array([min(branch.max_size or 0, LARGEST) for branch in branches]),
        max_depths=np.array([min(branch.max_depth or 0, LARGEST) for branch in branches]),
    )


@inlined
def set_limits(trees: ByTree, index: int, own: TreeLimits, usual: TreeLimits) -> None:
    own.size = trees.max_sizes[index] or usual.size
    own.depth = trees.max_depths[index] or usual.depth


@inlined
def _build_within_limits(builder: Closure, build: BuildContext) -> bool:
    for _ in range(_TRIES):
        is_built = invoke(builder, build) and build.built.size <= build.limits.size
        if is_built and depth_of(build.depth_scan, build.built) <= build.limits.depth:
            return True
    return False


@kernel
def _build_each(trees: ByTree, build: BuildContext) -> int:
    make_room(build, 1)[0] = 0
    for index in range(trees.count):
        own = _as_build_context(build.branches[index])
        set_limits(trees, index, own.limits, build.limits)
        if not _build_within_limits(as_closure(trees.closures[index]), own):
            return 0
        start = build.built.size
        copy_shifted(
            make_room(build, start + own.built.size), start, own.built, trees.offsets[index]
        )
    return 1


def for_each_tree(primitives: PrimitiveSet, builders: list[Struct]) -> Struct:
    return by_tree(_build_each.address, primitives, builders)
