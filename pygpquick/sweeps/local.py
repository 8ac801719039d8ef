"""A sweep's runs on this machine's cores."""

import contextlib
import dataclasses
import warnings
from collections import deque
from collections.abc import Generator, Sequence

from pygpquick.config.schema import Config, RunSetup
from pygpquick.runner.api import start_run
from pygpquick.runner.loop import Run
from pygpquick.runner.setup_jobs import jobs_of
from pygpquick.runner.spreading import compile_engine
from pygpquick.sweeps.jobs import WORKER_DIED, Work, do_in_place
from pygpquick.sweeps.manifest import SweepRun
from pygpquick.trees.tree import Tree
from pygpquick.workers.in_process import InProcess
from pygpquick.workers.pool import Death, NotSent, Pool, Task
from pygpquick.workers.processes import Processes, affordable_count

# Each run as it ends, and why it failed if it did.
Endings = Generator[tuple[SweepRun, str | None], None, None]
_REHEARSAL = {"population": {"size": 8}, "stop": {"generations": 0, "seconds": 0.1}, "threads": 1}


def _compile(setups: Sequence[RunSetup]) -> None:
    """Compile once what every worker would. A setting that cannot start is left for its runs.

    Setting up calls a user's functions, so a setting that names any is left to the workers too.
    """
    built_in = [setup for setup in setups if not setup.named_components()]
    if len(built_in) < len(setups):
        compile_engine()
    for setup in built_in:
        with contextlib.suppress(Exception):
            Run(setup.changed(threads=setup.config.threads or 1))
    by_problem = {repr(setup.config.problem): setup for setup in built_in}
    for setup in by_problem.values():
        with contextlib.suppress(Exception):
            _compile_summary(setup)
    _compile_tree_methods()


def _compile_summary(setup: RunSetup) -> None:
    """A run's summary may need kernels of its own, so make that of a tiny run."""
    if setup.config.problem.by_values:
        config = Config.read({"problem": setup.config.problem, **_REHEARSAL})
        _ = start_run(dataclasses.replace(setup, config=config), None).summary


def _compile_tree_methods() -> None:
    """Reading, writing, checking and measuring a tree each have a kernel."""
    leaf = Tree.parse("X")
    str(leaf)
    _ = Tree(leaf.nodes, leaf.primitives, leaf.constants).depth


def _endings(work: Work, unfinished: dict[SweepRun, None], pool: Pool) -> Endings:
    waiting = deque(unfinished)

    def next_task() -> Task | None:
        if not waiting:
            return None
        job = waiting.popleft()
        arguments = (job, work.folder_of(job).absolute(), work.setups[job.setting].files())
        return Task(job, job.setting, do_in_place, arguments)

    with contextlib.closing(pool):
        for task, outcome in pool.outcomes(next_task):
            del unfinished[task.key]
            yield task.key, WORKER_DIED if outcome is Death.GUILTY else outcome


def run_here(work: Work, jobs: Sequence[SweepRun], workers: int | None) -> Endings:
    setups = [work.setups[index] for index in sorted({job.setting for job in jobs})]
    _compile(setups)
    threads = max(setup.config.threads or 1 for setup in setups)
    count = min(workers or affordable_count(jobs_of(setups), threads), len(jobs))
    unfinished = dict.fromkeys(jobs)
    # A plugin is run where it lies, since it may read what is beside it.
    sent = [
        copied.changed(plugins=original.config.plugins)
        for copied, original in zip(work.setups, work.originals, strict=True)
    ]
    try:
        yield from _endings(work, unfinished, Processes(jobs_of(sent), count))
    except NotSent as reason:
        warnings.warn(f"{reason} So the sweep stays in this process.", stacklevel=1)
        yield from _endings(work, unfinished, InProcess(jobs_of(sent)))
