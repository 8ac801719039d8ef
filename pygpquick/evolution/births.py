"""Noting where each child came from, for a run's lineage."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pygpquick.evolution.individual import NO_PARENT, Individual, error_of
from pygpquick.evolution.state import Mating, RunState
from pygpquick.native.jit import kernel
from pygpquick.native.struct_arrays import StructArray
from pygpquick.native.structs import Struct, layout


class Birth(Struct):
    """A lineage file holds these. `parent` and `donor` are birth numbers, or `NO_PARENT`."""

    parent: int
    donor: int
    operator: int  # an index in the config's list, or `NO_OPERATOR`
    error: float
    size: int


BIRTH = np.dtype(layout(Birth).memory)


class Births(Struct):
    """A closure that notes a child. It holds one generation."""

    code: int
    rows: Sequence[Birth]


@kernel
def _note(births: Births, state: RunState, child: Individual, mating: Mating) -> int:
    row = births.rows[child.born - (state.generation + 1) * state.population.size]
    row.parent = row.donor = NO_PARENT
    if child.parent != NO_PARENT:
        parents = state.population.individuals
        row.parent = parents[child.parent].born
        is_copy = child.start == child.end
        if not is_copy and state.operators.parent_counts[child.operator] == 2:
            other = mating.donor if child.parent == mating.parent else mating.parent
            row.donor = parents[other].born
    row.operator, row.error, row.size = child.operator, error_of(child), child.size
    return 0


def make_births(size: int) -> Births:
    return Births(code=_note.address, rows=StructArray(Birth, size))


def rows_of(state: RunState) -> np.ndarray:
    """The births of the generation that is being made, or that has just ended."""
    births: Any = state.lineage
    return np.frombuffer(births.rows.records, BIRTH)


def unfinished_birth(state: RunState, slot: int) -> np.ndarray:
    """The row of a child that has been scored, in a generation that has not ended."""
    offspring: Any = state.offspring.individuals
    matings: Any = state.matings
    mating = matings.records[min(slot, len(matings.records) - 1)]
    _note(state.lineage, state, offspring.records[slot], mating)  # type: ignore[arg-type]
    return rows_of(state)[[offspring.records[slot].born % state.population.size]]
