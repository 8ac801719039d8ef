"""Least squares a column at a time, against `numpy.linalg`."""

import numpy as np
import pytest

from pygpquick.evolution.tuning import normal_equations as normal


def problem(cases, count):
    rng = np.random.default_rng(cases)
    columns = rng.normal(size=(count, cases)) * 10.0 ** rng.integers(-3, 4, (count, 1))
    return columns, rng.normal(size=cases), rng.uniform(0.1, 2, cases)


def solved(columns, y, weights, damping=0.0):
    """The equations, their coefficients, and the arrays that they need alive."""
    target, rows = normal.padded_rows(y), normal.padded_rows(columns)
    equations = normal.make_equations(target, normal.padded_rows(weights), len(columns) + 1)
    normal.start_with(equations, rows)
    normal.solve_damped(equations, damping)
    return equations, equations.coefficients[1 : equations.count].copy(), (target, rows)


def least_squares(columns, y, weights):
    root = np.sqrt(weights)
    coefficients = np.linalg.lstsq((columns * root).T, y * root)[0]
    return coefficients, weights @ (y - coefficients @ columns) ** 2


@pytest.mark.parametrize(("cases", "count"), [(1, 1), (8, 3), (9, 4), (37, 5), (200, 13)])
def test_coefficients_covariances_and_damping(cases, count):
    columns, y, weights = problem(cases, count)
    equations, coefficients, _alive = solved(columns, y, weights)
    np.testing.assert_allclose(coefficients, least_squares(columns, y, weights)[0], rtol=1e-7)
    products, root = (columns * weights) @ columns.T, normal.inverse_factor(equations)
    np.testing.assert_allclose(root @ root.T, np.linalg.inv(products), rtol=1e-9)
    damped = np.linalg.solve(products + 0.3 * np.diag(np.diag(products)), columns * weights @ y)
    np.testing.assert_allclose(solved(columns, y, weights, 0.3)[1], damped, rtol=1e-9)


def test_a_dependent_empty_or_infinite_column_gets_no_coefficient():
    (a, b), y, weights = problem(30, 2)
    columns = np.array([a, 3 * a, 0 * a, np.r_[np.inf, a[1:]], np.r_[a[1:], np.nan], b])
    first, last = least_squares(np.array([a, b]), y, weights)[0]
    np.testing.assert_allclose(solved(columns, y, weights)[1], [first, 0, 0, 0, 0, last])


def test_a_gain_is_the_fall_in_the_sum_of_squares():
    columns, y, weights = problem(37, 7)
    equations, _, _alive = solved(columns[:3], y, weights)
    before = least_squares(columns[:3], y, weights)[1]
    falls = [before - least_squares(columns[[0, 1, 2, at]], y, weights)[1] for at in range(7)]
    gains = normal.gains_of(equations, np.vstack([columns, np.full(37, np.inf)]))
    np.testing.assert_allclose(gains, [*falls, 0], rtol=1e-5, atol=1e-10)
    assert equations.count == 4


def test_several_targets_gain_what_they_do_one_by_one():
    rows, _, weights = problem(37, 7)
    columns, trial, targets = np.split(rows / rows.std(axis=1, keepdims=True), [3, 4])
    padded = normal.padded_rows(targets), normal.padded_rows(columns)
    equations = normal.make_equations(padded[0], normal.padded_rows(weights), 4)
    normal.start_with(equations, padded[1])
    before = sum(least_squares(columns, y, weights)[1] for y in targets)
    after = sum(least_squares(np.r_[columns, trial], y, weights)[1] for y in targets)
    assert normal.gains_of(equations, trial) == pytest.approx([before - after], rel=1e-5)


def test_ridges_need_no_target():
    (a, b), _, weights = problem(30, 2)
    columns, ridges = np.array([a, b, a, 0 * a]), [1, 2, 3, 4]
    rows = normal.padded_rows(columns)
    equations = normal.make_equations(rows[:0], normal.padded_rows(weights), 4)
    equations.ridges[:4] = ridges
    normal.start_with(equations, rows)
    root = normal.inverse_factor(equations)
    expected = np.linalg.inv((columns * weights) @ columns.T + np.diag(ridges))
    np.testing.assert_allclose(root @ root.T, expected, rtol=1e-7, atol=1e-14)


def test_dot_products():
    rows, others = np.split(problem(21, 8)[0], [3])
    found = normal.dot_products(normal.padded_rows(rows), normal.padded_rows(others))
    np.testing.assert_allclose(found, rows @ others.T, rtol=1e-12)
