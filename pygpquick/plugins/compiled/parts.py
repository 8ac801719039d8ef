"""Compiling a user's function, and saying what is wrong with it."""

from collections.abc import Callable, Mapping
from typing import Any

from pygpquick.core.component import CompileContext
from pygpquick.errors import InputError
from pygpquick.native.callbacks import WRONG, raise_kept
from pygpquick.native.diagnostics import failure_place, failure_reason
from pygpquick.native.jit import Closure
from pygpquick.native.user_functions import (
    CompileFailed,
    Interface,
    WrongOption,
    WrongResult,
    compile_part,
)
from pygpquick.plugins.user_code import UserFunction

_LIKE_NUMPY = 'To divide as NumPy does, use numba.njit(error_model="numpy").'
InPython = Callable[[UserFunction], Callable[[Any], int]]  # how a job is done by a plain function


def compile_users(user: UserFunction, interface: Interface, options: Mapping[str, Any]) -> Any:
    """It may still raise `WrongResult`."""
    try:
        return compile_part(user.function, interface, options)
    except CompileFailed as failure:
        report: Any = failure.__cause__
        raise InputError(
            f"{user.who}{failure_place(report) or user.place} does not compile: "
            f"{failure_reason(report, with_line=False)} Without numba.njit, it would run in "
            "Python."
        ) from report
    except WrongOption as reason:
        raise user.refuse(f"is compiled, so it cannot take {reason}") from None


def compile_explained(
    user: UserFunction,
    interface: Interface,
    options: Mapping[str, Any],
    context: CompileContext[Any],
    in_python: InPython,
    wanted: str,
    job_type: type | None = None,
) -> tuple[Any, Closure]:
    """The compiled part, and a closure to invoke on a job for which it has returned `WRONG`.

    Compiled code knows neither lines nor values. So that closure does the job again without
    `numba.njit`, and if the function fails in the same way there, the message has them.
    That job is the interface's, unless there is a `job_type`.
    """
    try:
        part = compile_users(user, interface, options)
    except WrongResult as result:
        raise user.refuse(f"returns {result}. It must return {wanted}.") from None
    caller = context.callbacks.caller

    def explain(job: Any) -> int:
        raised: BaseException | None = None
        try:
            raise_kept(part.exception)
        except (Exception, SystemExit) as error:
            raised = error
        try:
            caller.call(in_python(user.without_njit()), job)
        except InputError as found:
            if isinstance(found.__cause__ or found, type(raised) if raised else InputError):
                raise
        if isinstance(raised, ZeroDivisionError):
            raise InputError(f"{user.failure(raised)} {_LIKE_NUMPY}") from raised
        if raised:
            raise user.failure(raised) from raised
        raise user.refuse(f"returned a wrong result. It must return {wanted}.")

    return part, context.callbacks.closure(
        job_type or interface.job, explain, failed=WRONG, is_rare=True
    )
