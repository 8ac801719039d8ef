"""Scoring each generation on a new sample of cases.

Errors on different samples cannot be compared. So every error stops being valid as its generation
ends, and only a generation's best, judged on cases that stay fixed, may enter the archive.
With several objectives, a few programs of its front are judged too.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from pygpquick.evaluation.evaluator import Evaluator, Score
from pygpquick.evolution.archive import BEST, keep_if_best, keep_if_best_of_its_size
from pygpquick.evolution.front import Front
from pygpquick.evolution.pareto import least_crowded, non_dominated
from pygpquick.evolution.population import (
    Population,
    column,
    copy_trees,
    make_population,
    put_tree,
    record_objectives,
)
from pygpquick.evolution.state import RunState
from pygpquick.evolution.statistics import PopulationStats, compute_stats
from pygpquick.native.jit import invoke, kernel
from pygpquick.native.memory import address
from pygpquick.native.threads import ABANDONED, Halted
from pygpquick.trees.tree import Tree

_LOWEST_KEY, _KEY_LIMIT = 2**16, 2**31  # Lower numbers are left for seeds that stay fixed.
_MOST_JUDGED = 10  # of a generation's front


def sample_key(state: RunState) -> int:
    """What names the sample of the generation that is being made."""
    drawn = np.random.PCG64([state.key % 2**64, state.generation + 1]).random_raw()
    return _LOWEST_KEY + int(drawn) % (_KEY_LIMIT - _LOWEST_KEY)


@kernel
def _archive(state: RunState, judged: Population, slot: int) -> None:
    keep_if_best(state.archive, judged, judged.individuals[slot])
    keep_if_best_of_its_size(state.archive, judged, judged.individuals[slot])
    if address(state.hall_of_fame):
        invoke(state.hall_of_fame, judged, judged.individuals[slot])


def judged_population(
    trees: Sequence[Tree], scores: Sequence[Score], like: Population
) -> Population:
    """Scored programs as a population, with the same objectives as another."""
    judged = make_population(len(trees), like.wide, sources=like.sources)
    for slot, tree in enumerate(trees):
        put_tree(judged, slot, tree)
    errors, solved, others = map(np.array, zip(*scores, strict=True))
    column(judged, "solved")[:] = solved
    record_objectives(judged, np.arange(len(trees)), errors, others)
    return judged


class Judge:
    """Scores the best of a generation on the fixed cases, and offers it to the archive."""

    def __init__(self, state: RunState, evaluator: Evaluator, front: Front | None) -> None:
        self.is_scoring = False
        self.found_in = np.zeros(1, np.int64)  # the generation that gave the archive its best
        self._state = state
        self._evaluator = evaluator
        self._front = front
        self._stats = PopulationStats()
        _archive.compile()

    def judge_best(self, population: Population) -> None:
        compute_stats(population, self._stats)
        slots = [self._stats.best_slot]
        if self._front:
            slots += self._candidates(population, self._front)
        trees = list(copy_trees(population, np.array(slots), self._evaluator.context.primitives))
        judged = judged_population(trees, [self._judge(tree) for tree in trees], population)
        column(judged, "born")[:] = column(population, "born")[slots]
        if self._front:
            self._front.offer(judged)
        archive = self._state.archive
        before = archive.objectives[BEST, 0], column(archive, "size")[BEST]
        for slot in range(judged.size):
            _archive(self._state, judged, slot)
        if before != (archive.objectives[BEST, 0], column(archive, "size")[BEST]):
            self.found_in[0] = self._state.generation + 1

    def _candidates(self, population: Population, front: Front) -> list[int]:
        """The least crowded of a generation's front that are not yet on the run's."""
        primitives = self._evaluator.context.primitives

        def tree_in(slot: int) -> Tree:
            return copy_trees(population, np.array([slot]), primitives)[0]

        slots = non_dominated(population.objectives, column(population, "size"))
        if not slots.size:
            return []
        slots = slots[least_crowded(population.objectives[slots])]
        known = {
            tree_in(self._stats.best_slot),
            *copy_trees(front.members, front.slots, primitives),
        }
        new = (slot for slot in slots.tolist() if tree_in(slot) not in known)
        return list(itertools.islice(new, _MOST_JUDGED))

    def _judge(self, tree: Tree) -> Score:
        try:
            self.is_scoring = True
            score = self._evaluator.judge(tree)
        finally:
            self.is_scoring = False
        if self._state.halt[0] == ABANDONED:
            raise Halted
        return score
