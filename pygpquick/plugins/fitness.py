"""A user's fitness functions."""

import ctypes
import functools
import inspect
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.errors import InputError, brief
from pygpquick.evaluation.evaluator import python_scorer
from pygpquick.evaluation.losses import FITNESSES, Fitness
from pygpquick.native.structs import Floats, Struct
from pygpquick.plugins.options import chosen_options, component_class
from pygpquick.plugins.user_code import UserFunction, decorator, without_warnings


def register_fitness(
    function: Any = None, name: str | None = None, *, by_column: bool = False
) -> Any:
    """Make `function(values, targets)` a choice for a regression problem's `fitness`.

    Both are float64 arrays. It returns the error, or an error for each case, whose mean is taken.
    With a third argument, `weights`, it gets the rows' weights. Its other defaults are its options.
    With `by_column`, it gets a series or a panel in its own shape, with NaN where it has gaps.
    """
    add = functools.partial(_add_fitness, by_column=by_column)
    return decorator("fitness function", add, function, name)


def _add_fitness(user: UserFunction, by_column: bool = False) -> None:
    FITNESSES.add(user.name, fitness_class(user, by_column), built_in=False)


def fitness_class(user: UserFunction, by_column: bool = False) -> Any:
    names = [each.name for each in user.parameters]
    if names[2:3] == ["weights"] and user.parameters[2].default is None:  # It is no option.
        weights = user.parameters[2] = user.parameters[2].replace(default=inspect.Parameter.empty)
        user.required.append(weights)
    user.require_arguments("values, targets", *["values, targets, weights"] * (not by_column))
    return component_class(_UsersFitness, user, takes_columns=by_column)


def unnamed_fitness(function: Any) -> Fitness:
    """For a function that is given itself, and so need not be registered."""
    return fitness_class(UserFunction("fitness function", function, "loss"))()


def record_rows(evaluation: Any, errors: np.ndarray, weights: Floats | None = None) -> None:
    """For a `python_scorer`: give a program's errors. Their mean is as in compiled code."""
    weighted = errors if weights is None or not errors.ndim else errors * weights
    evaluation.error = weighted.cumsum(dtype=np.float64)[-1] / errors.size  # `sum` is not in order.
    evaluation.solved = evaluation.error == 0
    if evaluation.case_errors:
        row = np.where(np.isfinite(errors), errors, np.inf).astype(np.float32)
        ctypes.memmove(evaluation.case_errors, row.ctypes.data, row.nbytes)


def record_errors(
    user: UserFunction,
    evaluation: Any,
    outcome: Any,
    cases: int | None,
    weights: Floats | None = None,
) -> int:
    """Check and give what a user's function returned: an error, or an error for each case."""
    try:
        errors = np.asarray(outcome)
    except Exception as error:
        raise user.failure(error, "returned neither a number nor an array") from error
    needs_cases = evaluation.case_errors or (weights is not None and len(user.required) < 3)
    shapes = [(cases,)] if needs_cases else [(), (cases,)]
    if errors.dtype.kind not in "biuf" or errors.shape not in shapes:
        forms = [] if needs_cases else ["one number"]
        if cases:
            forms.append(f"one error for each of the {cases} cases")
        advice = "" if weights is None else ", or take the rows' `weights` as a third argument"
        found = f"an array of shape {errors.shape}" if errors.ndim else brief(outcome)
        raise user.refuse(f"returned {found}. It must return {' or '.join(forms)}{advice}.")
    record_rows(evaluation, errors, weights if len(user.required) < 3 else None)
    return 0


def _in_python(
    user: UserFunction,
    options: dict[str, Any],
    targets: Floats,
    weights: Floats | None,
    dtype: np.dtype[Any],
) -> Callable[[Any], int]:
    def score(evaluation: Any) -> int:
        values = ctypes.string_at(evaluation.values, targets.size * dtype.itemsize)
        arrays = [
            np.frombuffer(values, dtype).astype(np.float64).reshape(targets.shape),
            targets.copy(),
        ]
        if len(user.required) == 3:
            arrays.append(np.ones(targets.size) if weights is None else weights.copy())
        with without_warnings():
            outcome = user(*arrays, **options)
        with np.errstate(all="ignore"):
            return record_errors(user, evaluation, outcome, targets.size, weights)

    return score


class _UsersFitness(Fitness):
    user: ClassVar[UserFunction]
    is_users: ClassVar[bool] = True

    @staticmethod
    def prepared(targets: Floats) -> Floats:
        """What the function is given in their place."""
        return targets

    def users_scorer(
        self,
        context: CompileContext[Any],
        targets: Floats,
        weights: Floats | None,
        dtype: np.dtype[Any],
    ) -> Struct:
        user, options = self.user, chosen_options(self.user, self)
        if self.takes_columns and weights is not None:
            raise InputError(f"The fitness {self.name} takes no weights. Remove them.")
        targets = self.prepared(targets)
        in_python = functools.partial(
            _in_python, options=options, targets=targets, weights=weights, dtype=dtype
        )
        if not user.is_compiled:
            return python_scorer(context, in_python(user))
        from pygpquick.plugins.compiled.fitness import compiled_scorer

        return compiled_scorer(
            user, options, context, targets, weights, dtype, in_python, self.takes_columns
        )
