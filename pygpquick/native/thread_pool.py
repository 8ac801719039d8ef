"""Threads that share many short jobs.

A generation can take a millisecond, and waking a sleeping thread takes a tenth of that. So between
jobs a worker waits in compiled code, and its thread ends only when none has come for a while.
"""

import sys
import threading
from collections.abc import Callable
from typing import Any

from pygpquick.native.jit import Closure, invoke, kernel, pointer_cast, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.structs import Ints, Struct, address_of
from pygpquick.native.threads import fetch_add, inherited, peek, shared_counter

_PATIENCE = 5000  # looks for a job before leaving: a millisecond or two


class _Shared(Struct):
    job: int
    state: Ints  # odd while a job is open; it only grows
    busy: Ints  # workers that may be inside the job


_as_closure = pointer_cast(Closure)


@traced
def _yield_processor(unused: Lanes) -> None:
    unused.call("SwitchToThread" if sys.platform == "win32" else "sched_yield")


@kernel
def _serve(shared: _Shared, state_of_thread: Closure) -> None:
    served = 0  # the state when this thread last took a job
    idle = 0
    while idle < _PATIENCE:
        state = peek(shared.state)
        if state & 1 and state != served:
            fetch_add(shared.busy, 1)
            if peek(shared.state) == state:  # Still open, so the leader will wait for us.
                invoke(_as_closure(shared.job), state_of_thread)
            fetch_add(shared.busy, -1)
            served = state
            idle = 0
        else:
            _yield_processor(0)
            idle += 1


@kernel
def _open(shared: _Shared, job: int) -> None:
    shared.job = job
    fetch_add(shared.state, 1)


@kernel
def _work(job: Closure, state_of_thread: Closure) -> None:
    invoke(job, state_of_thread)


@kernel
def _leave(shared: _Shared) -> None:
    """Sign off for a worker whose job raised an exception."""
    fetch_add(shared.busy, -1)


@kernel
def _close(shared: _Shared) -> None:
    """Shut the job, if it was opened, and wait for the workers inside it."""
    if peek(shared.state) & 1:
        fetch_add(shared.state, 1)
    while peek(shared.busy):
        _yield_processor(0)


class ThreadPool:
    """One thread for each of `states`, the structs that hold a thread's own scratch space."""

    def __init__(self, states: list[Any]) -> None:
        self.states = states
        self._shared = _Shared(state=shared_counter(), busy=shared_counter())
        self._workers: dict[int, threading.Thread] = {}
        self._failures: list[BaseException] = []
        _work.compile()
        if len(states) > 1:
            for needed in (_open, _close, _serve, _leave):
                needed.compile()

    def run(
        self, job: Any, alone: bool = False, meanwhile: Callable[[], object] | None = None
    ) -> None:
        """Invoke a closure on this thread and on each worker that comes in time, and wait for them.

        A worker may miss a job, so the closure must claim work until none is left. With workers,
        this thread first does something else `meanwhile`.
        """
        if alone or len(self.states) == 1:
            return _work.on_words(address_of(job), address_of(self.states[0]))
        shared, closure = address_of(self._shared), address_of(job)  # for quicker calls
        try:
            _open.on_words(shared, closure)
            for index in range(1, len(self.states)):
                if index not in self._workers:
                    thread = threading.Thread(
                        target=self._run_worker, args=(index, inherited.get())
                    )
                    self._workers[index] = thread
                    thread.start()
            if meanwhile:
                meanwhile()
            _work.on_words(closure, address_of(self.states[0]))
        finally:
            _close.on_words(shared)
            failures, self._failures = self._failures, []
        if failures:
            raise failures[0]

    def _run_worker(self, index: int, value: Any) -> None:
        inherited.set(value)
        try:
            _serve(self._shared, self.states[index])
        except BaseException as error:
            self._failures.append(error)
            _leave(self._shared)
        finally:
            del self._workers[index]
