"""Compiling a user's function of numbers, or saying why not. Importing it imports Numba."""

from pygpquick.interpreters.loops import CONSTANT, OPERANDS, RESULT, VARIABLE
from pygpquick.native.scalars import DoesNotCompile, InstructionFormat, NotANumber, Scalar
from pygpquick.plugins.user_code import UserFunction

_FORMAT = InstructionFormat(result=RESULT, operands=OPERANDS, constant=CONSTANT, variable=VARIABLE)


def compile_scalar(user: UserFunction, arity: int) -> Scalar:
    try:
        return Scalar(user.function, arity, _FORMAT)
    except DoesNotCompile as reason:
        raise user.refuse(
            f"does not compile: {reason} Use only arithmetic, `if`, loops, `math`, "
            "NumPy and functions marked with numba.njit."
        ) from reason.__cause__
    except NotANumber as result:
        raise user.refuse(f"returns {result}. It must always return one real number.") from None
