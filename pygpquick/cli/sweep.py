"""Run many seeds of several settings and compare them. The same --out does only what is missing."""

import argparse
import contextlib
import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pygpquick.cli import report, runs, terminal
from pygpquick.config.raw import RawConfig
from pygpquick.runner import folders
from pygpquick.sweeps.api import SweepResult, run_sweep, showing_progress
from pygpquick.sweeps.design import Design, read_design
from pygpquick.sweeps.manifest import COMPARISONS
from pygpquick.workers.choosing import chosen

SOME_FAILED = 1
_REASONS_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config", metavar="CONFIG", help="a YAML file, or a shipped name such as study-init"
    )
    runs.add_worker_options(parser, "processes; by default, one a core")
    runs.add_options(parser)
    threads = next(action for action in parser._actions if action.dest == "threads")
    threads.help = "for each run; by default, one"


@contextlib.contextmanager
def _stopping_in_order(folder: Path) -> Iterator[None]:
    """Let SIGTERM, like Ctrl-C, stop the workers and write the results so far."""
    on_main = threading.current_thread() is threading.main_thread()
    usual = on_main and signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        advice = f"Carry on by the same command, with: --out {terminal.shown(folder)}"
        terminal.say(advice, is_command=True)
        raise
    finally:
        if on_main:
            signal.signal(signal.SIGTERM, usual or signal.SIG_DFL)


def _run_sweep(design: Design, args: argparse.Namespace) -> SweepResult:
    with chosen(args.workers, args.scheduler) as workers:
        name = design.settings[0].setup.raw.name
        folder = args.out or folders.fresh_folder(terminal.home / "runs", name)
        with _stopping_in_order(folder), showing_progress(not args.quiet) as listener:
            return run_sweep(design, folder, workers, listener)


def main(args: argparse.Namespace) -> int:
    design = read_design(RawConfig.of(args.config).set(runs.changes(args)))
    problems = (setting.setup.config.problem for setting in design.settings)
    for note in dict.fromkeys(note for problem in problems for note in problem.notes):
        terminal.say(f"note: {note}")
    result = _run_sweep(design, args)
    print(result)
    print(f"Files: {terminal.shown(result.folder)}")
    reasons = Counter(row["failure"] for row in result.failures)
    for reason, count in reasons.most_common(_REASONS_SHOWN):
        terminal.say(f"error: {count:,} of {len(result.rows):,} runs failed: {reason}")
    report.write_if_possible(result.folder)
    if result.folder and (result.folder / COMPARISONS).exists() and not args.quiet:
        terminal.say(f"P-values and effect sizes are there, in report.html and {COMPARISONS}.")
    return SOME_FAILED if reasons else 0
