"""A run whose programs are scored by worker processes, or by a Dask cluster."""

import contextlib
import warnings
from collections.abc import Iterator

from pygpquick.config.schema import RunSetup
from pygpquick.core import registry
from pygpquick.runner.loop import Run
from pygpquick.workers.choosing import Workers
from pygpquick.workers.cluster import Cluster
from pygpquick.workers.packing import NotSent
from pygpquick.workers.pool import Pool
from pygpquick.workers.processes import Processes
from pygpquick.workers.scoring import PoolScorer

NO_WORKERS = Workers()
_IN_PROCESS = "So the run stays in this process."
_IF_LOST = "A run that has a folder can be resumed."


def _follow(scorer: PoolScorer, run: Run, pool: Pool) -> None:
    state = run.engine.state

    def should_halt() -> bool:
        """However short `stop.seconds` is, a run gets one score, so a resume makes progress."""
        if not state.halt[0]:
            return False
        return run.stop_reason != "seconds" or scorer.has_scored or not pool.size()

    scorer.should_halt = should_halt
    scorer.should_pause = lambda: bool(state.pause[0] or state.halt[0])


def _spread(setup: RunSetup, workers: Workers, stack: contextlib.ExitStack) -> Run:
    if workers.processes is None:
        pool: Pool = Cluster([setup], workers.client, _IF_LOST)
        stack.callback(pool.close)
        scorer = PoolScorer(pool)
        run = Run(setup, scorer)
    else:
        # The run comes first, so that a fork inherits its compiled code.
        run = Run(setup, lambda batch: scorer(batch))
        try:
            pool = Processes([setup], min(workers.processes, setup.config.population.size))
            stack.callback(pool.close)
            scorer = PoolScorer(pool)
            scorer.start_workers()
        except NotSent as reason:
            stack.close()
            warnings.warn(f"{reason} {_IN_PROCESS}", stacklevel=1)
            return Run(setup)
    _follow(scorer, run, pool)
    return run


@contextlib.contextmanager
def opened(setup: RunSetup, workers: Workers = NO_WORKERS) -> Iterator[Run]:
    """A new run, which has its own components and its workers until the block ends."""
    if workers != NO_WORKERS and setup.config.population.model == "steady_state":
        warnings.warn(
            f"In the steady state each birth waits for the last, and workers cannot help. "
            f"{_IN_PROCESS}",
            stacklevel=1,
        )
        workers = NO_WORKERS
    with registry.using(setup.components), contextlib.ExitStack() as stack:
        yield Run(setup) if workers == NO_WORKERS else _spread(setup, workers, stack)
