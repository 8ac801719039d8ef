"""Ending a run in good order on Ctrl-C, SIGTERM or a closed terminal."""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Iterator
from typing import Any

from pygpquick.runner.loop import INTERRUPTED, TERMINATED, Run

SIGNALS = {INTERRUPTED: signal.SIGINT, TERMINATED: signal.SIGTERM}
_undoing: list[contextlib.ExitStack] = []  # for each run that has taken the signals


class SecondInterrupt(KeyboardInterrupt):
    """The user will not wait for a checkpoint."""


def _give_back_in_child() -> None:
    """A process that a user's function forks must still end on SIGTERM, and not stop our run."""
    while _undoing:
        _undoing.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_give_back_in_child)


def _overhear(run: Run, reasons: dict[int, str], undoing: contextlib.ExitStack) -> None:
    """No handler runs while a user's function is in compiled code. Another thread can read this."""
    heard, told = map(undoing.enter_context, socket.socketpair())
    heard.setblocking(False)
    told.setblocking(False)
    if (others := signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)) != -1:
        signal.set_wakeup_fd(others)  # An event loop needs it.
        return
    undoing.callback(signal.set_wakeup_fd, -1)

    def reason() -> str | None:
        with contextlib.suppress(OSError):
            return next((reasons[number] for number in heard.recv(256) if number in reasons), None)
        return None

    run.stop_requests.append(reason)
    undoing.callback(run.stop_requests.remove, reason)


@contextlib.contextmanager
def stopping_on_signals(run: Run) -> Iterator[None]:
    """A signal halts the run. A second Ctrl-C abandons even its checkpoint."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reasons: dict[int, str] = {number: reason for reason, number in SIGNALS.items()}
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        reasons[signal.SIGHUP] = TERMINATED
    interrupts = []

    def stop(number: int, frame: Any) -> None:
        run.halt(reasons[number])
        if number == signal.SIGINT:
            interrupts.append(number)
            if len(interrupts) > 1:
                raise SecondInterrupt

    with contextlib.ExitStack() as undoing:
        for number in reasons:
            usual = signal.signal(number, stop)
            undoing.callback(signal.signal, number, signal.SIG_DFL if usual is None else usual)
        if run.engine.calls_python:
            _overhear(run, reasons, undoing)
        _undoing.append(undoing)
        try:
            yield
        finally:
            with contextlib.suppress(ValueError):
                _undoing.remove(undoing)
