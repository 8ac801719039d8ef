"""What a run asks of fitting."""

from pygpquick.evaluation.term_regression import read_tuned
from pygpquick.fitting import least_squares
from pygpquick.fitting.classification import ClassFinaliser
from pygpquick.fitting.finalise import Budget, FinalModel, RegressionFinaliser
from pygpquick.problems.base import Problem
from pygpquick.problems.regression import Regression
from pygpquick.problems.table import ColumnsProblem
from pygpquick.trees.tree import Tree

__all__ = ["Budget", "FinalModel", "Finaliser"]


class Finaliser:
    """Turns the best programs that evolution found into a run's answer. Only regression and
    classification have more to do than report the best.

    Make it as the run is set up: it keeps the fitness function that is registered then.
    """

    def __init__(self, problem: Problem) -> None:
        self._regression: RegressionFinaliser | ClassFinaliser | None = None
        if isinstance(problem, ColumnsProblem) and problem.classes:
            self._regression = ClassFinaliser(problem)
        elif isinstance(problem, Regression):
            self._regression = RegressionFinaliser(problem)

    @property
    def is_search(self) -> bool:
        """Whether finalising goes on searching, and so counts toward the run's time."""
        return self._regression is not None and self._regression.tuning

    def compile(self) -> None:
        """Compile now, rather than against the clock."""
        if isinstance(self._regression, ClassFinaliser):
            self._regression.compile()
        elif self.is_search:
            least_squares.compile_all()
            if self._regression and self._regression.fits_terms:
                read_tuned.compile()

    def reserved_seconds(self, limit: float) -> float:
        """How much of a run's time limit to keep for `finalise`."""
        return self._regression.reserved_seconds(limit) if self._regression else 0.0

    def with_scaling(self, tree: Tree) -> Tree:
        """An evolved program together with whatever the problem adds to it in scoring."""
        return self._regression.with_scaling(tree) if self._regression else tree

    def finalise(self, best: FinalModel, front: list[Tree], budget: Budget) -> FinalModel:
        """`front` holds the small programs that no smaller one matches, by rising size."""
        return self._regression.finalise(best, front, budget) if self._regression else best
