"""A table as inputs to predict from."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pygpquick.data.tables.format import TableFormat
from pygpquick.data.tables.names import find_column
from pygpquick.data.tables.numbers import Floats
from pygpquick.data.tables.reading import read_table
from pygpquick.data.tables.table import Table
from pygpquick.data.tables.wording import counted, listed
from pygpquick.errors import InputError, brief


def read_inputs(
    path: Path | str,
    names: Sequence[str],
    format: TableFormat | None = None,
    *,
    columns: Sequence[str] | None = None,
    needed: Sequence[str] | None = None,
) -> tuple[Floats, list[str]]:
    """The named columns as (rows, names), with NaN for a missing value, and notes.

    A file without a header is matched by position: against `columns`, the training table's,
    with or without its target, or against `names`. With `needed`, only those of the names are read.
    """
    names = list(names)
    needed = list(names if needed is None else needed)
    table = read_table(Path(path), format, names)
    if table.layout.header is None:
        positions = _by_position(table, names, list(columns or names))
        for name, position in zip(names, positions, strict=True):
            table.names[position] = name
        positions = [positions[names.index(name)] for name in needed]
        table.notes.append("The table has no header, so its columns were matched by position.")
    else:
        positions = [find_column(name, table.names, table.path, names) for name in needed]
    X = table.values.take(positions, axis=1)
    unknown = np.isnan(X)
    for name, position, gaps in zip(needed, positions, unknown.T, strict=True):
        if table.words[position].count and gaps.all():
            raise InputError(
                f"{path}: column {brief(name)} holds text, such as "
                f"{table.words[position].first}. Give it numbers."
            )
    if unknown.any():
        table.notes.append(f"Kept {table.gaps(positions)}")
    return X, table.notes


def _by_position(table: Table, names: list[str], columns: list[str]) -> list[int]:
    """Where the inputs are. The target, if absent, is one of the columns that are not inputs."""
    spare = [column for column in columns if column not in names]
    orders = [columns, names, *([name for name in columns if name != gone] for gone in spare)]
    matches = {
        tuple(map(order.index, names))
        for order in orders
        if len(order) == len(table.names) and set(names) <= set(order)
    }
    if len(matches) > 1:
        matches = {match for match in matches if set(match) <= set(table.layout.numeric)}
    if len(matches) != 1:
        raise InputError(
            f"{table.path}: the table has no header, and its {counted(len(table.names), 'column')} "
            f"cannot be matched to the inputs {listed(names)}. Add a first row of column names."
        )
    return list(matches.pop())
