"""A run whose programs are scored by worker processes, or by a Dask cluster."""

import contextlib
import warnings
from collections.abc import Iterator

from pygpquick.config.schema import RunSetup, prepare
from pygpquick.core import registry
from pygpquick.runner.loop import Run
from pygpquick.runner.pool_scoring import PoolScorer
from pygpquick.runner.setup_jobs import jobs_of
from pygpquick.workers.choosing import Workers
from pygpquick.workers.pool import NotSent, Pool

NO_WORKERS = Workers()
_IN_PROCESS = "So the run stays in this process."
_STAND_IN = {"problem": "external", "primitives": "ADD X", "population": {"size": 2}}
_IF_LOST = "A run that has a folder can be resumed."


def _follow(scorer: PoolScorer, run: Run, pool: Pool) -> None:
    state = run.engine.state

    def should_halt() -> bool:
        """However short `stop.seconds` is, a run gets one score, so a resume makes progress."""
        if not state.halt[0]:
            return False
        if run.stop_reason != "seconds" or run.is_out_of_patience:
            return True
        return scorer.has_scored or not pool.size()

    scorer.should_halt = should_halt
    scorer.should_pause = lambda: bool(state.pause[0] or state.halt[0])


def compile_engine() -> None:
    """Compile what every run needs, for workers to inherit, and call no function of the user's.

    That might crash, or open something that forked workers would then share.
    """
    Run(prepare(_STAND_IN), lambda batch: None)


def _spread(setup: RunSetup, workers: Workers, stack: contextlib.ExitStack) -> Run:
    from pygpquick.workers.cluster import Cluster
    from pygpquick.workers.processes import Processes

    pool: Pool
    if workers.processes is None:
        pool = Cluster(jobs_of([setup]), workers.client, _IF_LOST)
    else:
        compile_engine()
        pool = Processes(jobs_of([setup]), min(workers.processes, setup.config.population.size))
    stack.callback(pool.close)
    scorer = PoolScorer(pool)
    if workers.processes is not None:
        scorer.start_workers()
    run = Run(setup, scorer)
    _follow(scorer, run, pool)
    return run


def make_run(setup: RunSetup, workers: Workers, stack: contextlib.ExitStack) -> Run:
    """A new run, which has its workers until the stack is closed."""
    if workers != NO_WORKERS and setup.config.population.model == "steady_state":
        warnings.warn(
            "In the steady state each birth waits for the last, and workers cannot help. "
            f"{_IN_PROCESS}",
            stacklevel=1,
        )
        workers = NO_WORKERS
    with registry.using(setup.components), contextlib.ExitStack() as own:
        try:
            run = None if workers == NO_WORKERS else _spread(setup, workers, own)
        except NotSent as reason:
            own.close()
            warnings.warn(f"{reason} {_IN_PROCESS}", stacklevel=1)
            run = None
        stack.enter_context(own.pop_all())
        return run or Run(setup)


@contextlib.contextmanager
def opened(setup: RunSetup, workers: Workers = NO_WORKERS) -> Iterator[Run]:
    """A new run, which has its own components and its workers until the block ends."""
    with registry.using(setup.components), contextlib.ExitStack() as stack:
        yield make_run(setup, workers, stack)
