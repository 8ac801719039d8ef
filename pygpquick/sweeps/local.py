"""Runs on this machine's cores.

Kernels are compiled once, and then the workers are forked. So they start at once, share the data,
and know every name that a script or notebook has registered. Where forking is absent or unsafe
they are threads, which kernels do not hold up.
"""

import contextlib
import dataclasses
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from multiprocessing.connection import wait
from typing import Any

from pygpquick.config.schema import Config, RunSetup
from pygpquick.core.resources import cores
from pygpquick.native import jit
from pygpquick.plugins import loading
from pygpquick.runner.api import start_run
from pygpquick.runner.loop import Run
from pygpquick.sweeps.jobs import WORKER_DIED, Abandoned, Work, with_seed
from pygpquick.sweeps.manifest import Job
from pygpquick.trees.tree import Tree

Endings = Generator[tuple[Job, str | None], None, None]  # each run, and why it failed if it did
CAN_FORK = hasattr(os, "fork") and sys.platform != "darwin"
ATTEMPTS = 3
_GRACE_SECONDS = 2.0  # for a run to save its checkpoint when the sweep is stopped
_WATCH_SECONDS = 0.05
_REHEARSAL = {"population": {"size": 8}, "stop": {"generations": 0, "seconds": 0.1}, "threads": 1}


def _compile(setups: Sequence[RunSetup]) -> None:
    """Compile what the runs need. A setting that cannot start is left for its runs to report."""
    for setup in setups:
        with contextlib.suppress(Exception):
            Run(with_seed(setup, 0))
    for setup in {repr(setup.config.problem): setup for setup in setups}.values():
        with contextlib.suppress(Exception):
            if setup.config.problem.by_values:  # A run's summary may need kernels of its own.
                config = Config.read({"problem": setup.config.problem, **_REHEARSAL})
                _ = start_run(dataclasses.replace(setup, config=config), None).summary
    leaf = Tree.parse("X")
    _ = str(leaf), Tree(leaf.nodes, leaf.primitives).depth


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def _as_child(parent: int, task: Callable[[], None]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with contextlib.suppress(Abandoned, EOFError, ConnectionError, KeyboardInterrupt):
        task()


def _fork(task: Callable[[], None]) -> Any:
    """Start a process that cannot outlive this one."""
    context = multiprocessing.get_context("fork")
    process = context.Process(target=_as_child, args=(os.getpid(), task))
    process.start()
    return process


def _stop(processes: Sequence[Any]) -> None:
    deadline = time.monotonic() + _GRACE_SECONDS
    try:
        for process in processes:
            process.terminate()
        for process in processes:
            process.join(max(0, deadline - time.monotonic()))
    finally:
        for process in processes:
            process.kill()
            process.join()


def _compile_safely(setups: Sequence[RunSetup]) -> None:
    """Setting up calls the user's functions, which might crash. So a scout goes first."""
    if loading.has_users_entries():
        scout = _fork(lambda: _compile(setups))
        try:
            scout.join()
        finally:
            _stop([scout])
        if scout.exitcode:
            return
    _compile(setups)


class _Worker:
    def __init__(self, work: Work) -> None:
        self.line, far_end = multiprocessing.Pipe()

        def serve() -> None:
            jit.on_compile.clear()
            while True:
                failure = work.do(far_end.recv())
                with contextlib.suppress(OSError, AttributeError):
                    sys.stdout.flush()  # A user's function may have printed.
                far_end.send(failure)

        self.process = _fork(serve)
        far_end.close()

    def give(self, job: Job) -> None:
        with contextlib.suppress(ConnectionError):  # Its death shows when we wait for it.
            self.line.send(job)


def _in_processes(work: Work, jobs: Sequence[Job], count: int) -> Endings:
    waiting, deaths = deque(jobs), Counter[Job]()
    idle: list[_Worker] = []
    busy: dict[_Worker, Job] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                worker = idle.pop() if idle else _Worker(work)
                busy[worker] = waiting.popleft()
                worker.give(busy[worker])
            ready = wait([worker.line for worker in busy])
            for worker in [worker for worker in busy if worker.line in ready]:
                try:
                    failure = worker.line.recv()
                    idle.append(worker)
                except (EOFError, ConnectionError):
                    _stop([worker.process])
                    deaths[busy[worker]] += 1
                    if deaths[busy[worker]] < ATTEMPTS:
                        waiting.appendleft(busy.pop(worker))
                        continue
                    failure = WORKER_DIED
                yield busy.pop(worker), failure
    finally:
        _stop([worker.process for worker in (*idle, *busy)])


def _in_threads(work: Work, jobs: Sequence[Job], count: int) -> Endings:
    stopping, pool = threading.Event(), ThreadPoolExecutor(count)

    def listen(stats: object) -> None:
        if stopping.is_set():
            raise Abandoned

    try:
        futures = {pool.submit(work.do, job, listen): job for job in jobs}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)


def run_here(work: Work, jobs: Sequence[Job], workers: int | None) -> Endings:
    setups = [work.setups[index] for index in sorted({job.setting for job in jobs})]
    count = workers or max(1, cores() // max(setup.config.threads or 1 for setup in setups))
    if not CAN_FORK or multiprocessing.current_process().daemon:
        return _in_threads(work, jobs, count)
    _compile_safely(setups)
    return _in_processes(work, jobs, count)
