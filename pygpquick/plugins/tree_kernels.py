"""What is done with trees for a user's function, whether it is compiled or not."""

from typing import Any

from pygpquick.builders.context import BuildContext, make_room
from pygpquick.builders.reals import draw_reals
from pygpquick.builders.uniform.api import Uniform
from pygpquick.core.component import CompileContext
from pygpquick.core.settings import LARGEST
from pygpquick.native.callbacks import WRONG
from pygpquick.native.jit import Closure, inlined, invoke, kernel, nodes_at, pointer_cast, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import is_same, paste
from pygpquick.operators.edits import UNCHANGED, Variation, replace_span, splice, type_at
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.scans import subtree_end

_as_uniform: Any = pointer_cast(Uniform)


def uniform_code(context: CompileContext[PrimitiveSet]) -> int:
    builder: Any = Uniform().to_native(context)
    return builder.code


@kernel
def end_of_subtree(_: Closure, build: BuildContext, address: int, size: int, start: int) -> int:
    return subtree_end(build.tables.arities, nodes_at(address, size, build.tables.wide), start)


@traced
def _room_for_builder(unused: Lanes) -> Lanes:
    return unused.stack_space(len(Uniform.native_fields()))


@kernel
def build_of_size(_: Closure, code: int, build: BuildContext, kind: int, size: int) -> int:
    """Have the `uniform` builder's `code` make a tree of exactly a size. It is 0 if it cannot."""
    uniform = _as_uniform(_room_for_builder(0))
    uniform.code, uniform.over_shapes = code, False
    uniform.min_size = uniform.max_size = size
    limit, wanted = build.limits.size, build.wanted
    build.limits.size, build.wanted = LARGEST, kind
    is_built = size > 0 and invoke(uniform, build) != 0 and build.built.size == size
    build.limits.size, build.wanted = limit, wanted
    if is_built:
        draw_reals(build.tables, build.stream, build.built)
    return 1 if is_built else 0


@inlined
def take_tree(build: BuildContext, address: int, size: int) -> int:
    """Give a builder's result."""
    tree = nodes_at(address, size, build.tables.wide)
    if build.tables.type_of[tree[0]] != build.wanted:
        return WRONG
    if size > build.limits.size:
        return 0
    paste(make_room(build, size), 0, tree)
    return 1


@kernel
def take_edit(
    _: Closure,
    variation: Variation,
    parent_address: int,
    parent_size: int,
    start: int,
    end: int,
    insert_address: int,
    insert_size: int,
) -> int:
    """Give an operator's result: an edit of any tree. That and the insert must be well formed."""
    parent = nodes_at(parent_address, parent_size, variation.parent.wide)
    insert = nodes_at(insert_address, insert_size, parent.wide)
    if not 0 <= start < parent.size or end != subtree_end(variation.arities, parent, start):
        return WRONG
    if type_at(variation, insert, 0) != type_at(variation, parent, start):
        return WRONG
    if is_same(parent, variation.parent):
        kept, donor = insert, variation.donor
        if not 0 <= insert.address - donor.address < donor.size << donor.wide:  # It will be freed.
            kept = make_room(variation.build, insert.size)
            paste(kept, 0, insert)
    elif type_at(variation, parent, 0) == type_at(variation, variation.parent, 0):
        kept = make_room(variation.build, parent.size - (end - start) + insert.size)
        splice(kept, parent, start, end, insert)
        start, end = 0, variation.parent.size
    else:
        return WRONG
    if start == 0 and is_same(kept, variation.parent):
        return UNCHANGED
    return replace_span(variation, start, end, kept)
