"""The shipped primitives over series and panels, beside pandas."""

import functools
import importlib

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import rankdata

import pygpquick as gp
from pygpquick.native.fingerprint import fingerprint
from tests.series_support import panel, series_primitives  # noqa: F401

WINDOWED = {
    "LAG x": lambda x, y, n: x.shift(n),
    "DIFFERENCE x": lambda x, y, n: x.diff(n),
    "ROLLING_SUM x": lambda x, y, n: x.rolling(n).sum(),
    "ROLLING_MEAN x": lambda x, y, n: x.rolling(n).mean(),
    "ROLLING_STD x": lambda x, y, n: x.rolling(n).std(),
    "ROLLING_MIN x": lambda x, y, n: x.rolling(n).min(),
    "ROLLING_MAX x": lambda x, y, n: x.rolling(n).max(),
    "ROLLING_RANK x": lambda x, y, n: x.rolling(n).rank(pct=True),
    "ROLLING_CORR x y": lambda x, y, n: x.rolling(n).corr(y),
}
ACROSS = {
    "RANK x": lambda x: x.rank(axis=1, pct=True),
    "ZSCORE x": lambda x: x.sub(x.mean(axis=1), axis=0).div(x.std(axis=1), axis=0),
}
X, Y = panel(1, (200, 7), gaps=0.004), panel(2, (200, 7), gaps=0.004)


@pytest.mark.parametrize("call", WINDOWED)
def test_a_window_agrees_with_pandas_gaps_and_ties_included(call):
    x = X if "CORR" in call else X.round(1)
    for window in (1, 2, 3, 7, 64, 65, 90, 200, 201, 10**6):
        expected = WINDOWED[call](pd.DataFrame(x), pd.DataFrame(Y), window).to_numpy()
        found = gp.evaluate(f"{call} {window}", {"x": x, "y": Y})
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6, err_msg=str(window))


@pytest.mark.parametrize("call", ["DIFFERENCE x", "ROLLING_CORR x y", "ROLLING_RANK x"])
def test_a_series_is_a_panel_of_one_item(call):
    found = gp.evaluate(f"{call} 5", {"x": X[:, 2], "y": Y[:, 2]})
    np.testing.assert_array_equal(found, gp.evaluate(f"{call} 5", {"x": X, "y": Y})[:, 2])


@pytest.mark.parametrize("call", ACROSS)
def test_a_function_across_items_agrees_with_pandas(call):
    x = panel(3, (60, 90), gaps=0.2).round(1)
    x[5], x[6], x[7, 1:] = np.nan, 2.5, np.nan
    expected = ACROSS[call](pd.DataFrame(x)).to_numpy()
    np.testing.assert_allclose(gp.evaluate(call, {"x": x}), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("call", [*WINDOWED, *ACROSS])
def test_changing_later_rows_changes_no_earlier_value(call):
    for window in (-3, 0, 1, 4, 70) if call in WINDOWED else ("",):
        before = gp.evaluate(f"{call} {window}", {"x": X, "y": Y})
        for time, later in ((1, 7.0), (69, np.nan), (71, 1e300), (102, -np.inf), (199, 0.0)):
            x, y = X.copy(), Y.copy()
            x[time:] = y[time:] = later
            after = gp.evaluate(f"{call} {window}", {"x": x, "y": y})
            np.testing.assert_array_equal(after[:time], before[:time])


@pytest.mark.parametrize("call", WINDOWED)
def test_a_negative_window_has_no_value(call):
    assert np.isnan(gp.evaluate(f"{call} -2", {"x": X, "y": Y})).all()


def test_a_huge_value_leaves_no_trace_once_it_is_out_of_the_window():
    x = 1e9 + panel(4, (100,))
    x[20] = 1e200
    windows = sliding_window_view(x[21:], 6)
    for name, expected in (("MEAN", windows.mean(1)), ("STD", (windows - 1e9).std(1, ddof=1))):
        found = gp.evaluate(f"ROLLING_{name} x 6", {"x": x})
        np.testing.assert_allclose(found[26:], expected, rtol=1e-12)


def test_ranks_are_scipys_for_any_spread_of_values():
    rng = np.random.default_rng(5)
    odd = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1e308, -1e308, 5e-324]
    for trial, items in enumerate([1, 2, 3, 1023, 1024, 1025, *rng.integers(1, 400, 60)]):
        values = rng.normal(size=(rng.integers(16, 48), items))
        nearly_tied = values.round(1) + 1e-15 * rng.integers(3, size=values.shape)
        forms = [values, values.round(1), values.round(), np.exp(40 * values), 1 / values]
        values = [*forms, nearly_tied, 1e-310 * values][trial % 7]
        is_odd = rng.random(values.shape) < rng.choice([0, 0.05, 0.9], (len(values), 1))
        values = np.where(is_odd, rng.choice(odd, values.shape), values)
        counts = np.maximum((values == values).sum(axis=1, keepdims=True), 1)
        expected = rankdata(values, axis=1, nan_policy="omit") / counts
        np.testing.assert_array_equal(gp.evaluate("RANK x", {"x": values}), expected)


def test_a_primitive_may_write_into_the_array_that_it_is_offered():
    @gp.register_primitive(by_column=True)
    @numba.njit
    def offered(x, out=None):
        result = np.zeros(x.shape) if out is None else out
        result[:] = x if out is None else -x
        return result

    x = np.arange(12.0).reshape(4, 3)
    np.testing.assert_array_equal(gp.evaluate("ADD OFFERED x x", {"x": x}), 0 * x)


def test_each_shipped_primitive_can_be_cached_after_another_has_been_compiled():
    series = importlib.import_module("pygpquick.series")
    gp.evaluate("LAG x 1", {"x": np.ones((3, 2))})
    assert fingerprint(series.lag) != fingerprint(series.rank) is not None


def test_a_function_that_wraps_a_shipped_one_is_cached_under_its_own_code():
    shipped = importlib.import_module("pygpquick.series").rank.py_func

    def times(factor):
        return numba.njit(functools.wraps(shipped)(lambda x, out=None: x * factor))

    assert fingerprint(times(3)) != fingerprint(times(6))


def test_a_primitive_may_return_a_view_of_the_array_that_it_is_offered():
    @gp.register_primitive(by_column=True)
    @numba.njit
    def flipped(x, out=None):
        result = np.empty(x.shape) if out is None else out
        result[:, :] = x
        return result[:, ::-1]

    x = np.arange(15.0).reshape(3, 5)
    np.testing.assert_array_equal(gp.evaluate("FLIPPED x", {"x": x}), x[:, ::-1])


def test_a_shipped_primitive_refuses_a_wrong_place_for_its_result():
    lag = importlib.import_module("pygpquick.series").lag
    for out in (np.empty((2, 5)), np.empty((4, 5), order="F")):
        with pytest.raises(ValueError, match="`out` must"):
            lag(np.ones((4, 5)), 1, out)
