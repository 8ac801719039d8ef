"""Individuals that are scored outside the engine: by worker processes, or by the caller."""

from typing import Any

import numpy as np

from pygpquick.evolution.population import Population, column, copy_trees, record_objectives
from pygpquick.native.structs import Ints
from pygpquick.trees.primitives import PrimitiveSet


class Batch:
    """The programs in some slots. `sample` is the key of the cases to use, if the run resamples."""

    def __init__(
        self, population: Population, slots: Ints, primitives: PrimitiveSet, sample: int | None
    ) -> None:
        self.trees = copy_trees(population, slots, primitives)
        self.sample = sample
        self.cases = population.cases  # 0 unless selection needs an error for each case
        self._population = population
        self._slots = slots

    def record(
        self,
        start: int,
        errors: np.ndarray,
        solved: np.ndarray,
        case_errors: Any,
        others: np.ndarray,
    ) -> None:
        """Give their scores to the programs from number `start` on. `others` has a row for each,
        with the problem's objectives after the error."""
        population = self._population
        slots = self._slots[start : start + len(errors)]
        record_objectives(population, slots, errors, others)
        if population.cases:
            with np.errstate(over="ignore"):
                finite = np.where(np.isfinite(case_errors), case_errors, np.inf)
                population.case_errors[slots] = finite
        column(population, "solved")[slots] = solved
        column(population, "evaluated_nodes")[slots] = column(population, "size")[slots]
        column(population, "valid")[slots] = True
