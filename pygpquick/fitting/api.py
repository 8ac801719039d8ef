"""What a run asks of fitting."""

import math

from pygpquick.problems.base import Allowance, Conclusion, Problem
from pygpquick.trees.tree import Tree

Budget = Allowance
FinalModel = Conclusion


class Finaliser:
    """Turns the best programs that evolution found into a run's answer."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @property
    def is_search(self) -> bool:
        """Whether finalising goes on searching, and so counts toward the run's time."""
        return bool(self._problem._reserve(math.inf))

    def compile(self) -> None:
        """Compile now, rather than against the clock."""

    def reserved_seconds(self, limit: float) -> float:
        """How much of a run's time limit to keep for `finalise`."""
        return self._problem._reserve(limit)

    def with_scaling(self, tree: Tree) -> Tree:
        """An evolved program together with whatever the problem adds to it in scoring."""
        return self._problem._whole(tree)

    def finalise(self, best: FinalModel, front: list[Tree], budget: Budget) -> FinalModel:
        """`front` holds the small programs that no smaller one matches, by rising size."""
        return self._problem._conclude(best, front, budget)
