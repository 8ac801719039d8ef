"""Write report.html, and its figures as files, for a run or a sweep."""

import argparse
import sys
from pathlib import Path

from pygpquick import reports
from pygpquick.cli import terminal
from pygpquick.core.resources import collect_garbage
from pygpquick.sweeps.api import read_result
from pygpquick.sweeps.manifest import MANIFEST, read_manifest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's or a sweep's folder")
    parser.add_argument(
        "--format",
        action="append",
        default=[],
        choices=reports.FIGURE_FORMATS,
        help="write the figures in this format as well as SVG",
    )


def write_if_possible(folder: Path | None) -> None:
    """Add a report to results that are already safe and shown. Nothing here can fail them."""
    if folder is None or not reports.is_available():
        return
    sys.stdout.flush()
    collect_garbage()  # The population may have filled limits.memory.
    try:
        reports.write_report(folder)
    except (Exception, KeyboardInterrupt) as error:
        cause = str(error) or type(error).__name__
        terminal.say(f"warning: No report was written ({cause}). Try: pygpquick report {folder}")


def main(args: argparse.Namespace) -> int:
    if (args.folder / MANIFEST).is_file():
        print(read_result(args.folder, read_manifest(args.folder)), flush=True)
    print(f"Report: {reports.write_report(args.folder, args.format)}")
    return 0
