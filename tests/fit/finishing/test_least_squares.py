"""Tuning constants, against SciPy."""

import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

from pygpquick import PrimitiveSet
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.losses import Absolute
from pygpquick.formulas.algebra.formulas import Symbols, constants
from tests.fit.finishing.support import tuner_for

x = np.linspace(0, 2, 61)
DATA = Dataset(
    ("X",), x[:, None], 3 * np.exp(-1.3 * x) + np.random.default_rng(1).normal(0, 0.05, 61)
)
SYMBOLS = Symbols(PrimitiveSet("EXP X"), DATA.variables)
DECAY = ["ADD", 0.1, "MUL", 1.0, "EXP", "MUL", -0.5, "X"]


def test_least_squares_agrees_with_scipy():
    def decay(x, offset, size, rate):
        return offset + size * np.exp(rate * x)

    expected = curve_fit(decay, x, DATA.y, constants(DECAY))[0]
    tuned = tuner_for(DATA, SYMBOLS).tune(DECAY, 50)
    np.testing.assert_allclose(constants(tuned.formula), expected, atol=1e-3)
    assert tuned.loss == pytest.approx(np.mean((decay(x, *expected) - DATA.y) ** 2), rel=1e-4)
    assert tuned.saliency.argmin() == 0  # The data has no offset.


def test_absolute_error_finds_the_median():
    tuned = tuner_for(DATA, SYMBOLS, Absolute()).tune([2.0], 50)
    assert tuned.loss == pytest.approx(abs(DATA.y - np.median(DATA.y)).mean(), rel=2e-3)


def test_rounding_stays_within_its_slack():
    tuner = tuner_for(DATA, SYMBOLS)
    tuned = tuner.tune(DECAY, 50)
    rounded = tuner.rounded(tuned.formula, 0.01, 0)
    assert tuned.loss < tuner.load(rounded) <= 1.01 * tuned.loss
    assert all(value == float(f"{value:.3g}") for value in constants(rounded))


@pytest.mark.parametrize("formula", [[math.nan], ["EXP", 1e9], ["ADD"] * 99 + [1.0] * 100])
def test_what_cannot_be_tuned_is_the_worst(formula):
    assert tuner_for(DATA, SYMBOLS).tune(formula, 5).loss == math.inf
