"""Fit a formula to a table. It is an ordinary run, of the shipped config `fit`, or
`classify` if the target holds classes."""

import argparse
from pathlib import Path
from typing import Any

from pygpquick.cli import runs
from pygpquick.config.raw import RawConfig, read_assignments
from pygpquick.config.schema import RunSetup, prepare
from pygpquick.core import shipped
from pygpquick.fit.table_problem import TableProblem
from pygpquick.fit.tables import piped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="TABLE", help=piped.HELP)
    parser.add_argument("--target", metavar="COLUMN", help="what to predict; by default the last")
    parser.add_argument(
        "--seconds", metavar="S", help="search for this long, instead of for set generations"
    )
    parser.add_argument(
        "--classify", action="store_true", help="the target's numbers stand for classes"
    )
    runs.add_options(parser)


def main(args: argparse.Namespace) -> int:
    with piped.table_file(args.table) as path:
        setup = _prepare("classify" if args.classify else "fit", path, args)
        if not args.classify and _has_classes(setup):
            del setup  # Only reading the table could tell. This frees it for the second reading.
            setup = _prepare("classify", path, args)
        return runs.finish(runs.start(setup, args), setup)


def _has_classes(setup: RunSetup) -> bool:
    return isinstance(problem := setup.config.problem, TableProblem) and bool(problem.classes)


def _prepare(config: str, path: Path, args: argparse.Namespace) -> RunSetup:
    raw = RawConfig(RawConfig.of(shipped.configs()[config]).data, {}, "fit")
    problem: dict[str, Any] = {"problem.path": path, "problem.target": args.target}
    raw = raw.set(problem, place="")
    if args.seconds is not None:
        limits = read_assignments([f"stop.seconds={args.seconds}", "stop.generations=null"])
        raw = raw.set(limits, "--seconds")
    return prepare(raw.set(runs.changes(args)))
