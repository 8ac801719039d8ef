"""Giving new real constants their values. Builders and operators choose only opcodes."""

import functools
import math

import numpy as np

from pygpquick.builders.sampling import SamplingTables, sampling_tables
from pygpquick.core.random import Rng, Stream, key_from, uniform
from pygpquick.core.resources import require_memory
from pygpquick.native.jit import helper, inlined, kernel
from pygpquick.native.memory import value_place
from pygpquick.native.structs import WITH_VALUES, Nodes
from pygpquick.trees.branches import Branch
from pygpquick.trees.node_arrays import as_stored
from pygpquick.trees.primitives import PrimitiveSet, changed_entries
from pygpquick.trees.tokens import Primitive


@helper
def _draw_each(tables: SamplingTables, stream: Stream, nodes: Nodes) -> None:
    for node in range(nodes.size):
        width, place = tables.real_widths[nodes[node]], value_place(nodes, node)
        if width > 0 and math.isnan(place[0]):
            place[0] = tables.real_lows[nodes[node]] + width * uniform(stream)


@inlined
def draw_reals(tables: SamplingTables, stream: Stream, nodes: Nodes) -> None:
    """Each real constant that has no value gets one, uniformly from its range."""
    if nodes.wide == WITH_VALUES:
        _draw_each(tables, stream, nodes)


_draw = kernel(_draw_each)


@functools.lru_cache(maxsize=64)
def without_values(primitives: PrimitiveSet) -> PrimitiveSet:
    """A set with the same opcodes and chances, whose trees are bare opcodes."""

    def entries_for(branch: Branch) -> list[Primitive]:
        """Any numbers will do, if they differ."""
        return [
            each
            if each.value is None
            else each._replace(value=float(opcode), real_range=None, drawn_from="")
            for opcode, each in enumerate(branch.primitives.entries)
        ]

    return changed_entries(primitives, entries_for)


def with_drawn_reals(opcodes: np.ndarray, primitives: PrimitiveSet, rng: Rng) -> np.ndarray:
    require_memory(2 * opcodes.size * primitives.dtype.itemsize, "A tree with real constants")
    stored = as_stored(opcodes, np.nan, primitives)
    _draw(sampling_tables(primitives), Stream(key=key_from(rng)), Nodes.of(stored))
    return stored
