"""Ridge regression, against scikit-learn and the Gaussian density."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from pygpquick import PrimitiveSet
from pygpquick.evaluation.dataset import Dataset
from pygpquick.fit.finishing.description_length import Criterion
from pygpquick.fit.finishing.ridge import ridge
from pygpquick.formulas.algebra.formulas import Symbols, constants


def test_it_is_ridge_regression_with_the_likeliest_penalty():
    rng = np.random.default_rng(1)
    names = tuple("abcdefgh")
    X = rng.normal(3, rng.uniform(0.1, 10, 8), (30, 8))
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    y = Z @ rng.normal(0, 0.5, 8) + rng.normal(5, 1, 30)

    def unlikelihood(penalty):
        covariance, centred = np.eye(30) + Z @ Z.T / penalty, y - y.mean()
        squares = centred @ np.linalg.solve(covariance, centred)
        return 30 * np.log(squares) + np.linalg.slogdet(covariance)[1]

    penalty = min(30 * np.outer([1, 2, 5], [1e-3, 1e-2, 0.1, 1]).ravel(), key=unlikelihood)
    criterion = Criterion(Symbols(PrimitiveSet("ADD a"), names), 2, 30, 30, 0)
    found = constants(ridge(Dataset(names, X, y), list(names), criterion, 1).formula)
    assert found[1:] == pytest.approx(Ridge(penalty).fit(Z, y).coef_ / X.std(axis=0))
