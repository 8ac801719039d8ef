"""Showing a run's progress."""

import contextlib
import time
from collections.abc import Iterator

from pygpquick.config.schema import Stop
from pygpquick.io.progress import progress
from pygpquick.runner.history import Stats
from pygpquick.runner.loop import Listener


def _share_done(stats: Stats, stop: Stop, seconds: float) -> float:
    goals = (
        (stats.generation, stop.generations),
        (stats.evaluations, stop.evaluations),
        (seconds, stop.seconds),
    )
    return min(1, max((done / goal for done, goal in goals if goal), default=0))


@contextlib.contextmanager
def showing_progress(stop: Stop, is_wanted: bool) -> Iterator[Listener | None]:
    """Gives a listener that shows each generation."""
    if not is_wanted:
        yield None
        return
    started = due = 0.0

    def listen(stats: Stats) -> None:
        nonlocal started, due
        if (now := time.monotonic()) >= due:
            started = started or now
            due = now + 0.05
            show(
                _share_done(stats, stop, now - started),
                f"generation {stats.generation:,}, error {stats.best_error:.4g}, "
                f"mean size {stats.mean_size:,.0f}",
            )

    with progress("Evolving", delay=0) as show:
        yield listen
