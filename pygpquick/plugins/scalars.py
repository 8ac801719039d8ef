"""Compiling a user's function of numbers, or saying why not. Importing it imports Numba."""

import inspect

from pygpquick.core.registry import in_stored_plugin
from pygpquick.interpreters.loops import CONSTANT, OPERANDS, RESULT, VARIABLE
from pygpquick.native.checked import NO_EXCEPT, has_try
from pygpquick.native.scalars import (
    DoesNotCompile,
    ExpectsColumn,
    InstructionFormat,
    NotANumber,
    Scalar,
)
from pygpquick.plugins.user_code import UserFunction

_FORMAT = InstructionFormat(result=RESULT, operands=OPERANDS, constant=CONSTANT, variable=VARIABLE)
_ONE_CASE = (
    "A primitive sees one case at a time, never a column. For a running or centred value, add it "
    "to your data as a column, or annotate the function with a class such as pandas.Series, to run "
    "it in Python in a typed set."
)


def compile_scalar(user: UserFunction, arity: int) -> Scalar:
    if inspect.isfunction(user.function) and has_try(user.function) and not in_stored_plugin.get():
        raise user.refuse(NO_EXCEPT)
    try:
        return Scalar(user.function, arity, _FORMAT)
    except DoesNotCompile as reason:
        raise user.refuse(
            f"does not compile: {reason} Use only arithmetic, `if`, loops, `math`, "
            f"NumPy and functions marked with numba.njit. Its arguments are floats, so write "
            f"`and` for `&`. {_ONE_CASE}"
        ) from reason.__cause__
    except ExpectsColumn as name:
        raise user.refuse(f"calls {name} on one number. {_ONE_CASE}") from None
    except NotANumber as result:
        raise user.refuse(
            f"returns {result}. It must always return one real number. {_ONE_CASE}"
        ) from None
