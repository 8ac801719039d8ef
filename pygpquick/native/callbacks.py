"""Python functions that kernels can invoke."""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

from pygpquick.native.jit import Closure
from pygpquick.native.structs import Ints, layout
from pygpquick.native.threads import HALTED

# Numba's calling convention: a status comes back, and the first two arguments take the outcome.
_KERNEL_TYPE = ctypes.CFUNCTYPE(
    ctypes.c_int32,  # status
    ctypes.POINTER(ctypes.c_int64),  # result
    ctypes.c_int64,  # exception
    ctypes.c_int64,  # closure
    ctypes.c_int64,  # argument
)


class Callbacks:
    """An exception cannot cross a kernel, so it sets `halt` and waits for `raise_failure`."""

    def __init__(self, halt: Ints) -> None:
        self._halt = halt
        self._failures: list[BaseException] = []
        self._functions: list[Any] = []
        self._frequent = 0
        self.busy_threads: set[int] = set()  # those that are inside one of the functions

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
        One that `is_rare` holds no threads up, and `len` leaves it out.
        """
        memory = layout(argument_type).memory
        halt = self._halt  # `call` holds no `self`, so that no cycle delays freeing.
        failures = self._failures
        busy = self.busy_threads

        def call(result: Any, exception: int, closure: int, argument: int) -> int:
            result[0] = failed
            try:
                try:
                    busy.add(threading.get_ident())
                    if not failures:
                        result[0] = function(memory.from_address(argument))
                finally:
                    busy.discard(threading.get_ident())
            except BaseException as error:
                failures.append(error)
                halt[0] = halt[0] or HALTED
            return 0

        pointer = _KERNEL_TYPE(call)
        self._functions.append(pointer)
        self._frequent += not is_rare
        return Closure(code=ctypes.cast(pointer, ctypes.c_void_p).value)

    def interrupt(self) -> None:
        """Raise KeyboardInterrupt in each function that is running, when it next runs Python."""
        for thread in list(self.busy_threads):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt)
            )

    def raise_failure(self) -> None:
        if self._failures:
            failure = self._failures[0]
            self._failures.clear()
            self._halt[0] = 0
            raise failure
