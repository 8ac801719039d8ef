"""A table as inputs to predict from."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.fit.tables.format import TableFormat
from pygpquick.fit.tables.names import find_column
from pygpquick.fit.tables.numbers import Floats
from pygpquick.fit.tables.reading import read_table
from pygpquick.fit.tables.table import Table
from pygpquick.fit.tables.wording import counted, listed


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
    positions = match_columns(table, names, list(columns or names), needed)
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


def match_columns(
    table: Table,
    names: list[str],
    columns: list[str],
    needed: list[str],
    wordy: Collection[str] = (),
) -> list[int]:
    """Where the `needed` inputs are. Those in `wordy` hold text, and the others numbers."""
    if table.layout.header is not None:
        return [find_column(name, table.names, table.path, names) for name in needed]
    positions = dict(zip(names, _by_position(table, names, columns, wordy), strict=True))
    for name, position in positions.items():
        table.names[position] = name
    table.notes.append("The table has no header, so its columns were matched by position.")
    return [positions[name] for name in needed]


def _by_position(
    table: Table, names: list[str], columns: list[str], wordy: Collection[str]
) -> list[int]:
    """Where the inputs are. The target, if absent, is one of the columns that are not inputs."""
    spare = [column for column in columns if column not in names]
    orders = [columns, names, *([name for name in columns if name != gone] for gone in spare)]
    matches = {
        tuple(map(order.index, names))
        for order in orders
        if len(order) == len(table.names) and set(names) <= set(order)
    }
    if len(matches) > 1:
        numeric = set(table.layout.numeric)
        kinds = [name not in wordy for name in names]
        matches = {match for match in matches if [at in numeric for at in match] == kinds}
    if len(matches) != 1:
        raise InputError(
            f"{table.path}: the table has no header, and its {counted(len(table.names), 'column')} "
            f"cannot be matched to the inputs {listed(names)}. Add a first row of column names."
        )
    return list(matches.pop())
