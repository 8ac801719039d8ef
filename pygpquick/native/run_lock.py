"""A lock that runs hold while a user's function runs, which it may do for ever."""

import contextlib
import os
import threading
from collections.abc import Iterator

from pygpquick.native.structs import Ints
from pygpquick.native.threads import ABANDONED, WATCH_SECONDS, shared_counter


class RunLock:
    """It is free again once the run that holds it is abandoned, and in a forked process."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self._holders_halt = shared_counter()
        self._lock = threading.RLock()

    @contextlib.contextmanager
    def held(self, halt: Ints) -> Iterator[None]:
        """`halt` is the flag of the run that asks."""
        while not (lock := self._lock).acquire(timeout=WATCH_SECONDS):
            if self._holders_halt[0] == ABANDONED and halt[0] != ABANDONED:
                self._renew()
        try:
            self._holders_halt = halt
            yield
        finally:
            lock.release()
