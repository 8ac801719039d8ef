"""Reading a table as a run and `predict` do, for tests."""

from pathlib import Path
from types import SimpleNamespace

import pygpquick as gp
from pygpquick.fit.encoding import Encoding, read_encoded
from pygpquick.fit.tables.format import TableFormat

SAMPLES = Path(__file__).parent / "fixtures" / "tables"  # made-up values


def read_training(path, target=None, **options):
    problem = gp.problem("table", path=path, target=target, **options)
    about, train = problem.about_data, problem.train
    return SimpleNamespace(
        columns=tuple(about["columns"]),
        inputs=train.variables,
        target=about["target"],
        X=train.X,
        y=train.y,
        classes=problem.classes,
        notes=problem.notes,
        encoding=Encoding.read(about["input_encoding"]),
    )


def read_inputs(path, names, columns=None):
    """Columns of numbers, of which only the names are known."""
    return read_encoded(path, Encoding.of_numbers(names), TableFormat(), columns or names, names)


def read_new_rows(path, trained, **options):
    format = TableFormat(**options)
    return read_encoded(path, trained.encoding, format, trained.columns, trained.inputs)
