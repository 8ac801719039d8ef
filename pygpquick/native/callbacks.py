"""Python functions that kernels can invoke."""

import contextlib
import ctypes
import functools
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from pygpquick.errors import InputError
from pygpquick.native.jit import Closure
from pygpquick.native.lanes import Lanes
from pygpquick.native.routines import compile_routine
from pygpquick.native.structs import Ints, Struct, layout
from pygpquick.native.threads import ABANDONED, HALTED, Halted
from pygpquick.native.watching import Caller, Interrupted, watched

R = TypeVar("R")
WRONG = -1  # what a closure returns if a user's function has failed
_LEAST_SECONDS = 8.0  # A user's function may have to load or compile something at first.
_time_limit: ContextVar[float | None] = ContextVar("time_limit", default=None)
_restore_exception = ctypes.PYFUNCTYPE(None, *[ctypes.c_int64] * 3)(
    ("PyErr_Restore", ctypes.pythonapi)
)


@contextlib.contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """In this block, `Callbacks.in_time` allows this long."""
    token = _time_limit.set(seconds)
    try:
        yield
    finally:
        _time_limit.reset(token)


class TooSlow(InputError):
    """A user's function has outlasted the `time_limit`."""


def raise_kept(exception: Any) -> None:
    """Raise the exception whose type, value and traceback `PyErr_Fetch` put in three words."""
    words = list(map(int, exception))
    exception[:] = [0, 0, 0]
    _restore_exception(*words)


class _Callback(Struct):
    code: int
    function: int  # the address of a Python object
    failed: int  # what the kernel gets after an exception
    exception: Ints
    halt: Ints


def _call(result: Lanes, unused: Lanes, closure: Lanes, argument: Lanes) -> None:
    """Call Python, in Numba's convention.

    ctypes could do that, but it loses an exception from a signal's handler as the call begins.
    """

    def field(name: str) -> Lanes:
        return (closure + getattr(layout(_Callback).memory, name).offset).load(np.int64)

    exception, halt = field("exception"), field("halt")
    lock = closure.call("PyGILState_Ensure")
    result.store(field("failed"))
    with (exception.load(np.int64) == 0).only_if():
        number = closure.call("PyLong_FromLongLong", argument)
        value = closure.call("PyObject_CallOneArg", field("function"), number)
        closure.call("Py_DecRef", number)
        with (value != 0).only_if():
            result.store(closure.call("PyLong_AsLongLong", value))
            closure.call("Py_DecRef", value)
        with (closure.call("PyErr_Occurred") != 0).only_if():
            with (exception.load(np.int64) == 0).only_if():
                closure.call("PyErr_Fetch", exception, exception + 8, exception + 16)
            closure.call("PyErr_Clear")  # Another thread failed first.
            with (halt.load(np.int64) == 0).only_if():
                halt.store(halt.like(HALTED))
    closure.call("PyGILState_Release", lock)


@functools.cache
def _code() -> int:
    return compile_routine(_call)


class Callbacks:
    """An exception cannot cross a kernel, so it sets `halt` and waits for `raise_failure`."""

    def __init__(self, halt: Ints) -> None:
        self.caller = Caller()
        self._halt = halt
        self._exception = np.zeros(3, np.int64)
        self._functions: list[Any] = []
        self._frequent = 0

    def __len__(self) -> int:
        return self._frequent

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        """A failure in a user's function is the real cause of the halt that follows it."""
        self.raise_failure()

    def closure(
        self,
        argument_type: type,
        function: Callable[[Any], int],
        failed: int = 0,
        is_rare: bool = False,
    ) -> Closure:
        """Run a Python function on the fields of a struct. It is valid while this object lives.

        Once any of the functions has raised an exception, the kernel gets `failed` instead.
        One that `is_rare` is our own: it runs on whichever thread invokes it, and `len` leaves it
        out. The others run on the `caller`, one at a time.
        """
        memory = layout(argument_type).memory
        caller = self.caller  # These functions hold no `self`, so that no cycle delays freeing.
        halt = self._halt

        def call(argument: int) -> int:
            return function(memory.from_address(argument))

        def call_on_caller(argument: int) -> int:
            if halt[0] == ABANDONED:
                raise Halted
            return caller.call(function, memory.from_address(argument))

        self._functions.append(call if is_rare else call_on_caller)
        self._frequent += not is_rare
        return _Callback(  # type: ignore[return-value]
            code=_code(),
            function=id(self._functions[-1]),
            failed=failed,
            exception=self._exception,
            halt=halt,
        )

    def in_time(self, work: Callable[[], R], what: str) -> R:
        """Do work that calls a user's function outside a run's clock, within the `time_limit`."""
        seconds = _time_limit.get()
        if seconds is None:
            return work()
        deadline = time.monotonic() + max(seconds, _LEAST_SECONDS)

        def watch() -> None:
            if time.monotonic() > deadline:
                raise TooSlow(
                    f"{what} took longer than stop.seconds, and may never end. Make sure that "
                    "your function always returns, or raise stop.seconds."
                )

        return watched(work, self._halt, watch, self.abandon, self.caller)

    def try_out(self, function: Callable[..., object], *arguments: Any, what: str) -> None:
        """Call a Python function before a run, so that a mistake in it shows at once."""
        self.in_time(lambda: self.caller.call(function, *arguments), what)

    def abandon(self) -> bool:
        """Give up whatever is running: nothing that it finishes will count. It returns True."""
        self._halt[0] = ABANDONED
        self.caller.interrupt()
        return True

    def raise_failure(self) -> None:
        if not self._exception[0]:
            return
        try:
            raise_kept(self._exception)
        except BaseException as failure:
            if self._halt[0] == ABANDONED or isinstance(failure, Halted | Interrupted):
                raise Halted from None  # We stopped the function ourselves.
            self._halt[0] = 0
            raise
