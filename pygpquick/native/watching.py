"""Doing long work on another thread, so that the calling one can mind signals and limits.

A user's Python function must still run on the calling thread, where its connections, its signal
handlers and its thread-local state are. So the work hands such calls back, and while the calling
thread is in one, the thread that waits for it does the minding.
"""

import contextlib
import ctypes
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from pygpquick.native.sources import PACKAGE
from pygpquick.native.structs import Ints
from pygpquick.native.threads import HALTED, WATCH_SECONDS, Halted, inherited

R = TypeVar("R")
GRACE_SECONDS = 2.0  # for a user's function to return in, after a halt
_ABANDONED_SECONDS = 0.25  # for work that was just ending as it was abandoned
_STARVED_SECONDS = 1.0
_CAUGHT_TOO_OFTEN = 3  # interruptions of one function
_WAKE = getattr(signal, "SIGURG", None)  # It ends a system call, and by default does nothing else.
abandoned_threads: list[threading.Thread] = []  # Each may be in compiled code for ever.


class Interrupted(KeyboardInterrupt):
    """Raised inside a user's function that is to be given up."""


def _settle(future: "Future[R]", work: Callable[[], R]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)


def _escape_handler(frame: Any, event: str, argument: object) -> Any:
    """A trace function. It raises again as an `except` block starts, so no loop can catch that."""
    if event == "line":
        raise Interrupted
    return _escape_handler


class Caller:
    """The thread that is inside `watched`, if there is one."""

    def __init__(self) -> None:
        self.busy_threads: set[int] = set()  # those that are inside a user's Python function
        self.watch: _Watch | None = None
        # Called once, on another thread, if that function does not heed `interrupt`.
        self.when_stuck: Callable[[], None] | None = None
        self._takes_signal = False
        self._has_timer = False
        self._timer_lock = threading.RLock()
        self._interruptions = 0

    def do(self, job: Callable[[], R]) -> R:
        """Do a job on that thread. Any thread may ask."""
        watch = self.watch
        if watch is None or watch.thread == threading.get_ident():
            return job()
        return watch.hand_over(job)

    def call(self, function: Callable[..., R], *arguments: Any) -> R:
        """Call a user's Python function on that thread, where `interrupt` can reach it."""
        thread = threading.get_ident()
        if self.watch is not None and self.watch.thread != thread:
            return self.do(lambda: self.call(function, *arguments))
        try:
            self.busy_threads.add(thread)
            return function(*arguments)
        finally:
            self.busy_threads.discard(thread)

    def interrupt(self) -> None:
        """Raise `Interrupted` in a user's function that is running, when it next runs Python."""
        for thread in list(self.busy_threads):
            if self._takes_signal and _WAKE:
                signal.pthread_kill(thread, _WAKE)
            else:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread), ctypes.py_object(Interrupted)
                )

    def _on_signal(self, number: int, frame: Any) -> None:
        if not self.busy_threads:
            return
        self._interruptions += 1
        if self._interruptions > _CAUGHT_TOO_OFTEN and sys.gettrace() is None:
            sys.settrace(lambda *event: None)  # Python then heeds each frame's own.
            while frame and frame.f_globals is not globals():
                if not frame.f_globals.get("__name__", "").startswith(f"{PACKAGE}."):
                    frame.f_trace = _escape_handler
                frame = frame.f_back
        raise Interrupted

    def _on_starved(self, number: int, frame: Any) -> None:
        """A long regular expression, say, lets handlers run, but no other thread."""
        if self.busy_threads and self.watch:
            self.watch.watch_in_turn()
            self.expect_watching(WATCH_SECONDS)

    def expect_watching(self, seconds: float = _STARVED_SECONDS) -> None:
        """If this is not called again within that much processor time, the caller takes over."""
        with self._timer_lock:  # so that none is set once its handler has gone
            if self._has_timer:
                signal.setitimer(signal.ITIMER_VIRTUAL, seconds)

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """On the main thread, `interrupt` can then end a wait too, such as `time.sleep`."""
        is_main = threading.current_thread() is threading.main_thread()
        if not (_WAKE and is_main and signal.getsignal(_WAKE) == signal.SIG_DFL):
            yield
            return
        trace = sys.gettrace()
        signal.signal(_WAKE, self._on_signal)
        self._takes_signal = True
        if signal.getsignal(signal.SIGVTALRM) == signal.SIG_DFL:
            signal.signal(signal.SIGVTALRM, self._on_starved)
            self._has_timer = True
        try:
            yield
        finally:
            if self._has_timer:
                with self._timer_lock:
                    self._has_timer = False
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
                signal.signal(signal.SIGVTALRM, signal.SIG_DFL)
            self._takes_signal = False
            signal.signal(_WAKE, signal.SIG_DFL)
            if self._interruptions:
                sys.settrace(trace)


class _Watch:
    """One call of `watched`."""

    def __init__(
        self, caller: Caller, halt: Ints, watch: Callable[[], None], abandon: Callable[[], bool]
    ) -> None:
        self._caller = caller
        self.thread = threading.get_ident()
        self.jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.is_over = False
        self._halt = halt
        self._watch = watch
        self._abandon = abandon
        self._failure: BaseException | None = None  # what `watch` raised on another thread
        self._failed_at = 0.0

    def serve(self, outcome: "Future[Any]") -> None:
        """On the calling thread: do jobs, and watch, until the work ends."""
        due = time.monotonic() + WATCH_SECONDS
        while not outcome.done():
            try:
                job = self.jobs.get(timeout=WATCH_SECONDS)
            except queue.Empty:
                job = None
            if job:
                self._caller.expect_watching()
                _settle(*job)
                self._caller.expect_watching(0)
            if self._failure:
                raise self._failure
            if time.monotonic() >= due and not outcome.done():
                self._watch()
                due = time.monotonic() + WATCH_SECONDS

    def hand_over(self, job: Callable[[], R]) -> R:
        future: Future[R] = Future()
        self.jobs.put((future, job))
        while not wait([future], WATCH_SECONDS).done:
            if self.is_over:
                raise Halted
            if future.running():
                self._caller.expect_watching()
                self.watch_in_turn()
        return future.result()

    def watch_in_turn(self) -> None:
        """The calling thread is busy with this thread's job."""
        if self._failure is None:
            try:
                self._watch()
            except BaseException as error:
                self._failure, self._failed_at = error, time.monotonic()
                self._halt[0] = self._halt[0] or HALTED
        elif (waited := time.monotonic() - self._failed_at) >= GRACE_SECONDS:
            self._abandon()
            if waited >= 2 * GRACE_SECONDS and (when_stuck := self._caller.when_stuck):
                self._caller.when_stuck = None
                when_stuck()


def watched(
    work: Callable[[], R],
    halt: Ints,
    watch: Callable[[], None] = lambda: None,
    abandon: Callable[[], bool] = lambda: False,
    caller: Caller | None = None,
) -> R:
    """Do work on another thread, while this one takes signals, calls `watch` and is the `caller`.

    An exception on this thread, or from `watch`, halts the work and waits for it. If that takes
    long, `abandon` is called, and says whether to stop waiting.
    """
    outcome: Future[R] = Future()
    interruptible = caller.interruptible() if caller else contextlib.nullcontext()
    caller = caller or Caller()
    this = _Watch(caller, halt, watch, abandon)
    outcome.add_done_callback(lambda _: this.jobs.put(None))

    def run(value: Any) -> None:
        inherited.set(value)
        _settle(outcome, work)

    thread = threading.Thread(target=run, args=(inherited.get(),), daemon=True)
    try:
        caller.watch = this
        with interruptible:
            thread.start()
            this.serve(outcome)
    except BaseException:
        halt[0] = halt[0] or HALTED
        this.is_over = True
        while not (outcome.cancel() or wait([outcome], GRACE_SECONDS).done):
            if abandon():
                if not wait([outcome], _ABANDONED_SECONDS).done:
                    abandoned_threads.append(thread)
                break
        raise
    finally:
        caller.watch = None
    return outcome.result()
