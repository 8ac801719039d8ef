"""Which parts of a formula are never negative on a data set."""

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.metrics import predict
from pygpquick.formulas.algebra.formulas import Formula, Symbols


class Signs:
    """Both methods suit `simplify`. One judges only inputs, and the other any part."""

    def __init__(self, symbols: Symbols, data: Dataset) -> None:
        self._symbols = symbols
        self._data = data
        columns = zip(data.variables, data.X.T, strict=True)
        self._nonnegative = {symbols.inputs[name] for name, column in columns if column.min() >= 0}

    def by_inputs(self, formula: Formula) -> bool:
        return len(formula) == 1 and formula[0] in self._nonnegative

    def by_rows(self, formula: Formula) -> bool:
        if len(formula) == 1:
            return self.by_inputs(formula)
        variables, X, *_ = self._data
        return bool(np.min(predict(self._symbols.tree_of(formula), variables, X, "float64")) > 0)
