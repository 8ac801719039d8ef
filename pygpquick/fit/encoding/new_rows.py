"""A table as encoded inputs to predict from."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from pygpquick.fit.encoding.columns import Column
from pygpquick.fit.encoding.encoding import Encoding
from pygpquick.fit.encoding.examples import about
from pygpquick.fit.tables.format import TableFormat
from pygpquick.fit.tables.inputs import match_columns
from pygpquick.fit.tables.numbers import Floats
from pygpquick.fit.tables.reading import read_table


def read_encoded(
    path: Path,
    encoding: Encoding,
    format: TableFormat,
    columns: Sequence[str],
    needed: Collection[str],
) -> tuple[Floats, list[str]]:
    """The `needed` inputs of every row, in the encoding's order, and notes.

    `columns` are the training table's, by which a file without a header is matched.
    """
    names = [rule.column for rule in encoding.rules]
    wordy = {rule.column for rule in encoding.rules if rule.kind != "number"}
    encoding = encoding.only(needed)
    wanted = [rule.column for rule in encoding.rules]
    table = read_table(path, format, names, with_text=True)
    found = []
    for name, at in zip(
        wanted, match_columns(table, names, list(columns), wanted, wordy), strict=True
    ):
        found.append(Column.of(table, at))
        found[-1].name = name
    with about(path):
        X, notes = encoding.apply(found, np.arange(len(table.values)), format.dates)
    return X, table.notes + notes
