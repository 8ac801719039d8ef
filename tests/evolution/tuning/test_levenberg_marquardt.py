"""The search, on a model that is no program: Rosenbrock's valley, whose lowest point is (1, 1)."""

import numpy as np
import pytest

from pygpquick.evolution.tuning.levenberg_marquardt import Schedule, Search, make_search, minimise
from pygpquick.evolution.tuning.normal_equations import (
    NormalEquations,
    add_column,
    make_equations,
    padded_rows,
)
from pygpquick.native.jit import helper, kernel
from pygpquick.native.memory import address
from pygpquick.native.structs import Floats, Struct


class Valley(Struct):
    x: float
    residuals: Floats
    by_x: Floats
    by_y: Floats
    equations: NormalEquations


@helper
def loss_at(valley, point):
    valley.x = x = point[0]
    valley.residuals[0], valley.residuals[1] = 10 * (x * x - point[1]), 1 - x
    return valley.residuals[0] ** 2 + valley.residuals[1] ** 2


@helper
def linearise(valley, damping):
    valley.by_x[0], valley.by_x[1], valley.by_y[0] = -20 * valley.x, 1, 10
    valley.equations.count = 1
    add_column(valley.equations, address(valley.by_x), damping)
    return add_column(valley.equations, address(valley.by_y), damping)


@kernel
def descend(search: Search, valley: Valley) -> None:
    loss = loss_at(valley, search.point)
    if minimise(search, valley.equations, valley, loss_at, linearise, loss):
        loss_at(valley, search.point)


def end_of_search(start, steps, is_projected=False):
    """The point, and the loss where the model was left."""
    residuals, by_x, by_y = padded_rows(np.zeros((3, 2)))
    equations = make_equations(residuals, padded_rows(np.ones(2)), 2)
    valley = Valley(residuals=residuals, by_x=by_x, by_y=by_y, equations=equations)
    search = make_search(2, Schedule(steps, steps, 1e-9, 1e-6, 10), is_projected)
    search.count, search.point[:] = 2, start
    descend(search, valley)
    return search.point.tolist(), np.sum(residuals**2)


def test_it_follows_the_valley_and_never_climbs():
    points, losses = zip(*(end_of_search([-1.2, 1], steps) for steps in range(60)), strict=True)
    assert losses[0] == pytest.approx(24.2)
    assert list(losses) == sorted(losses, reverse=True)
    assert points[-1] == pytest.approx([1, 1], abs=1e-9)


def test_a_projected_model_gets_a_quarter_of_a_step_that_climbs():
    """From (0.5, 0.25), the Gauss-Newton step is (0.5, 0.5)."""
    point, _ = end_of_search([0.5, 0.25], 1, is_projected=True)
    assert point == pytest.approx([0.625, 0.375], abs=1e-3)


def test_a_model_is_put_back_when_no_step_helps():
    assert end_of_search([-1.2, 1], 5, is_projected=True) == ([-1.2, 1], pytest.approx(24.2))
