"""Making tuned constants whole numbers, simple fractions or multiples of pi, where the data allows.

A simple number stands for a stretch of the line around it, which is shorter the rarer the number
is. It is taken if it is the likelier account of the data (a Bayes factor): the nearer the constant
lies, and the better the constant is known compared with that stretch. Each time, the other
constants are tuned again.
"""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pygpquick.fit.finishing.least_squares import Tuned, Tuner
from pygpquick.formulas.algebra.formulas import Formula, constants, with_constants
from pygpquick.formulas.algebra.simple_numbers import simple_numbers

_LEAST_ALLOWANCE = 3.0  # A constant that is known less well than this stays as it is.
_ROUND_DECIMAL = 0.1  # of the gap between decimals of so many digits: the stretch of one
_MOST_DIGITS = 6
_STEPS = 10


class _Proposal(NamedTuple):
    margin: float  # the allowance, less the likely rise
    allowance: float  # the most that chi-square may rise
    place: int  # among the constants
    value: float


@functools.cache
def _simple_values() -> tuple[np.ndarray, np.ndarray]:
    """Each positive simple number, and its stretch."""
    values = np.array(list(simple_numbers()))
    return values, values / [number.rarity for number in simple_numbers().values()]


def _nearby(size: float, error: float) -> Iterable[tuple[float, float]]:
    """Pairs of a value and its stretch."""
    yield float(round(size)), 1.0
    values, stretches = _simple_values()
    is_near = abs(values - size) < 8 * error
    yield from zip(values[is_near].tolist(), stretches[is_near].tolist(), strict=True)
    for digits in range(_MOST_DIGITS):
        text = f"{size:.{digits}e}"
        yield float(text), _ROUND_DECIMAL * float(f"1e{int(text.partition('e')[2]) - digits}")


def _proposals(index: int, constant: float, error: float, may_vanish: bool) -> Iterable[_Proposal]:
    for value, stretch in _nearby(abs(constant), error):
        if (value or may_vanish) and stretch > error:
            allowance = 2 * math.log(stretch / error)
            distance = (value - abs(constant)) / error
            if allowance > max(distance * distance, _LEAST_ALLOWANCE):
                margin = allowance - distance * distance
                yield _Proposal(margin, allowance, index, math.copysign(value, constant))


class Snapper(NamedTuple):
    tuner: Tuner
    evidence: float  # how many rows the data is worth
    least_loss: float

    def _best_proposal(
        self, tuned: Tuned, is_open: np.ndarray, may_vanish: bool
    ) -> _Proposal | None:
        noise = max(tuned.loss, self.least_loss) * self.tuner.rows / self.evidence
        errors = np.sqrt(noise * tuned.variances).tolist()
        values = constants(tuned.formula)
        indices = [index for index in np.flatnonzero(is_open).tolist() if errors[index] > 0]
        found = (
            each for at in indices for each in _proposals(at, values[at], errors[at], may_vanish)
        )
        return max(found, default=None)

    def snap(self, formula: Formula, powers: np.ndarray | None = None) -> tuple[Formula, int]:
        """The tuned formula, and how many constants were snapped.

        If some are marked as `powers`, only they are tried. They have no unit, so they may be 0.
        """
        is_free = np.ones(len(constants(formula)), bool)
        is_open = is_free.copy() if powers is None else powers.copy()
        tuned = self.tuner.tune(formula, _STEPS)
        while tuned.loss < math.inf and (
            proposal := self._best_proposal(tuned, is_open, powers is not None)
        ):
            values = constants(tuned.formula)
            values[proposal.place] = proposal.value
            is_open[proposal.place] = is_free[proposal.place] = False
            trial = self.tuner.tune(with_constants(formula, values), _STEPS, is_free)
            ratio = max(trial.loss, self.least_loss) / max(tuned.loss, self.least_loss)
            if self.evidence * math.log(ratio) * 2 / self.tuner.power <= proposal.allowance:
                tuned = trial
            else:
                is_free[proposal.place] = True
        return tuned.formula, int(np.count_nonzero(~is_free))
