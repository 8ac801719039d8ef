"""A population's programs as a batch, whose scores go back into their slots."""

from typing import Any

import numpy as np

from pygpquick.evaluation.batch import Batch
from pygpquick.evolution.population import Population, column, copy_trees, record_objectives
from pygpquick.native.structs import Ints
from pygpquick.trees.primitives import PrimitiveSet


def batch_of(
    population: Population, slots: Ints, primitives: PrimitiveSet, sample: int | None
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

    return Batch(copy_trees(population, slots, primitives), sample, population.cases, record)
