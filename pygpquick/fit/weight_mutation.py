"""A mutation for programs whose constants are tuned."""

from pygpquick.builders.base import Builder
from pygpquick.builders.sampling import nearest_constant
from pygpquick.core.random import below
from pygpquick.core.settings import default
from pygpquick.native.jit import invoke
from pygpquick.native.memory import paste, reserve_nodes, value_place
from pygpquick.operators.edits import (
    FAILED,
    OPERATORS,
    Operator,
    Variation,
    replace,
    subtree_at,
    type_at,
)
from pygpquick.operators.points import Point, choose_point

_SMALL = 0.01
_SCALE, _SHIFT = 0, 1  # of `_FORMS` equal chances; the others add a term
_FORMS = 4


@OPERATORS.register("weight_mutation")
class WeightMutation(Operator):
    """Give a subtree s a constant that hardly changes it, for tuning to move: `1 * s`, `0.01 + s`,
    or twice as often `0.01 * new + s`. It needs ADD, MUL and constants, best real ones."""

    point: Point = default("any", "The point chooser.")
    builder: Builder = default({"name": "uniform", "max_size": 4}, "What makes the new subtree.")

    def run(self, variation: Variation) -> int:
        build, tables = variation.build, variation.build.tables
        kind = tables.float_type
        has_constants = (
            tables.real >= 0 or tables.constants_from[kind] < tables.constants_from[kind + 1]
        )
        if tables.add < 0 or tables.multiply < 0 or not has_constants:
            return FAILED
        start = choose_point(self.point, variation, variation.parent)
        if type_at(variation, variation.parent, start) != kind:
            return FAILED
        kept = subtree_at(variation, variation.parent, start)
        form = below(variation.stream, _FORMS)
        value = 1.0 if form == _SCALE else _SMALL
        constant = tables.real if tables.real >= 0 else nearest_constant(tables, value)
        if form <= _SHIFT:
            nodes = reserve_nodes(variation.scratch, 2 + kept.size, kept.wide)
            nodes[0], nodes[1] = tables.multiply if form == _SCALE else tables.add, constant
        else:
            build.wanted = kind
            if not invoke(self.builder, build):
                return FAILED
            nodes = reserve_nodes(variation.scratch, 3 + build.built.size + kept.size, kept.wide)
            nodes[0], nodes[1], nodes[2] = tables.add, tables.multiply, constant
            paste(nodes, 3, build.built)
        if tables.real >= 0:
            value_place(nodes, 1 if form <= _SHIFT else 2)[0] = value
        paste(nodes, nodes.size - kept.size, kept)
        return replace(variation, start, nodes)
