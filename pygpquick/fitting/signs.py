"""Which parts of a formula are never negative on a data set."""

import numpy as np

from pygpquick.data.dataset import Dataset
from pygpquick.evaluation import intervals
from pygpquick.evaluation.metrics import predict
from pygpquick.trees.algebra.formulas import Formula, Symbols


class Signs:
    """Each method suits `simplify`. They take ever more from the rows at hand on trust."""

    def __init__(self, symbols: Symbols, data: Dataset) -> None:
        self._symbols = symbols
        self._data = data
        columns = list(zip(data.variables, data.X.T, strict=True))
        self._nonnegative = {symbols.inputs[name] for name, column in columns if column.min() >= 0}
        self._ranges = {name: intervals.surroundings(column) for name, column in columns}

    def by_inputs(self, formula: Formula) -> bool:
        return len(formula) == 1 and formula[0] in self._nonnegative

    def by_intervals(self, formula: Formula) -> bool:
        """Positive on the rows, and nowhere zero around them."""
        if len(formula) == 1 or not self.by_rows(formula):
            return self.by_inputs(formula)
        inverse = self._symbols.tree_of(["DIV", 1.0, *formula])
        return not intervals.may_have_pole(inverse, self._ranges)

    def by_rows(self, formula: Formula) -> bool:
        if len(formula) == 1:
            return self.by_inputs(formula)
        variables, X, _ = self._data
        return bool(np.min(predict(self._symbols.tree_of(formula), variables, X, "float64")) > 0)
