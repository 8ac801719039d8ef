"""A user's fitness functions."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.errors import brief
from pygpquick.evaluation.evaluator import EvalContext, python_scorer, score_values
from pygpquick.evaluation.losses import Fitness
from pygpquick.native.jit import kernel
from pygpquick.native.structs import Floats, Struct
from pygpquick.plugins.options import add_component, chosen_options
from pygpquick.plugins.user_code import UserFunction, decorator, without_warnings

_score_values = kernel(score_values)


def register_fitness(function: Any = None, name: str | None = None) -> Any:
    """Make `function(values, targets)` a choice for a regression problem's `fitness`.

    Both are float64 arrays. It returns the error, or an error for each case, whose mean is taken.
    Its keyword defaults are its options.
    """
    return decorator("fitness function", _add_fitness, function, name)


def _add_fitness(user: UserFunction) -> None:
    user.require_arguments("values, targets")
    add_component(_UsersFitness, user)


def record_rows(evaluation: Any, errors: np.ndarray) -> None:
    """For a `python_scorer`: give a program's errors. Their mean is as in compiled code."""
    evaluation.error = errors.cumsum(dtype=np.float64)[-1] / errors.size  # `sum` is not in order.
    evaluation.solved = evaluation.error == 0
    if evaluation.case_errors:
        row = np.where(np.isfinite(errors), errors, np.inf).astype(np.float32)
        ctypes.memmove(evaluation.case_errors, row.ctypes.data, row.nbytes)


def record_errors(user: UserFunction, evaluation: Any, outcome: Any, cases: int | None) -> int:
    """Check and give what a user's function returned: an error, or an error for each case."""
    try:
        errors = np.asarray(outcome)
    except Exception as error:
        raise user.failure(error, "returned neither a number nor an array") from error
    shapes = [(cases,)] if evaluation.case_errors else [(), (cases,)]
    if errors.dtype.kind not in "biuf" or errors.shape not in shapes:
        forms = [] if evaluation.case_errors else ["one number"]
        if cases:
            forms.append(f"one error for each of the {cases} cases")
        found = f"an array of shape {errors.shape}" if errors.ndim else brief(outcome)
        raise user.refuse(f"returned {found}. It must return {' or '.join(forms)}.")
    record_rows(evaluation, errors)
    return 0


def _in_python(
    user: UserFunction, options: dict[str, Any], targets: Floats, dtype: np.dtype[Any]
) -> Callable[[Any], int]:
    def score(evaluation: Any) -> int:
        values = ctypes.string_at(evaluation.values, targets.size * dtype.itemsize)
        arrays = np.frombuffer(values, dtype).astype(np.float64), targets.copy()
        with without_warnings():
            outcome = user(*arrays, **options)
        with np.errstate(all="ignore"):
            return record_errors(user, evaluation, outcome, targets.size)

    return score


class _UsersFitness(Fitness):
    user: ClassVar[UserFunction]
    is_users: ClassVar[bool] = True

    def users_scorer(
        self, context: CompileContext[Any], targets: Floats, dtype: np.dtype[Any]
    ) -> Struct:
        user, options = self.user, chosen_options(self.user, self)
        in_python = functools.partial(_in_python, options=options, targets=targets, dtype=dtype)
        if not user.is_compiled:
            return python_scorer(context, in_python(user))
        from pygpquick.plugins.compiled.fitness import compiled_scorer

        return compiled_scorer(user, options, context, targets, dtype, in_python)

    def users_error(self, values: Floats, targets: Floats) -> float:
        values, targets = (np.ascontiguousarray(each, np.float64) for each in (values, targets))
        context = CompileContext(None)
        evaluation = EvalContext(scorer=self.users_scorer(context, targets, values.dtype))
        with context.callbacks:
            _score_values(evaluation, values.ctypes.data)
        return evaluation.error
