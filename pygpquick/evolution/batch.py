"""A population's programs as a batch, whose scores go back into their slots."""

from typing import Any

import numpy as np

from pygpquick.evaluation.batch import Batch
from pygpquick.evolution.breed import tuning_key
from pygpquick.evolution.population import (
    Population,
    column,
    copy_trees,
    put_nodes,
    record_objectives,
)
from pygpquick.evolution.state import RunState
from pygpquick.native.jit import kernel
from pygpquick.native.structs import Ints
from pygpquick.trees.primitives import PrimitiveSet

_tuning_key = kernel(tuning_key)


def batch_of(
    state: RunState,
    population: Population,
    slots: Ints,
    primitives: PrimitiveSet,
    sample: int | None,
) -> Batch:
    def record(
        start: int, errors: np.ndarray, solved: np.ndarray, case_errors: Any, others: np.ndarray
    ) -> None:
        scored = slots[start : start + len(errors)]
        record_objectives(population, scored, errors, others)
        if population.cases:
            with np.errstate(over="ignore"):
                finite = np.where(np.isfinite(case_errors), case_errors, np.inf)
                population.case_errors[scored] = finite
        column(population, "solved")[scored] = solved
        column(population, "evaluated_nodes")[scored] = column(population, "size")[scored]
        column(population, "valid")[scored] = True

    def record_tuned(index: int, nodes: bytes, runs: int) -> None:
        put_nodes(population, int(slots[index]), np.frombuffer(nodes, primitives.dtype))
        if runs:
            state.tuning_runs[births[index] % population.size] = runs

    births = column(population, "born")[slots]
    tuned = np.flatnonzero(column(population, "is_to_tune")[slots]).tolist()
    keys = {index: _tuning_key(state, int(births[index])) for index in tuned}
    trees = copy_trees(population, slots, primitives)
    return Batch(trees, sample, population.cases, record, keys, record_tuned)
