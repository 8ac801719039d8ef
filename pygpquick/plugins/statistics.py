"""A user's statistics."""

import math
import numbers
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from pygpquick.errors import brief
from pygpquick.evolution.engine import Engine
from pygpquick.evolution.extra_statistics import Measurer, Statistic
from pygpquick.evolution.statistics import COLUMNS
from pygpquick.plugins.options import add_component, chosen_options
from pygpquick.plugins.user_code import UserFunction, decorator
from pygpquick.problems.base import Problem


def register_statistic(function: Any = None, name: str | None = None) -> Any:
    """Make `function(generation) -> number` a choice for `statistics`, and so a column of a run's
    history. It is given each `Generation`. Its keyword defaults are its options."""
    return decorator("statistic", _add_statistic, function, name)


def _add_statistic(user: UserFunction) -> None:
    user.require_arguments("generation")
    if user.name in COLUMNS:
        raise user.refuse("has the name of a column that every run has. Give it another.")
    if user.is_compiled:
        raise user.refuse(
            "is given a Python object. Remove numba.njit, which its helpers may have."
        )
    add_component(_UsersStatistic, user)


def _as_number(user: UserFunction, value: Any) -> float:
    """None stands for a gap."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if value is None:
        return math.nan
    if not isinstance(value, numbers.Real):
        raise user.refuse(f"returned {brief(value)}. It must return one number, or None.")
    with user.blamed("returned too large a number"):
        number = float(value)
    return int(number) if isinstance(value, int) and abs(number) < 2**53 else number


class _UsersStatistic(Statistic):
    user: ClassVar[UserFunction]

    def measurer(self, engine: Engine, problem: Problem) -> Measurer:
        user, options = self.user, chosen_options(self.user, self)

        def measure(generation: Callable[[], Any]) -> float:
            given = generation()
            return _as_number(user, engine.caller.call(lambda: user(given, **options)))

        return measure
