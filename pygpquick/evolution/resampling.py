"""Scoring each generation on a new sample of cases.

Errors on different samples cannot be compared. So every error stops being valid as its generation
ends, and only a generation's best, judged on cases that stay fixed, may enter the archive.
"""

import numpy as np

from pygpquick.evaluation.evaluator import Evaluator
from pygpquick.evolution.archive import keep_if_best, keep_if_best_of_its_size
from pygpquick.evolution.population import Population, column, copy_trees, make_population, put_tree
from pygpquick.evolution.state import RunState
from pygpquick.evolution.statistics import PopulationStats, compute_stats
from pygpquick.native.jit import kernel
from pygpquick.native.threads import ABANDONED, Halted

_LOWEST_KEY, _KEY_LIMIT = 2**16, 2**31  # Lower numbers are left for seeds that stay fixed.


def sample_key(state: RunState) -> int:
    """What names the sample of the generation that is being made."""
    drawn = np.random.PCG64([state.key % 2**64, state.generation + 1]).random_raw()
    return _LOWEST_KEY + int(drawn) % (_KEY_LIMIT - _LOWEST_KEY)


@kernel
def _archive(archive: Population, judged: Population) -> None:
    keep_if_best(archive, judged, judged.individuals[0])
    keep_if_best_of_its_size(archive, judged, judged.individuals[0])


class Judge:
    """Scores the best of a generation on the fixed cases, and offers it to the archive."""

    def __init__(self, state: RunState, evaluator: Evaluator) -> None:
        self.is_scoring = False
        self._state = state
        self._evaluator = evaluator
        self._judged = make_population(1, state.archive.wide)
        self._stats = PopulationStats()
        _archive.compile()

    def judge_best(self, population: Population) -> None:
        compute_stats(population, self._stats)
        slots = np.array([self._stats.best_slot])
        tree = copy_trees(population, slots, self._evaluator.context.primitives)[0]
        try:
            self.is_scoring = True
            error, solved = self._evaluator.judge(tree)
        finally:
            self.is_scoring = False
        if self._state.halt[0] == ABANDONED:
            raise Halted
        put_tree(self._judged, 0, tree)
        self._judged.objectives[0] = error
        column(self._judged, "solved")[0] = solved
        _archive(self._state.archive, self._judged)
