"""Workers that are processes on this machine.

Where it is safe they are forked: they start at once, share the data, and have all that a script has
set up. Elsewhere they are spawned, and sent what they need. Either way the script is not run again.

Each process is started and served by a new thread. That is what makes forking safe after GNU
OpenMP has run: its pool belongs to the thread that used it, and a child of that thread would wait
for ever for the pool's other threads.
"""

import contextlib
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
import types
from collections.abc import Iterator, Sequence
from typing import Any

from pygpquick.config.schema import RunSetup
from pygpquick.core.resources import available_memory, cores, used_memory
from pygpquick.errors import InputError
from pygpquick.native import jit
from pygpquick.native.threads import WATCH_SECONDS
from pygpquick.workers import child
from pygpquick.workers.packing import NotSent, Packer
from pygpquick.workers.pool import Death, Pool, Task

ATTEMPTS = 3
_GRACE_SECONDS = 3.0  # for a run to save its checkpoint when its worker is stopped
_MEMORY_SHARE = 0.85
_SPAWNED_BYTES = 400 * 10**6  # enough for Python, Numba and an ordinary run
_BROKEN_BY_FORK = ("jax", "polars", "tensorflow", "torch")  # They keep threads of their own.


def _can_fork(setups: Sequence[RunSetup]) -> bool:
    if not hasattr(os, "fork") or sys.platform == "darwin":
        return False
    if multiprocessing.get_start_method(allow_none=True) == "spawn":
        return False
    if not any(setup.components for setup in setups):
        return True
    with contextlib.suppress(KeyError, ValueError):
        sys.modules["numba"].threading_layer()  # It raises unless parallel code has run.
        return False
    return not any(name in sys.modules for name in _BROKEN_BY_FORK)


def affordable_count(setups: Sequence[RunSetup]) -> int:
    """How many workers this machine has the cores and the memory for."""
    count = cores() // max(setup.config.threads or 1 for setup in setups)
    if not _can_fork(setups):
        count = min(count, int(_MEMORY_SHARE * available_memory() / _SPAWNED_BYTES))
    return max(count, 1)


@contextlib.contextmanager
def _script_hidden() -> Iterator[None]:
    """A spawned process begins by running the file of `__main__`, if that has one."""
    script = sys.modules["__main__"]
    stand_in = types.ModuleType("__main__")
    vars(stand_in).update(vars(script), __spec__=None, __file__=None)
    sys.modules["__main__"] = stand_in
    try:
        yield
    finally:
        sys.modules["__main__"] = script


class _Process:
    """A worker, seen from the thread that started it. It cannot outlive this process."""

    def __init__(self, share: child.Share, setups: Sequence[RunSetup] | None) -> None:
        self.digests: set[str] = set()  # of the pickles that it has
        context: Any = multiprocessing.get_context("spawn" if setups is None else "fork")
        if os.name == "posix":
            if setups is None:
                from multiprocessing import resource_tracker

                resource_tracker.ensure_running()  # Starting it would unblock the signals.
            signal.pthread_sigmask(signal.SIG_BLOCK, child.STOP_SIGNALS)  # until it has handlers
        # No other thread is then compiling, or holds the far end of another worker's pipe.
        with jit.lock, _script_hidden() if setups is None else contextlib.nullcontext():
            self._line, far_line = context.Pipe()
            far_stop, self._stop = context.Pipe(duplex=False)
            arguments = (far_line, far_stop, os.getpid(), share, setups)
            self._process = context.Process(target=child.serve, args=arguments)
            with far_line, far_stop:
                self._process.start()

    def call(self, message: Any, closing: threading.Event) -> Any:
        """What it answers. EOFError means that it died, or that the pool is closing."""
        try:
            self._line.send(message)
            while not self._line.poll(WATCH_SECONDS):
                if closing.is_set() or not (self._process.is_alive() or self._line.poll()):
                    raise EOFError
            return self._line.recv()
        except OSError:
            raise EOFError from None

    def kill(self) -> None:
        if self._process.is_alive():
            child.kill_descendants(self._process.pid)
            self._process.kill()

    def end(self) -> None:
        with contextlib.suppress(OSError):
            self._stop.send(None)
            self._line.send(None)
        self._process.join(_GRACE_SECONDS)
        self.kill()
        self._process.join()
        self._line.close()
        self._stop.close()


class Processes(Pool):
    """They share the machine's cores, and the memory that is available now, equally."""

    def __init__(self, setups: Sequence[RunSetup], count: int) -> None:
        super().__init__()
        if multiprocessing.current_process().daemon:
            raise NotSent("A daemon process, such as a pool's worker, cannot start others.")
        self._setups = setups if _can_fork(setups) else None
        self._packer = Packer(setups)
        shared = 0 if self._setups is None else used_memory()
        memory = shared + _MEMORY_SHARE * available_memory() / count
        self._share = child.Share(max(cores() // count, 1), memory)
        self._count = count
        self._waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []
        self._processes: set[_Process] = set()

    def size(self) -> int:
        return self._count

    def _submit(self, task: Task) -> None:
        package = self._packer.package(task.setting) if self._setups is None else None
        self._waiting.put((task, package))
        if len(self._threads) < self._count:
            thread = threading.Thread(target=self._serve, daemon=True)
            thread.start()
            self._threads.append(thread)

    def _start(self) -> _Process:
        try:
            process = _Process(self._share, self._setups)
        except OSError as error:
            raise InputError(f"A worker could not start: {error}. Ask for fewer.") from None
        self._processes.add(process)
        return process

    def _end(self, process: _Process) -> None:
        process.end()
        self._processes.discard(process)

    def _serve(self) -> None:
        process = None
        while waiting := self._waiting.get():
            task, package = waiting
            outcome: Any = Death.GUILTY
            for _ in range(ATTEMPTS):
                if self._closing.is_set():
                    break
                try:
                    process = process or self._start()
                    new = set(package.pickles if package else ()) - process.digests
                    process.digests |= new
                    pickles = {digest: self._packer.pickles[digest] for digest in new}
                    outcome = process.call(
                        (task._replace(key=None), package, pickles), self._closing
                    )
                except EOFError:
                    self._end(process)  # type: ignore[arg-type]
                    process = None
                    continue
                except Exception as error:
                    outcome = error
                break
            self._landed.put((task, outcome))
        if process:
            self._end(process)

    def close(self) -> None:
        self._closing.set()
        for _ in range(self._count):
            self._waiting.put(None)
        deadline = time.monotonic() + _GRACE_SECONDS
        try:
            while (
                any(map(threading.Thread.is_alive, self._threads)) and time.monotonic() < deadline
            ):
                time.sleep(0.002)
        finally:  # A second Ctrl-C comes here too.
            for process in self._processes.copy():
                process.kill()
            for thread in self._threads:
                thread.join()
