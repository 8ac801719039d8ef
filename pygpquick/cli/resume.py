"""Carry on with a run from its last checkpoint. --set stop.generations=N extends a finished one."""

import argparse

from pygpquick.cli import runs, terminal
from pygpquick.io.storage import settled
from pygpquick.runner.api import reopen, resume_run
from pygpquick.runner.progress import showing_progress
from pygpquick.workers.choosing import chosen


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=settled, metavar="RUN_DIR", help="the run's folder")
    runs.add_options(parser, fresh=False)
    runs.add_worker_options(parser)


def main(args: argparse.Namespace) -> int:
    setup = reopen(args.folder, runs.changes(args))
    runs.show_notes(setup)
    with (
        chosen(args.workers, args.scheduler) as workers,
        runs.showing_unsaved_result(setup),
        showing_progress(setup.config.stop, not args.quiet) as listener,
    ):
        result = resume_run(setup, args.folder, listener, workers)
    if result.stop_reason == "solved" and args.set:
        terminal.say("To go on past the solution, add --set stop.solved=false.")
    return runs.finish(result, setup)
