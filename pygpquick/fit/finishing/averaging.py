"""Ridge regression as a rival to the best formula, and the average of the two.

Among the many formulas that a search tries on a small and noisy table, the best has fitted some of
the noise, and more than its description length admits. The squared error of an average is less than
the average of its parts' errors, and the more so the more they differ (Krogh and Vedelsby 1995).
"""

from typing import NamedTuple

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.fit.finishing.description_length import Criterion
from pygpquick.fit.finishing.finisher import Finisher
from pygpquick.fit.finishing.least_squares import Tuner
from pygpquick.fit.finishing.local_search import strongest_first
from pygpquick.fit.finishing.ridge import Ridge, ridge
from pygpquick.formulas.algebra.formulas import Formula
from pygpquick.problems.base import Budget
from pygpquick.problems.candidates import Candidate

_NODES_PER_TERM, _NODES_TO_JOIN = 4, 3
_FORMULA_SHARE = 1 / 3  # A half predicts as well on the whole, but is more often far out.
_CLEAR_LEAD = 4.0  # in description length, for each node of the formula
# Mean squares, as shares of the target's variance.
_NOISY = 0.02  # of the formula's residuals
_LEAST_DIFFERENCE = 0.01  # between the two


class RidgeRival(NamedTuple):
    """`data` and `spread`, the target's standard deviation, are in evolution's units."""

    data: Dataset
    spread: float
    tuner: Tuner
    criterion: Criterion
    finisher: Finisher
    budget: Budget

    def _ridge(self, nodes: int) -> Ridge | None:
        """On the strongest inputs that so many nodes can hold."""
        inputs = strongest_first(self.data)[: max(nodes - 1, 0) // _NODES_PER_TERM]
        return ridge(self.data, inputs, self.criterion, self.spread) if len(inputs) > 1 else None

    def _finished(self, formula: Formula) -> Candidate | None:
        candidate = self.finisher.finish(formula, may_tune=False)
        return candidate if candidate and self.budget.allows(candidate.tree) else None

    def alone(self, best: Candidate) -> Candidate | None:
        """Ridge regression, if it describes the data better."""
        linear = self._ridge(self.budget.size)
        return self._finished(linear.formula) if linear and linear.length < best.length else None

    def averaged(self, best: Candidate, formula: Formula | None) -> Candidate | None:
        """The average, if the formula has no clear lead and the two differ enough to matter."""
        if formula is None or best.loss < _NOISY:
            return None
        linear = self._ridge(self.budget.size - best.tree.size - _NODES_TO_JOIN)
        if linear is None or linear.length - best.length > _CLEAR_LEAD * best.tree.size:
            return None
        difference = (self.tuner.values(formula) - self.tuner.values(linear.formula)) / self.spread
        if np.average(np.square(difference), weights=self.data.weights) < _LEAST_DIFFERENCE:
            return None
        parts = "MUL", _FORMULA_SHARE, *formula, "MUL", 1 - _FORMULA_SHARE, *linear.formula
        average = self._finished(["ADD", *parts])
        if average is None or average.tree.size <= best.tree.size:
            return None
        return average._replace(averaged=best)
