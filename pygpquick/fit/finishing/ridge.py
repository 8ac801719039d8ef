"""Ridge regression on all the inputs. With few rows it often predicts better than any choice
among them. Its penalty is the one that makes the data likeliest (MacKay 1992)."""

import math
from typing import NamedTuple

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evolution.tuning.normal_equations import (
    make_equations,
    padded_rows,
    solve_damped,
    start_with,
)
from pygpquick.fit.finishing.description_length import Criterion
from pygpquick.formulas.algebra.formulas import Formula

_DAMPINGS = [float(f"{digit}e{power}") for power in range(-3, 1) for digit in (1, 2, 5)]
_CHARGE = 6  # for choosing one, so that noise alone seldom gets slopes


class Ridge(NamedTuple):
    length: float  # comparable with a `Criterion`'s
    formula: Formula


def ridge(data: Dataset, inputs: list[str], criterion: Criterion, unit: float) -> Ridge:
    """`unit` is that of the residuals whose mean square is the criterion's loss."""
    columns = data.X.T[[data.variables.index(name) for name in inputs]]
    means, mean = np.average(columns, 1, data.weights), float(np.average(data.y, 0, data.weights))
    roots = 1.0 if data.weights is None else np.sqrt(data.weights)
    centred = padded_rows((columns - means[:, None]) * roots)
    target = padded_rows((data.y - mean) * roots)
    equations = make_equations(target, padded_rows(np.ones(data.y.size)), len(inputs))
    start_with(equations, centred)
    used = slice(1, 1 + len(inputs))
    products = equations.products.reshape(equations.width, -1)[used]
    factor = equations.factor.reshape(equations.width, -1)[used]

    def fit(damping: float) -> Ridge:
        solve_damped(equations, damping)
        squares = np.sum(np.square(target)) - np.sum(np.square(factor[:, 0]))
        shrinkage = damping * products.diagonal(1) * np.square(factor.diagonal(1))
        volume = -sum(math.log(each) for each in shrinkage.tolist() if each > 0)
        weights = equations.coefficients[used]
        formula: Formula = [mean - float(np.sum(weights * means))]
        for name, weight in zip(inputs, weights.tolist(), strict=True):
            formula = ["ADD", *formula, "MUL", weight, criterion.symbols.inputs[name]]
        loss = squares / data.y.size / (unit * unit)
        return Ridge(criterion.length([mean], loss) + volume + _CHARGE, formula)

    return min(map(fit, _DAMPINGS), key=lambda each: each.length)
