"""Mutations that replace a subtree with a new random one."""

from typing import Literal

import pydantic

from pygpquick.builders.base import Builder
from pygpquick.builders.sampling import size_exists
from pygpquick.builders.typed.counting import build_typed, typed_size_exists
from pygpquick.builders.uniform.api import build_uniform
from pygpquick.core.random import below
from pygpquick.core.settings import default
from pygpquick.native.jit import invoke
from pygpquick.operators.edits import (
    FAILED,
    OPERATORS,
    Operator,
    Variation,
    replace,
    subtree_at,
    type_at,
)
from pygpquick.operators.points import Point, any_of_type, choose_point


@OPERATORS.register("subtree_mutation")
class SubtreeMutation(Operator):
    """Replace the subtree at a chosen point with a builder's tree (Koza 1992)."""

    point: Point = default("any", "The point chooser.")
    builder: Builder = default({"name": "uniform", "max_size": 9}, "What makes the new subtree.")

    def run(self, variation: Variation) -> int:
        start = choose_point(self.point, variation, variation.parent)
        variation.build.wanted = type_at(variation, variation.parent, start)
        if not invoke(self.builder, variation.build):
            return FAILED
        return replace(variation, start, variation.build.built)


@OPERATORS.register("fair_mutation")
class FairMutation(Operator):
    """Replace a uniformly chosen subtree with a uniform random tree of, on average, the same size
    (Langdon 2000). Where some sizes have no tree, a change of size is allowed only if its opposite
    is too."""

    sizes: Literal["range", "subtree"] = default(
        "range",
        "`range`: for an old size s, evenly from s - s // 2 to s + s // 2. "
        "`subtree`: the size of another random subtree of the same program.",
    )

    @pydantic.computed_field  # type: ignore[prop-decorator]
    @property
    def like_a_subtree(self) -> bool:
        return self.sizes == "subtree"

    def run(self, variation: Variation) -> int:
        parent, stream, tables = variation.parent, variation.stream, variation.build.tables
        start = below(stream, parent.size)
        model = below(stream, parent.size) if self.like_a_subtree else start
        size = subtree_at(variation, parent, model).size
        while not self.like_a_subtree:
            # A change is allowed only if its opposite is too, so that missing sizes add no bias.
            change = below(stream, 2 * (size // 2) + 1) - size // 2
            if size_exists(tables, size + change) and size_exists(tables, size - change):
                size += change
                break
        return replace(variation, start, build_uniform(variation.build, size, False))

    def run_typed(self, variation: Variation) -> int:
        parent, stream, build = variation.parent, variation.stream, variation.build
        start = below(stream, parent.size)
        kind = type_at(variation, parent, start)
        model = any_of_type(variation, parent, 0, kind) if self.like_a_subtree else start
        size = subtree_at(variation, parent, model).size
        if not typed_size_exists(build, kind, size):
            return FAILED
        while not self.like_a_subtree:
            change = below(stream, 2 * (size // 2) + 1) - size // 2
            has_opposite = typed_size_exists(build, kind, size - change)
            if has_opposite and typed_size_exists(build, kind, size + change):
                size += change
                break
        return replace(variation, start, build_typed(build, kind, size))


@OPERATORS.register("same_size_mutation")
class SameSizeMutation(Operator):
    """Replace the subtree at a chosen point with a uniform random tree of exactly its size."""

    point: Point = default("any", "The point chooser.")

    def run(self, variation: Variation) -> int:
        start = choose_point(self.point, variation, variation.parent)
        size = subtree_at(variation, variation.parent, start).size
        return replace(variation, start, build_uniform(variation.build, size, False))

    def run_typed(self, variation: Variation) -> int:
        start = choose_point(self.point, variation, variation.parent)
        kind = type_at(variation, variation.parent, start)
        size = subtree_at(variation, variation.parent, start).size
        if not typed_size_exists(variation.build, kind, size):
            return FAILED
        return replace(variation, start, build_typed(variation.build, kind, size))
