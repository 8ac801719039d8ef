"""Weighing a formula's error against its complexity."""

import math
from typing import NamedTuple

import numpy as np

from pygpquick.formulas.algebra.formulas import Formula, Symbols, constants
from pygpquick.formulas.algebra.simple_numbers import simple_numbers

_LEAST_SHARE = 0.25  # of the rows, that count as evidence
_NORMAL_KURTOSIS = 3
# Charges, on the scale of chi-square. A constant's is the logarithm of the evidence, or half that
# once it is snapped. An input's also has the logarithm of how many there are to choose from.
_INPUT_CHARGE = 1
_FUNCTION_CHARGES = {
    "ADD": 0.25,
    "SUB": 0.25,
    "MUL": 0.25,
    "SQUARE": 2,
    "DIV": 2,
    "SIN": 8,
    "COS": 8,
}
_USUAL_CHARGE = 4
_FREE_DIGITS = 3


def evidence_of(residuals: np.ndarray, power: int) -> float:
    """How many rows some residuals are worth. When a few large ones make most of the squared
    error, fitting just those rows looks like a gain, so they all count for less."""
    squares = np.square(residuals)
    kurtosis = np.mean(np.square(squares)) / np.square(np.mean(squares)) if power == 2 else 0
    share = _NORMAL_KURTOSIS / kurtosis if kurtosis > _NORMAL_KURTOSIS else 1
    return residuals.size * max(float(share), _LEAST_SHARE)


def charge_for_digits(formula: Formula) -> float:
    """Once rounded, a constant that needs many digits tells more, as a wild sine's does."""
    sizes = [abs(value) for value in constants(formula) if abs(value) not in simple_numbers()]
    digits = [len(f"{size:.12e}".partition("e")[0].rstrip("0")) - 1 for size in sizes]
    return 2 * math.log(10) * sum(max(count - _FREE_DIGITS, 0) for count in digits)


class Criterion(NamedTuple):
    """The Bayesian information criterion, with a charge too for each choice of an input or a
    function, since the search has tried them all. Lower is better."""

    symbols: Symbols
    power: int
    rows: int
    evidence: float
    least_loss: float

    def length(self, formula: Formula, loss: float, snapped: int = 0) -> float:
        """As in the corrected AIC, the charge rises as the parameters near the rows in number."""
        names = [token for token in formula if isinstance(token, str)]
        numbers = len(formula) - len(names)
        inputs = sum(not self.symbols.arity(name) for name in names)
        charges = [_FUNCTION_CHARGES.get(n, _USUAL_CHARGE) for n in names if self.symbols.arity(n)]
        if numbers - snapped >= self.rows:
            return math.inf
        charge = (
            (numbers - snapped / 2) * math.log(max(self.evidence, 3))
            + inputs * (_INPUT_CHARGE + math.log(len(self.symbols.inputs)))
            + sum(charges)
        )
        parameters = numbers - snapped + (inputs + sum(charge > 1 for charge in charges)) / 2
        charge *= self.rows / max(self.rows - parameters, 0.5)
        return self.evidence * math.log(max(loss, self.least_loss)) * 2 / self.power + charge

    def evidence_lost(self, loss: float) -> float:
        """What a length would gain if every row counted."""
        return (self.rows - self.evidence) * math.log(max(loss, self.least_loss)) * 2 / self.power
