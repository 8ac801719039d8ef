"""Run the experiment that a config describes, and keep its results in a run folder."""

import argparse

from pygpquick.cli import runs
from pygpquick.config.raw import RawConfig
from pygpquick.config.schema import prepare
from pygpquick.workers.choosing import chosen


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config", metavar="CONFIG", help="a YAML file, a gp.ini, or a shipped name such as sextic"
    )
    parser.add_argument(
        "parameters", nargs="*", default=[], metavar="pName:VALUE", help="change a gp.ini setting"
    )
    runs.add_options(parser)
    runs.add_worker_options(parser)


def main(args: argparse.Namespace) -> int:
    setup = prepare(RawConfig.of(args.config, args.parameters).set(runs.changes(args)))
    with chosen(args.workers, args.scheduler) as workers:
        result = runs.start(setup, args, workers)
    return runs.finish(result, setup)
