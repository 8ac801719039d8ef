"""What the commands that do a run share: their options, progress, and closing words."""

import argparse
import contextlib
import math
import os
import sys
from collections.abc import Iterator
from typing import Any

from pygpquick.cli import report, terminal
from pygpquick.cli.front import show_front
from pygpquick.config.raw import read_assignments
from pygpquick.config.schema import RunSetup
from pygpquick.formulas.display import is_whole, short_formulas
from pygpquick.io.columns import wrap
from pygpquick.io.storage import settled
from pygpquick.problems.base import Problem
from pygpquick.runner import folders
from pygpquick.runner.api import start_run, when_stuck
from pygpquick.runner.outcome import ending, failing_operators
from pygpquick.runner.progress import showing_progress
from pygpquick.runner.results import Result, ResultNotSaved
from pygpquick.runner.signals import SIGNALS
from pygpquick.runner.spreading import NO_WORKERS
from pygpquick.trees.tree import Tree
from pygpquick.workers.choosing import Workers

_LARGEST_SIMPLIFIED = 1000  # nodes
_AS_GOOD = 2  # times the error, which for an exact program is only rounding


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
        parser.add_argument(
            "--out", type=settled, metavar="DIR", help="by default, new under runs/"
        )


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


def show_best(result: Result, problem: Problem) -> None:
    if "target" in result.extra_summary and result.extra_summary.get("front"):
        from pygpquick.fit.display import model_lines  # Only a table needs it.

        return terminal.show("\n".join(model_lines(result)))
    best = result.best
    if best is None or result.error == math.inf:
        print("No program had a finite error." if best else "No program was scored.")
        return
    top = "" if is_whole(best) else ", too long to show whole"
    print(f"Best program ({best.size:,} nodes, depth {best.depth:,}){top}:")
    _show_formulas(short_formulas(best))
    print(f"Error: {result.error:.6g}")
    if best.size <= _LARGEST_SIMPLIFIED:
        _show_simplified(best, result, problem)


def _show_formulas(formulas: list[str]) -> None:
    for formula in formulas:
        print(*wrap(formula, indent="  "), sep="\n")


def _show_simplified(best: Tree, result: Result, problem: Problem) -> None:
    """Simplifying ignores protection and rounding, so the short form has an error of its own."""
    if problem.has_users_error or (short := best.simplify()).size == best.size:
        return
    own = problem.error_of_model(short)
    if is_whole(short) and own <= _AS_GOOD * result.error:
        print(f"Simplified to {short.size:,} node{'s' * (short.size > 1)}, with error {own:.6g}:")
        _show_formulas(short_formulas(short))


def _show_result(result: Result, problem: Problem) -> None:
    terminal.show(ending(result))
    show_best(result, problem)
    show_front(result)
    for sentence in failing_operators(result.operators):
        terminal.say(f"warning: {sentence}")


@contextlib.contextmanager
def showing_unsaved_result(setup: RunSetup) -> Iterator[None]:
    when_stuck[:] = [end_process] if terminal.owns_process else []
    try:
        yield
    except ResultNotSaved as error:
        _show_result(error.result, setup.config.problem)
        if (best := error.result.best) and best.size <= _LARGEST_SIMPLIFIED:
            print(f"The program could not be saved, so here it is exactly:\n{best}")
        raise


def finish(result: Result, setup: RunSetup, with_report: bool = True) -> int:
    """Print how a run ended, and return the exit status."""
    reason = str(result.stop_reason)
    _show_result(result, setup.config.problem)
    folder = terminal.shown(result.folder)
    print(f"Files: {folder}")
    if reason in ("memory", *SIGNALS):
        more = " --set limits.memory=MORE" if reason == "memory" else ""
        terminal.say(f"Carry on with: pygpquick resume {folder}{more}", is_command=True)
    if reason in SIGNALS:
        return 128 + SIGNALS[reason]
    if with_report:
        report.write_if_possible(result.folder)
    return 0


def end_process(result: Result, setup: RunSetup) -> None:
    """For a run whose main thread will never come back from a user's compiled code."""
    status = finish(result, setup, with_report=False)
    sys.stdout.flush()
    os._exit(status)


def start(setup: RunSetup, args: argparse.Namespace, workers: Workers = NO_WORKERS) -> Result:
    if args.out:
        folders.require_vacant(args.out)
    show_notes(setup)
    with (
        showing_unsaved_result(setup),
        showing_progress(setup.config.stop, not args.quiet) as listener,
    ):
        folder = args.out or folders.fresh_folder(terminal.home / "runs", setup.raw.name)
        return start_run(setup, folder, listener, workers)
