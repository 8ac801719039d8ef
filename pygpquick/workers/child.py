"""The life of a worker process on this machine."""

import contextlib
import functools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import psutil

from pygpquick.native import jit
from pygpquick.native.threads import WATCH_SECONDS
from pygpquick.native.watching import abandoned_threads
from pygpquick.workers.pool import Job, NotSent, Worker

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_THREAD_COUNTS = {
    "openmp": ["OMP_NUM_THREADS"],
    "blas": ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"],
}


class Share(NamedTuple):
    """A worker's part of the machine."""

    cores: int
    memory: float


def kill_descendants(pid: int) -> None:
    """A user's function may have started a simulator of its own."""
    with contextlib.suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                process.kill()


def _watch_parent(parent: int, stop: Any) -> None:
    """Stop in good order when told to, and at once if the parent dies.

    The word comes through a pipe, since Windows can only kill another process.
    """
    process: Any = multiprocessing.parent_process()
    with contextlib.suppress(EOFError, OSError):
        # On Windows the parent's number outlives it, and after a fork its pipes may.
        while process.is_alive() and (os.name == "nt" or os.getppid() == parent):
            if stop.poll(WATCH_SECONDS):
                stop.recv()
                if os.name == "nt":
                    signal.raise_signal(signal.SIGTERM)
                else:  # This also ends a wait.
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    _exit()


def _exit(*signal_and_frame: object) -> None:
    kill_descendants(os.getpid())
    os._exit(1)


def _limit_libraries(cores: int) -> None:
    """Each would start a thread for every core, in every worker. The user's own counts stand."""
    import threadpoolctl

    if "numba" not in sys.modules:  # Numba refuses a later change.
        os.environ.setdefault("NUMBA_NUM_THREADS", str(cores))
    if "OMP_NUM_THREADS" in os.environ:  # The others take it for their default.
        return
    loaded = threadpoolctl.ThreadpoolController()
    for kind, names in _THREAD_COUNTS.items():
        if not any(name in os.environ for name in names):
            os.environ.update(dict.fromkeys(names, str(cores)))  # for those not yet loaded
            loaded.select(user_api=kind).limit(limits=cores)

    def limit_new_thread(*event: object) -> None:
        sys.setprofile(None)
        openmp.limit(limits=cores)

    if openmp := loaded.select(user_api="openmp"):  # It keeps a count for each thread.
        threading.setprofile(limit_new_thread)


def serve(line: Any, stop: Any, parent: int, share: Share, jobs: Sequence[Job] | None) -> None:
    """Do the tasks that come down the line. Only a forked process has the `jobs` already."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    signal.signal(signal.SIGTERM, _exit)  # A run that is going takes this over, to save itself.
    signal.set_wakeup_fd(-1)  # The parent's event loop would hear our signals.
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    if jobs is not None:
        jit.lock.release()  # It was held for the fork.
    jit.on_compile.clear()
    threading.Thread(target=_watch_parent, args=(parent, stop), daemon=True).start()
    _limit_libraries(share.cores)
    worker = Worker(share.memory)
    unpacker_of = functools.cache(lambda kind: kind())
    parts: dict[str, bytes] = {}
    with contextlib.suppress(EOFError, ConnectionError, KeyboardInterrupt):
        while message := line.recv():
            task, kind, contents, new_parts = message
            parts |= new_parts
            try:
                job = (
                    jobs[task.job] if jobs else unpacker_of(kind).unpack(task.job, contents, parts)
                )
                outcome = job.perform(task, worker)
            except NotSent as error:
                outcome = error
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(OSError, ValueError, AttributeError):
                    stream.flush()  # A user's function may have printed.
            line.send(outcome)
            if any(thread.is_alive() for thread in abandoned_threads):
                break  # It would take a core from every later task. The pool starts another worker.
    _exit()
