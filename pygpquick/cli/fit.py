"""Fit a formula to a table. It is an ordinary run, of the shipped config `fit`."""

import argparse
from pathlib import Path
from typing import Any

from pygpquick.cli import piped, runs
from pygpquick.config.raw import RawConfig, read_assignments
from pygpquick.config.schema import prepare
from pygpquick.core import shipped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="TABLE", help=piped.HELP)
    parser.add_argument("--target", metavar="COLUMN", help="what to predict; by default the last")
    parser.add_argument(
        "--seconds", metavar="S", help="search for this long, instead of for set generations"
    )
    runs.add_options(parser)


def main(args: argparse.Namespace) -> int:
    with piped.table_file(args.table) as path:
        return _fit(path, args)


def _fit(path: Path, args: argparse.Namespace) -> int:
    raw = RawConfig(RawConfig.of(shipped.configs()["fit"]).data, {}, "fit")
    problem: dict[str, Any] = {"problem.path": path, "problem.target": args.target}
    raw = raw.set(problem, place="")
    if args.seconds is not None:
        limits = read_assignments([f"stop.seconds={args.seconds}", "stop.generations=null"])
        raw = raw.set(limits, "--seconds")
    return runs.finish(runs.start(prepare(raw.set(runs.changes(args))), args))
