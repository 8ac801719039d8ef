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
        self._fitter: RegressionFinaliser | ClassFinaliser | None = None
        if isinstance(problem, ColumnsProblem) and problem.classes:
            self._fitter = ClassFinaliser(problem)
        elif isinstance(problem, Regression):
            self._fitter = RegressionFinaliser(problem)

    @property
    def is_search(self) -> bool:
        """Whether finalising goes on searching, and so counts toward the run's time."""
        return self._fitter is not None and self._fitter.tuning

    def compile(self) -> None:
        """Compile now, rather than against the clock."""
        if isinstance(self._fitter, ClassFinaliser):
            self._fitter.compile()
        elif self.is_search:
            least_squares.compile_all()
            if self._fitter and self._fitter.fits_terms:
                read_tuned.compile()

    def reserved_seconds(self, limit: float) -> float:
        """How much of a run's time limit to keep for `finalise`."""
        return self._fitter.reserved_seconds(limit) if self._fitter else 0.0

    def with_scaling(self, tree: Tree) -> Tree:
        """An evolved program together with whatever the problem adds to it in scoring."""
        return self._fitter.with_scaling(tree) if self._fitter else tree

    def finalise(self, best: FinalModel, front: list[Tree], budget: Budget) -> FinalModel:
        """`front` holds the small programs that no smaller one matches, by rising size."""
        return self._fitter.finalise(best, front, budget) if self._fitter else best
