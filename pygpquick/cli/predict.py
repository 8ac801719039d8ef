"""Apply a run's formula to a table, and print a CSV column with a prediction for each row."""

import argparse
import math
from pathlib import Path

from pygpquick.cli import terminal
from pygpquick.config.raw import read_assignments
from pygpquick.errors import InputError
from pygpquick.fit.models.prediction import predict_table
from pygpquick.fit.models.saved import load_model
from pygpquick.fit.tables import piped
from pygpquick.fit.tables.format import TableFormat
from pygpquick.io.csv_files import label_cell

_BLOCK = 2**14  # rows printed at a time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="RUN_DIR", help="of a fit or regression run")
    parser.add_argument("table", metavar="TABLE", help=f"{piped.HELP}. Columns are matched by name")
    parser.add_argument(
        "--size", type=int, metavar="NODES", help="use the listed model of this size"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="say how the table is written, as in --set problem.separator=semicolon",
    )


def main(args: argparse.Namespace) -> int:
    options = {}
    for key, value in read_assignments(args.set).items():
        block, _, name = key.strip().lower().partition(".")
        if block != "problem":
            known = ", ".join(f"problem.{name}" for name in TableFormat.model_fields)
            raise InputError(f"--set {key}: Only these can be set for a prediction: {known}.")
        options[name] = value
    model = load_model(args.folder, args.size)
    with piped.table_file(args.table) as path:
        values, notes = predict_table(model, path, options)
    for note in notes:
        terminal.say(f"note: {note}")
    labels = list(map(label_cell, model.classes))

    def cell(value: float) -> str:
        return labels[int(value)] if labels and not math.isnan(value) else repr(value)

    print("prediction")
    for start in range(0, values.size, _BLOCK):
        print("\n".join(map(cell, values[start : start + _BLOCK].tolist())))
    return 0
