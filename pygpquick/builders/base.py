"""What every builder has in common."""

from typing import Any, ClassVar, Self

import numpy as np
import pydantic

from pygpquick.builders.branches import for_each_tree
from pygpquick.builders.context import BuildContext, make_build_context
from pygpquick.builders.reals import draw_reals
from pygpquick.builders.sampling import sampling_tables
from pygpquick.core.component import CompileContext, Component
from pygpquick.core.random import Rng, Stream, key_from
from pygpquick.core.registry import Registry
from pygpquick.core.resources import require_memory
from pygpquick.core.settings import Count, SettingError, under, whole_number
from pygpquick.errors import InputError
from pygpquick.native.jit import invoke, kernel
from pygpquick.native.memory import paste, reserve_nodes
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct
from pygpquick.trees.batch import Trees, unchecked_trees
from pygpquick.trees.depth import depth_of
from pygpquick.trees.primitives import PrimitiveSet, as_primitives, each_tree, in_tree

_PIECE = 2**22  # nodes built in one call


BUILDERS: Registry[type["Builder"]] = Registry("builder")


class Builder(Component):
    """`run(self, build)` builds a tree and returns 1, or gives up at a limit and returns 0.

    On a typed set, `run_typed` builds one of the type `build.wanted`.
    """

    registry: ClassVar[Registry[Any]] = BUILDERS
    default_name: ClassVar[str] = "uniform"

    def least(self, primitives: PrimitiveSet) -> tuple[int, int]:
        """A size and a depth that none of its trees is under. Raises if it can build nothing."""
        return 1, 1

    def most(self, primitives: PrimitiveSet) -> float:
        """About the size of its largest trees."""
        return 1


def least_typed(primitives: PrimitiveSet) -> tuple[int, int]:
    """The least size and depth of a well-typed program."""
    tables = sampling_tables(primitives).typed
    return int(tables.least_size[0]), int(tables.least_depth[0])


def compile_builder(builder: Builder, context: CompileContext[PrimitiveSet]) -> Struct:
    """A closure that builds whole individuals, of one tree or several."""
    primitives = context.primitives
    if not primitives.branches:
        return builder.to_native(context)
    sets = primitives.trees.values()
    return for_each_tree(primitives, [builder.to_native(context.over(each)) for each in sets])


def require_order(low: int, high: int, what: str) -> None:
    if low > high:
        raise SettingError(
            (f"min_{what}",), f"It is {low}, above max_{what} of {high}. Lower it or raise that."
        )


class SizeRange(Builder):
    """A builder that aims at a size between two bounds."""

    min_size: Count = 1
    max_size: Count = 63

    @pydantic.model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self.min_size, self.max_size, "size")
        return self

    def most(self, primitives: PrimitiveSet) -> float:
        return self.max_size


def require_buildable(component: Component, primitives: PrimitiveSet) -> None:
    """Refuse a component with a builder that can make nothing, or nothing that fits in memory."""
    for name in type(component).model_fields:
        if isinstance(builder := getattr(component, name), Builder):
            with under(name):
                for _, each, *_ in each_tree(primitives):
                    if not each.is_typed:  # A subtree's type may have sizes that the root's lacks.
                        builder.least(each)
                    require_memory(builder.most(each), "Its largest tree", "Make it smaller.")


class _Batch(Struct):
    packed: Buffer
    nodes: Nodes
    offsets: Ints
    depths: Ints


@kernel
def _build_some(builder: Builder, build: BuildContext, batch: _Batch, start: int, end: int) -> int:
    """Append trees to a batch until a piece is full. Return how many it then holds."""
    size = before = batch.offsets[start]
    while start < end and size - before < _PIECE:
        if not invoke(builder, build):
            return -1
        tree = build.built
        draw_reals(build.tables, build.stream, tree)
        batch.nodes = reserve_nodes(batch.packed, size + tree.size, tree.wide)
        size = paste(batch.nodes, size, tree)
        batch.depths[start] = depth_of(build.depth_scan, tree)
        start += 1
        batch.offsets[start] = size
    return start


def build_trees(builder: Any, count: int, primitives: PrimitiveSet, rng: Rng = None) -> Trees:
    """`count` trees from a builder, given as in a config: "grow" or {"name": "ptc2", ...}."""
    builder, primitives = Builder.read(builder), as_primitives(primitives)
    count = whole_number(count, "The number of trees", least=0)
    for branch in each_tree(primitives):
        with in_tree(primitives, branch):
            builder.least(branch.primitives)
        require_memory(count * (builder.most(branch.primitives) + 16), "Building these trees")
    context = CompileContext(primitives)
    closure: Any = compile_builder(builder, context)
    build = make_build_context(primitives, Stream(key=key_from(rng)))
    batch = _Batch(offsets=np.zeros(count + 1, np.int64), depths=np.empty(count, np.int64))
    done = 0
    while done < count:
        with context.callbacks:
            done = _build_some(closure, build, batch, done, count)
        if done < 0:
            raise InputError(f"Hardly any tree from {builder.name} is within its tree's limits.")
    return unchecked_trees(batch.nodes.copy(), batch.offsets, batch.depths, primitives)
