"""Koza's builders: full, grow, and ramped half-and-half."""

from typing import Annotated, Self

import numpy as np
import pydantic

from pygpquick.builders.base import BUILDERS, Builder, build_trees, least_typed, require_order
from pygpquick.builders.context import BuildContext, make_room
from pygpquick.builders.sampling import any_function, any_of_arity, any_primitive, weights
from pygpquick.builders.typed.growing import grow_typed
from pygpquick.core.random import Rng, below
from pygpquick.native.jit import helper, inlined
from pygpquick.native.memory import reserve_ints
from pygpquick.trees.batch import Trees
from pygpquick.trees.primitives import PrimitiveSet

Depth = Annotated[int, pydantic.Field(ge=1, le=10_000_000)]


@helper
def _build(build: BuildContext, first_leaves: int, depth: int) -> int:
    """Build top down: functions above level `first_leaves`, terminals at `depth`, else either."""
    tables, stream = build.tables, build.stream
    if tables.kinds == 1:
        depth = 1
    levels = reserve_ints(build.scratch, depth * tables.arities.highest + 1)
    levels[0], open_slots, size = 1, 1, 0
    while open_slots:
        if size + open_slots > build.limits.size:
            return 0
        open_slots -= 1
        level = levels[open_slots]
        if level == depth:
            opcode = any_of_arity(tables, stream, 0)
        elif level < first_leaves:
            opcode = any_function(tables, stream)
        else:
            opcode = any_primitive(tables, stream)
        make_room(build, size + 1)[size] = opcode
        size += 1
        for _ in range(tables.arities.of[opcode]):
            levels[open_slots] = level + 1
            open_slots += 1
    return 1


@inlined
def _any_depth(build: BuildContext, least: int, most: int) -> int:
    return least + below(build.stream, most - least + 1)


def _geometric_sum(ratio: float, terms: int) -> float:
    return terms if ratio == 1 else (_power(ratio, terms) - 1) / (ratio - 1)


def _power(ratio: float, exponent: int) -> float:
    return ratio**exponent if ratio <= 1 or exponent * np.log10(ratio) < 18 else 1e18


class _Ramp(Builder):
    min_depth: Depth = 2
    max_depth: Depth = 6

    @pydantic.model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self.min_depth, self.max_depth, "depth")
        return self

    def least(self, primitives: PrimitiveSet) -> tuple[int, int]:
        if primitives.is_typed:
            return least_typed(primitives)
        if not any(primitives.arities):
            return 1, 1
        lowest = min(filter(None, primitives.arities))
        return round(_geometric_sum(lowest, self.min_depth)), self.min_depth

    def most(self, primitives: PrimitiveSet) -> float:
        branching = [arity for arity in primitives.arities if arity] or [0]
        depth = max(self.max_depth, least_typed(primitives)[1] if primitives.is_typed else 1)
        return _geometric_sum(sum(branching) / len(branching), depth)


@BUILDERS.register("full")
class Full(_Ramp):
    """A depth drawn evenly from a range, then a tree with every leaf at that depth (Koza 1992)."""

    def run(self, build: BuildContext) -> int:
        depth = _any_depth(build, self.min_depth, self.max_depth)
        return _build(build, depth, depth)

    def run_typed(self, build: BuildContext) -> int:
        depth = _any_depth(build, self.min_depth, self.max_depth)
        return grow_typed(build, depth, depth)


@BUILDERS.register("grow")
class Grow(_Ramp):
    """A depth drawn evenly from a range, then a tree no deeper. From `min_depth` down, each node
    is drawn from all the primitives by weight (Koza 1992)."""

    def most(self, primitives: PrimitiveSet) -> float:
        if primitives.is_typed:  # A type may have few terminals, or none.
            return super().most(primitives)
        top = Full(min_depth=1, max_depth=self.min_depth).most(primitives)
        branching = sum(primitives.arities) / float(sum(weights(primitives)))
        return top * _geometric_sum(branching, self.max_depth - self.min_depth + 1)

    def run(self, build: BuildContext) -> int:
        return _build(build, self.min_depth, _any_depth(build, self.min_depth, self.max_depth))

    def run_typed(self, build: BuildContext) -> int:
        return grow_typed(build, self.min_depth, _any_depth(build, self.min_depth, self.max_depth))


@BUILDERS.register("ramped_half_and_half")
class RampedHalfAndHalf(_Ramp):
    """`full` or `grow`, with equal chance (Koza 1992). Duplicates are kept."""

    def run(self, build: BuildContext) -> int:
        depth = _any_depth(build, self.min_depth, self.max_depth)
        return _build(build, depth if below(build.stream, 2) else self.min_depth, depth)

    def run_typed(self, build: BuildContext) -> int:
        depth = _any_depth(build, self.min_depth, self.max_depth)
        return grow_typed(build, depth if below(build.stream, 2) else self.min_depth, depth)


def ramped_half_and_half(
    count: int, primitives: PrimitiveSet, min_depth: int = 2, max_depth: int = 6, rng: Rng = None
) -> Trees:
    """`count` trees by Koza's method: a depth from the range, then full or grow by a coin toss."""
    builder = RampedHalfAndHalf.read({"min_depth": min_depth, "max_depth": max_depth})
    return build_trees(builder, count, primitives, rng)
