"""What the commands that do a run share: their options, progress, and closing words."""

import argparse
import contextlib
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pygpquick.cli import report, terminal
from pygpquick.cli.formula import LONGEST_PRINTED, show_formula
from pygpquick.cli.front import show_front
from pygpquick.config.raw import read_assignments
from pygpquick.config.schema import RunSetup, Stop
from pygpquick.runner import folders
from pygpquick.runner.api import SIGNALS, start_run
from pygpquick.runner.history import Stats
from pygpquick.runner.loop import Listener
from pygpquick.runner.results import Result, ResultNotSaved
from pygpquick.runner.spreading import NO_WORKERS
from pygpquick.workers.choosing import Workers

_REASONS = {
    "solved": "Solved",
    "generations": "Reached the last generation",
    "evaluations": "Reached stop.evaluations",
    "seconds": "Reached stop.seconds",
    "memory": "Stopped at the memory limit, limits.memory,",
    "interrupted": "Interrupted",
    "terminated": "Terminated",
}


def add_options(parser: argparse.ArgumentParser, fresh: bool = True) -> None:
    """The options of `run`; without `fresh`, only those that suit a run already started."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setting, as in --set stop.generations=200",
    )
    parser.add_argument("--threads", metavar="N", help="by default, every core")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    if fresh:
        parser.add_argument("--seed", metavar="N", help="by default, the config's or a random one")
        parser.add_argument("--out", type=Path, metavar="DIR", help="by default, new under runs/")


def add_worker_options(
    parser: argparse.ArgumentParser,
    workers_help: str = "score programs in N processes, for a slow Python function",
) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help=workers_help)
    where.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead")


def changes(args: argparse.Namespace) -> dict[str, Any]:
    """The settings given by `--set`, `--seed` and `--threads`."""
    flags = [(name, getattr(args, name, None)) for name in ("seed", "threads")]
    return read_assignments([*args.set, *(f"{name}={text}" for name, text in flags if text)])


def _share_done(stats: Stats, stop: Stop, seconds: float) -> float:
    goals = (
        (stats.generation, stop.generations),
        (stats.evaluations, stop.evaluations),
        (seconds, stop.seconds),
    )
    return min(1, max((done / goal for done, goal in goals if goal), default=0))


@contextlib.contextmanager
def showing_progress(setup: RunSetup, quiet: bool) -> Iterator[Listener | None]:
    """Say what there is to say about the data, and give a listener that shows each generation."""
    for note in setup.config.problem.notes:
        terminal.say(f"note: {note}")
    if quiet:
        yield None
        return
    started = due = 0.0

    def listen(stats: Stats) -> None:
        nonlocal started, due
        if (now := time.monotonic()) >= due:
            started = started or now
            due = now + 0.05
            show(
                _share_done(stats, setup.config.stop, now - started),
                f"generation {stats.generation:,}, best error {stats.best_error:.4g}, "
                f"mean size {stats.mean_size:,.0f}",
            )

    with terminal.progress("Evolving", delay=0) as show:
        yield listen


def show_best(result: Result) -> None:
    if "target" in result.extra_summary and result.extra_summary.get("front"):
        return show_formula(result)
    if result.best is None or result.error == math.inf:
        print("No program had a finite error." if result.best else "No program was scored.")
        return
    print(f"Best program ({result.best.size:,} nodes, depth {result.best.depth:,}):")
    print(result.best if result.best.size <= LONGEST_PRINTED else "It is too long to show.")
    print(f"Error: {result.error:.6g}")


def _show_result(result: Result) -> None:
    print(
        f"{_REASONS[str(result.stop_reason)]} after {result.generations:,} generations, "
        f"{result.evaluations:,} evaluations and {result.seconds:,.2f} s, with seed {result.seed}."
    )
    show_best(result)
    show_front(result)


@contextlib.contextmanager
def showing_unsaved_result() -> Iterator[None]:
    try:
        yield
    except ResultNotSaved as error:
        _show_result(error.result)
        raise


def finish(result: Result) -> int:
    """Print how a run ended, and return the exit status."""
    reason = str(result.stop_reason)
    _show_result(result)
    print(f"Files: {result.folder}")
    if reason in ("memory", *SIGNALS):
        more = " --set limits.memory=MORE" if reason == "memory" else ""
        terminal.say(f"Carry on with: pygpquick resume {result.folder}{more}")
    if reason in SIGNALS:
        return 128 + SIGNALS[reason]
    report.write_if_possible(result.folder)
    return 0


def start(setup: RunSetup, args: argparse.Namespace, workers: Workers = NO_WORKERS) -> Result:
    if args.out:
        folders.require_vacant(args.out)
    with showing_unsaved_result(), showing_progress(setup, args.quiet) as listener:
        folder = args.out or folders.fresh_folder(setup.raw.name)
        return start_run(setup, folder, listener, workers)
