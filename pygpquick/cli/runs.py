"""What the commands that do a run share: their options, progress, and closing words."""

import argparse
import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pygpquick.cli import report, terminal
from pygpquick.cli.formula import show_formula
from pygpquick.cli.front import show_front
from pygpquick.config.raw import read_assignments
from pygpquick.config.schema import RunSetup
from pygpquick.io.columns import wrap
from pygpquick.runner import folders
from pygpquick.runner.api import SIGNALS, start_run
from pygpquick.runner.outcome import ending, failing_operators
from pygpquick.runner.progress import showing_progress
from pygpquick.runner.results import Result, ResultNotSaved
from pygpquick.runner.spreading import NO_WORKERS
from pygpquick.trees.display import short_formulas
from pygpquick.workers.choosing import Workers

_LARGEST_SIMPLIFIED = 1000  # nodes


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


def show_notes(setup: RunSetup) -> None:
    """Say what there is to say about the data."""
    for note in setup.config.problem.notes:
        terminal.say(f"note: {note}")


def show_best(result: Result) -> None:
    if "target" in result.extra_summary and result.extra_summary.get("front"):
        return show_formula(result)
    best = result.best
    if best is None or result.error == math.inf:
        print("No program had a finite error." if best else "No program was scored.")
        return
    shown = best.simplify() if best.size <= _LARGEST_SIMPLIFIED else best
    simplified = f", simplified to {shown.size:,}" * (shown.size < best.size)
    print(f"Best program ({best.size:,} nodes, depth {best.depth:,}){simplified}:")
    for formula in short_formulas(shown if simplified else best):
        print(*wrap(formula, indent="  "), sep="\n")
    print(f"Error: {result.error:.6g}")


def _show_result(result: Result) -> None:
    terminal.show(ending(result))
    show_best(result)
    show_front(result)
    for sentence in failing_operators(result.operators):
        terminal.say(f"warning: {sentence}")


@contextlib.contextmanager
def showing_unsaved_result() -> Iterator[None]:
    try:
        yield
    except ResultNotSaved as error:
        _show_result(error.result)
        if (best := error.result.best) and best.size <= _LARGEST_SIMPLIFIED:
            print(f"The program could not be saved, so here it is exactly:\n{best}")
        raise


def finish(result: Result) -> int:
    """Print how a run ended, and return the exit status."""
    reason = str(result.stop_reason)
    _show_result(result)
    print(f"Files: {result.folder}")
    if reason in ("memory", *SIGNALS):
        more = " --set limits.memory=MORE" if reason == "memory" else ""
        terminal.say(f"Carry on with: pygpquick resume {result.folder}{more}", is_command=True)
    if reason in SIGNALS:
        return 128 + SIGNALS[reason]
    report.write_if_possible(result.folder)
    return 0


def start(setup: RunSetup, args: argparse.Namespace, workers: Workers = NO_WORKERS) -> Result:
    if args.out:
        folders.require_vacant(args.out)
    show_notes(setup)
    with showing_unsaved_result(), showing_progress(setup.config.stop, not args.quiet) as listener:
        folder = args.out or folders.fresh_folder(setup.raw.name)
        return start_run(setup, folder, listener, workers)
