"""From evolution's units to a readable model in the data's own."""

import numpy as np
import pytest

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.losses import Squared
from pygpquick.fit.finishing.description_length import Criterion
from pygpquick.fit.finishing.finisher import Finisher
from pygpquick.fit.finishing.measure import Measure
from pygpquick.fit.scoring.regression_cases import RegressionCases
from pygpquick.formulas.algebra.formulas import constants, formula_of
from tests.fit.finishing.support import INPUTS, NOISE, SYMBOLS, X, a, formula, rows


def finisher_for(data, rescale):
    cases = RegressionCases(data, None, rescale, False, False)
    measure = Measure(data, Squared())
    criterion = Criterion(SYMBOLS, 2, a.size, a.size, measure.least_loss)
    return Finisher(cases, measure, data, criterion), cases.units


def test_a_plane_in_evolutions_units_comes_back_in_the_datas():
    inputs = X * [1000, 1, 0.001]
    data = Dataset(INPUTS, inputs, inputs @ [3, 0, 2e6] + 500)
    finisher, units = finisher_for(data, rescale=True)
    scaled = units.apply(data)
    assert not np.allclose(scaled.X, inputs)
    design = np.c_[np.ones(a.size), scaled.X[:, [0, 2]]]
    offset, first, last = np.linalg.lstsq(design, scaled.y)[0].tolist()
    model = finisher.finish(["ADD", offset, "ADD", "MUL", first, "a", "MUL", last, "c"])
    assert sorted(constants(formula_of(model.tree))) == [3, 500, 2e6]
    assert model.r2 == pytest.approx(1, abs=1e-15)


def test_a_constant_is_tuned_and_snapped():
    y = 2 * a + 0.01 * NOISE
    finisher, _ = finisher_for(rows(y), rescale=False)
    snapped = finisher.finish(formula("MUL 2.61234567 a"))
    assert snapped.tree.export("infix") == "2 * a"
    assert snapped.error == pytest.approx(np.mean((y - 2 * a) ** 2))


def test_a_formula_that_is_not_finite_gives_no_model():
    assert finisher_for(rows(a), rescale=False)[0].finish(formula("EXP MUL 1000 c")) is None
