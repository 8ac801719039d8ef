"""Nonlinear least squares by Levenberg-Marquardt, for any model that can linearise itself.

A step solves the damped normal equations of the model's derivatives. If it does not lower the
loss, the damping rises, which shortens it and turns it downhill (Marquardt 1963). With variable
projection a trial overwrites the equations, so they cannot be solved again. The same step is then
cut short, and the higher damping serves the next one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from pygpquick.core.settings import LARGEST
from pygpquick.evolution.tuning.normal_equations import (
    NormalEquations,
    explained,
    factorise_column,
    solve,
)
from pygpquick.native.jit import inlined
from pygpquick.native.structs import Floats, Struct

Model = TypeVar("Model")
LossAt = Callable[[Model, Floats], float]

LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e3
_ROUNDING = 1e-14  # of a loss
_RISE = 20  # of the damping, before a step is solved again
_CUT, _RISE_AT_CUT = 0.25, 1000


class Schedule(NamedTuple):
    most_steps: int
    patience: int  # the most steps that do not halve the loss
    least_gain: float  # the share of the loss for which a step is worth taking
    first_damping: float
    fall: float  # of the damping, after each step


class Search(Struct):
    """One thread's. It starts with the fields of a `Schedule`."""

    most_steps: int
    patience: int
    least_gain: float
    first_damping: float
    fall: float
    is_projected: bool  # whether the model overwrites the equations to find its loss
    runs_left: int  # of the program. The model counts them down.
    runs_per_step: int  # the least that a step takes
    least_loss: float  # A lower one is only rounding.
    damping: float
    count: int  # of parameters
    point: Floats  # their best values so far
    step: Floats
    trial: Floats


def make_search(most_parameters: int, schedule: Schedule, is_projected: bool = False) -> Search:
    point, step, trial = np.zeros((3, most_parameters))
    return Search(
        point=point,
        step=step,
        trial=trial,
        is_projected=is_projected,
        runs_left=LARGEST,
        **schedule._asdict(),
    )


@inlined
def _solve_step(search: Search, equations: NormalEquations) -> None:
    solve(equations, 0)
    for index in range(search.count):
        search.step[index] = equations.coefficients[equations.count - search.count + index]


@inlined
def _trial(search: Search, share: float) -> Floats:
    for index in range(search.count):
        value = search.point[index] + share * search.step[index]
        search.trial[index] = value if abs(value) < math.inf else search.point[index]
    return search.trial


@inlined
def _try_steps(
    search: Search, equations: NormalEquations, model: Model, loss_at: LossAt[Model], loss: float
) -> float:
    """Look for a trial with a lower loss, and return the loss of the last one."""
    while True:
        _solve_step(search, equations)
        new_loss = loss_at(model, _trial(search, 1.0))
        if new_loss < loss:
            return new_loss
        if search.is_projected:
            search.damping *= _RISE_AT_CUT
            return loss_at(model, _trial(search, _CUT))
        search.damping *= _RISE
        if search.damping >= _MOST_DAMPING or search.runs_left <= 0:
            return new_loss
        for column in range(equations.count - search.count, equations.count):
            factorise_column(equations, column, search.damping)


@inlined
def minimise(
    search: Search,
    equations: NormalEquations,
    model: Model,
    loss_at: LossAt[Model],
    linearise: Callable[[Model, float], bool],
    loss: float,
) -> bool:
    """Move `search.point`, where a model stands with this loss, downhill. Return whether the model
    was left at a trial that failed. Two helpers are all that is known of it:

    `loss_at(model, point)` moves it, and returns a loss on the scale of the equations' squares.

    `linearise(model, damping)` makes its derivatives, where it stands, the equations' last columns.
    It returns whether they are finite.
    """
    search.damping, patience = search.first_damping, search.patience
    for _ in range(search.most_steps):
        least_gain = search.least_gain * abs(loss)
        if search.runs_left < search.runs_per_step or not linearise(model, search.damping):
            return False
        promised = explained(equations, equations.count - search.count)
        if search.is_projected and promised <= least_gain:  # Its trials are dear.
            return False
        if promised <= _ROUNDING * abs(loss):
            return False
        new_loss = _try_steps(search, equations, model, loss_at, loss)
        if not new_loss < loss:
            return True
        for index in range(search.count):
            search.point[index] = search.trial[index]
        search.damping = max(search.damping / search.fall, LEAST_DAMPING)
        if new_loss > loss / 2:
            patience -= 1
        if loss - new_loss < least_gain or patience == 0 or new_loss < search.least_loss:
            return False
        loss = new_loss
    return False
