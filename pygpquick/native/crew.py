"""Threads that share many short jobs.

A generation can take a millisecond, and waking a sleeping thread takes a tenth of that. So between
jobs a helper waits in compiled code, and its thread ends only when none has come for a while.
"""

import sys
import threading
from typing import Any

from pygpquick.native.jit import invoke, kernel, pointer_cast, traced
from pygpquick.native.lanes import Lanes
from pygpquick.native.structs import Ints, Struct, address_of
from pygpquick.native.threads import fetch_add, peek, shared_counter

_PATIENCE = 5000  # looks at the board before leaving: a millisecond or two


class Job(Struct):
    """A kernel `(job, hand)` that takes items off a shared counter until none is left."""

    code: int


class _Board(Struct):
    job: int
    state: Ints  # odd while a job is open; it only grows
    busy: Ints  # helpers that may be inside the job


_as_job = pointer_cast(Job)


@traced
def _yield_processor(unused: Lanes) -> None:
    unused.call("SwitchToThread" if sys.platform == "win32" else "sched_yield")


@kernel
def _serve(board: _Board, hand: Job) -> None:
    served, idle = 0, 0
    while idle < _PATIENCE:
        state = peek(board.state)
        if state & 1 and state != served:
            fetch_add(board.busy, 1)
            if peek(board.state) == state:  # Still open, so the leader will wait for us.
                invoke(_as_job(board.job), hand)
            fetch_add(board.busy, -1)
            served, idle = state, 0
        else:
            _yield_processor(0)
            idle += 1


@kernel
def _open(board: _Board, job: int) -> None:
    board.job = job
    fetch_add(board.state, 1)


@kernel
def _work(job: Job, hand: Job) -> None:
    invoke(job, hand)


@kernel
def _close(board: _Board, leaving: int) -> None:
    """Shut the open job and wait for the helpers; or, for a helper that failed, just leave."""
    if leaving:
        fetch_add(board.busy, -1)
        return
    fetch_add(board.state, peek(board.state) & 1)
    while peek(board.busy):
        _yield_processor(0)


class Crew:
    """One thread for each of `hands`, the structs that hold a thread's own scratch space."""

    def __init__(self, hands: list[Any]) -> None:
        self.hands = hands
        self._board = _Board(state=shared_counter(), busy=shared_counter())
        self._helpers: dict[int, threading.Thread] = {}
        self._failures: list[BaseException] = []
        for needed in (_work, _open, _close, _serve)[: 4 if len(hands) > 1 else 1]:
            needed.compile()

    def run(self, job: Any) -> None:
        """Run a job on every thread, this one included, and return when all have finished."""
        if len(self.hands) == 1:
            return _work(job, self.hands[0])
        try:
            _open(self._board, address_of(job))
            for index in range(1, len(self.hands)):
                if index not in self._helpers:
                    thread = threading.Thread(target=self._help, args=(index,))
                    self._helpers[index] = thread
                    thread.start()
            _work(job, self.hands[0])
        finally:
            _close(self._board, 0)
            failures, self._failures = self._failures, []
        if failures:
            raise failures[0]

    def _help(self, index: int) -> None:
        try:
            _serve(self._board, self.hands[index])
        except BaseException as error:
            self._failures.append(error)
            _close(self._board, 1)
        finally:
            del self._helpers[index]
