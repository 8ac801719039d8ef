"""Calling a user's function of whole columns, in Python or compiled."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.errors import brief
from pygpquick.interpreters.column_calls import ColumnCall
from pygpquick.native.callbacks import WRONG
from pygpquick.native.jit import invoke, kernel
from pygpquick.native.memory import address
from pygpquick.native.structs import Struct, read_only
from pygpquick.native.threads import Halted, poll
from pygpquick.plugins.calling import Guard
from pygpquick.plugins.user_code import UserFunction, without_warnings

MOST_ARGUMENTS = 32
WANTED = "an array of numbers, with the shape of those that it is given"


@kernel
def _call(guard: Guard, call: ColumnCall) -> int:
    if invoke(guard.function, call) == WRONG:
        if address(guard.explain):
            invoke(guard.explain, call)
        raise Halted
    poll(guard.halt)
    return 0


def _array_at(place: int, shape: tuple[int, ...]) -> np.ndarray:
    return np.ctypeslib.as_array(ctypes.cast(place, ctypes.POINTER(ctypes.c_double)), shape)


class UsersColumnFunction:
    def __init__(self, user: UserFunction, takes_whole_numbers: tuple[bool, ...]) -> None:
        self.user = user
        self.takes_whole_numbers = takes_whole_numbers

    def __call__(self, *arguments: Any) -> np.ndarray:
        """Its arrays are read-only, as other programs share them."""
        user = self.user.without_njit() if self.user.is_compiled else self.user
        return self._checked(user, arguments)

    def _checked(self, user: UserFunction, arguments: tuple[Any, ...]) -> np.ndarray:
        shape = arguments[self.takes_whole_numbers.index(False)].shape
        with without_warnings():
            result = user(*(read_only(each) if np.ndim(each) else each for each in arguments))
        with user.blamed("returned no array"):
            values = np.asarray(result)
        if values.dtype.kind not in "biuf" or values.shape != shape:
            found = f"an array of the shape {values.shape}" if values.ndim else brief(result)
            raise user.refuse(f"returned {found}. It must return {WANTED}: {shape}.")
        return values.astype(np.float64, copy=False)

    def _in_python(self, user: UserFunction) -> Callable[[Any], int]:
        def run(call: Any) -> int:
            shape = (call.times, call.items) if call.items else (call.times,)
            words = (ctypes.c_int64 * len(self.takes_whole_numbers)).from_address(call.arguments)
            pairs = zip(words, self.takes_whole_numbers, strict=True)
            # The function may keep what it is given, after the row has been used again.
            arguments = [word if whole else _array_at(word, shape).copy() for word, whole in pairs]
            _array_at(call.result, shape)[:] = self._checked(user, tuple(arguments))
            return 0

        return run

    def closure(self, context: CompileContext[Any], dimensions: int) -> Struct:
        if self.user.is_compiled:
            from pygpquick.plugins.compiled.columns import column_interface
            from pygpquick.plugins.compiled.parts import compile_explained

            optional = self.user.parameters[len(self.takes_whole_numbers) :]
            takes_out = bool(optional) and optional[0].name == "out" and optional[0].default is None
            interface = column_interface(self.takes_whole_numbers, dimensions, takes_out)
            function, explain = compile_explained(
                self.user, interface, {}, context, self._in_python, WANTED
            )
        else:
            function = context.callbacks.closure(ColumnCall, self._in_python(self.user), WRONG)
            explain = None
        return Guard(code=_call.address, function=function, explain=explain, halt=context.halt)
