"""Finding the small additions to a tuned formula that would lower its error most.

Each addition replaces a constant c by c + e * feature, where a feature is an input or a simple
function of one or two. To first order its gain follows from the derivative by c, so thousands
are ranked without running any: this is the score test of statistics.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from pygpquick.evolution.tuning.normal_equations import dot_products, padded_rows
from pygpquick.evolution.tuning.residuals import MOST_CONSTANTS
from pygpquick.fit.finishing.least_squares import Tuner
from pygpquick.formulas.algebra.formulas import Formula, Symbols

_PAIRED = 12  # inputs that are also multiplied together and put through functions
_SHORTLIST = 24  # the fewest additions that are checked closely
_CHECKING = 2**21  # multiplications allowed for checking more
_POSITIVE = 1e-9  # An input that stays above this has a logarithm and an inverse.
_START = 1e-4  # for e


def _with_spare_constants(formula: Formula, symbols: Symbols) -> tuple[Formula, np.ndarray]:
    """The formula with 0 added to it and to each variable, and which constants it had before."""
    probe: Formula = ["ADD", 0.0]
    for token in formula:
        is_variable = isinstance(token, str) and not symbols.arity(token)
        probe += ["ADD", token, 0.0] if is_variable else [token]
    if sum(isinstance(token, float) for token in probe) > MOST_CONSTANTS:
        probe = formula
    return probe, np.array([token != 0 for token in probe if isinstance(token, float)])


class TermFinder:
    """`inputs` are names, with the most promising first. Features use only the run's functions."""

    def __init__(self, tuner: Tuner, inputs: Sequence[str]) -> None:
        features: list[Formula] = [[1.0]]
        features.extend([name] for name in inputs)
        for pair in itertools.combinations_with_replacement(inputs[:_PAIRED], 2):
            features.append(["MUL", *pair])
        starts: list[Formula] = [["DIV", 1.0], ["LOG"], ["SQRT"]]
        for start, name in itertools.product(starts, inputs[:_PAIRED]):
            if start[0] in tuner.symbols.functions and tuner.values([name]).min() > _POSITIVE:
                features.append([*start, name])
        self._tuner = tuner
        self._features = features
        self._values = padded_rows(np.array([tuner.values(feature) for feature in features]))
        self._squares = np.square(self._values)
        self.work = 0  # multiplications

    def additions(self, formula: Formula, count: int) -> list[Formula]:
        """The most promising larger formulas, not yet tuned."""
        probe, own = _with_spare_constants(formula, self._tuner.symbols)
        if not own.any() or (found := self._tuner.derivatives(probe, own)) is None:
            return []
        residuals, slopes = found
        self.work += 3 * slopes.size * len(self._features) + _CHECKING
        squared_gradients = np.square(dot_products(padded_rows(slopes * residuals), self._values))
        listed = max(_SHORTLIST, _CHECKING // (own.sum() * residuals.size))
        sites, features = self._shortlist(squared_gradients, padded_rows(np.square(slopes)), listed)
        added_nodes = [len(self._features[feature]) + 6 for feature in features]
        added = slopes[sites] * self._values[features, : residuals.size]
        gains = self._tuner.gains(added) / added_nodes
        places = [at for at, token in enumerate(probe) if isinstance(token, float)]
        larger: list[Formula] = []
        for best in np.argsort(-gains, kind="stable")[:count]:
            at, feature = places[sites[best]], self._features[features[best]]
            larger.append([*probe[:at], "ADD", "MUL", _START, *feature, *probe[at:]])
        return larger

    def _shortlist(
        self, squared_gradients: np.ndarray, weights: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a constant and a feature: each constant with 1, and the likeliest others."""
        totals = dot_products(weights, self._values)
        variances = dot_products(weights, self._squares) - np.square(totals) / totals[:, :1]
        rough = np.nan_to_num(squared_gradients / variances, posinf=0)
        rough[:, 0] = np.inf
        order = np.argsort(-rough, axis=None, kind="stable")[: len(rough) + count]
        return np.divmod(order, rough.shape[1])
