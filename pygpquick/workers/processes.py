"""Workers that are processes on this machine.

Where it is safe they are forked: they start at once, share the data, and have all that a script has
set up. Elsewhere they are spawned, and sent what they need. Either way the script is not run again.

Each process is started and served by a new thread. That is what makes forking safe after GNU
OpenMP has run: its pool belongs to the thread that used it, and a child of that thread would wait
for ever for the pool's other threads.
"""

import contextlib
import io
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
import types
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from pygpquick.core.resources import available_memory, cores, used_memory
from pygpquick.errors import InputError
from pygpquick.native import jit
from pygpquick.native.reachable import reachable
from pygpquick.native.threads import WATCH_SECONDS
from pygpquick.workers import child
from pygpquick.workers.pool import Death, Job, NotSent, Parcel, Pool, Task

ATTEMPTS = 3
_GRACE_SECONDS = 3.0  # for a run to save its checkpoint when its worker is stopped
MEMORY_SHARE = 0.85  # of what is available
_SPAWNED_BYTES = 400 * 10**6  # enough for Python, Numba and an ordinary run
_BROKEN_BY_FORK = ("jax", "polars", "tensorflow", "torch")  # They keep threads of their own.
_NOT_FORKED = {
    "concurrent.futures._base.Executor",
    "http.client.HTTPConnection",
    "multiprocessing.connection._ConnectionBase",
    "multiprocessing.pool.Pool",
    "queue.Queue",
    "socket.socket",
    "sqlite3.Connection",
    "subprocess.Popen",
    "threading.Thread",
}


def _is_broken_by_fork(value: Any) -> bool:
    """Workers would share a connection, or their place in a file, and lack a pool's threads."""
    if issubclass(type(value), io.IOBase):
        is_on_disk = not isinstance(value, io.StringIO | io.BytesIO)
        return is_on_disk and not value.closed and value.readable()
    return any(f"{kind.__module__}.{kind.__name__}" in _NOT_FORKED for kind in type(value).__mro__)


def _can_fork(jobs: Sequence[Job]) -> bool:
    if not hasattr(os, "fork") or sys.platform == "darwin":
        return False
    if multiprocessing.get_start_method(allow_none=True) == "spawn":
        return False
    functions = {id(each): each for job in jobs for each in job.users_functions}
    if not functions:
        return True
    values = (value for function in functions.values() for _, value in reachable(function))
    if any(map(_is_broken_by_fork, values)):
        return False
    with contextlib.suppress(KeyError, ValueError):
        sys.modules["numba"].threading_layer()  # It raises unless parallel code has run.
        return False
    return not any(name in sys.modules for name in _BROKEN_BY_FORK)


def affordable_count(jobs: Sequence[Job], threads: int) -> int:
    """How many workers of that many threads this machine has the cores and the memory for."""
    count = cores() // threads
    if not _can_fork(jobs):
        count = min(count, int(MEMORY_SHARE * available_memory() / _SPAWNED_BYTES))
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
    """A worker, which cannot outlive this process, and the thread that starts and serves it."""

    def __init__(self, share: child.Share, jobs: Sequence[Job] | None) -> None:
        self.digests: set[str] = set()  # of the pickles that it has
        self._share = share
        self._jobs = jobs
        self._process: Any = None
        self._started: Future[None] = Future()
        self._calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._is_stopping = False
        self.thread = threading.Thread(target=self._serve, daemon=True)

    def start(self) -> None:
        """The caller waits, so that it holds no lock, such as standard error's, at a fork."""
        self.thread.start()
        try:
            self._started.result()
        except OSError as error:
            raise InputError(f"A worker could not start: {error}. Ask for fewer.") from None

    def call(self, message: Any, then: Callable[[Any], object]) -> None:
        """`then` gets the answer, or `Death.SUSPECTED`."""
        self._calls.put((message, then))

    def stop(self) -> None:
        self._is_stopping = True
        self._calls.put(None)

    def kill(self) -> None:
        if self._process and self._process.is_alive():
            child.kill_descendants(self._process.pid)
            self._process.kill()

    def _launch(self) -> tuple[Any, Any]:
        is_spawned = self._jobs is None
        context: Any = multiprocessing.get_context("spawn" if is_spawned else "fork")
        if os.name == "posix":
            if is_spawned:
                from multiprocessing import resource_tracker

                resource_tracker.ensure_running()  # Starting it would unblock the signals.
            signal.pthread_sigmask(signal.SIG_BLOCK, child.STOP_SIGNALS)  # until it has handlers
        # No other thread is then compiling, or holds the far end of another worker's pipe.
        with jit.lock, _script_hidden() if is_spawned else contextlib.nullcontext():
            line, far_line = context.Pipe()
            far_stop, stop = context.Pipe(duplex=False)
            arguments = (far_line, far_stop, os.getpid(), self._share, self._jobs)
            process = context.Process(target=child.serve, args=arguments)
            with far_line, far_stop, warnings.catch_warnings():
                # The reasons why it is safe are at the top of this file.
                warnings.filterwarnings("ignore", "This process .* is multi-threaded")
                process.start()
        self._process = process
        return line, stop

    def _answer(self, line: Any, message: Any) -> Any:
        try:
            line.send(message)
            while not line.poll(WATCH_SECONDS):  # A child of its own may keep the pipe open.
                if self._is_stopping or not (self._process.is_alive() or line.poll()):
                    return Death.SUSPECTED
            return line.recv()
        except (EOFError, OSError):
            return Death.SUSPECTED
        except Exception as error:
            return error

    def _serve(self) -> None:
        try:
            line, stop = self._launch()
        except Exception as error:
            return self._started.set_exception(error)
        self._started.set_result(None)
        with line, stop:
            while call := self._calls.get():
                message, then = call
                answer = self._answer(line, message)
                if answer is Death.SUSPECTED and not self._is_stopping:
                    self.kill()
                    self._process.join()  # Its pipe may close before its locks are freed.
                then(answer)
            with contextlib.suppress(OSError):
                stop.send(None)
                line.send(None)
            self._process.join(_GRACE_SECONDS)
            self.kill()
            self._process.join()


class Processes(Pool):
    """They share the machine's cores, and the memory that is available now, equally."""

    def __init__(self, jobs: Sequence[Job], count: int) -> None:
        super().__init__()
        if multiprocessing.current_process().daemon:
            raise NotSent("A daemon process, such as a pool's worker, cannot start others.")
        self._jobs = jobs
        self._forks = _can_fork(jobs)
        shared = used_memory() if self._forks else 0
        memory = shared + MEMORY_SHARE * available_memory() / count
        self._share = child.Share(max(cores() // count, 1), memory)
        self._count = count
        self._all: list[_Process] = []
        self._idle: list[_Process] = []

    def size(self) -> int:
        return self._count

    def _submit(self, task: Task, attempt: int = 1) -> None:
        job = self._jobs[task.job]
        parcel = Parcel(None, {}, {}) if self._forks else job.pack()
        if self._idle:
            process = self._idle.pop()
        else:
            self._all = [each for each in self._all if each.thread.is_alive()]
            self._all.append(process := _Process(self._share, self._jobs if self._forks else None))
            process.start()
        new = {key: part for key, part in parcel.pickles.items() if key not in process.digests}
        process.digests |= new.keys()
        process.call(
            (task._replace(key=None), job.unpacker, parcel.contents, new),
            lambda outcome: self._landed.put((process, task, attempt, outcome)),
        )

    def _collect(self, landed: Any) -> tuple[Task, Any] | None:
        process, task, attempt, outcome = landed
        if isinstance(outcome, Exception):
            raise outcome
        if outcome is not Death.SUSPECTED:
            self._idle.append(process)
            return task, outcome
        process.stop()
        if attempt == ATTEMPTS:
            return task, Death.GUILTY
        self._submit(task, attempt + 1)
        return None

    def close(self) -> None:
        running = [process for process in self._all if process.thread.is_alive()]
        deadline = time.monotonic() + _GRACE_SECONDS
        try:
            for process in running:
                process.stop()
            for process in running:
                process.thread.join(max(0, deadline - time.monotonic()))
        finally:  # A second Ctrl-C comes here too.
            for process in running:
                process.kill()
            for process in running:
                process.thread.join()
