"""A table as raw columns and a target to learn from."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.columns import Column, Rows
from pygpquick.fit.encoding.counters import counts_rows, labels_rows
from pygpquick.fit.encoding.labels import class_numbers
from pygpquick.fit.encoding.learning import plain_rule
from pygpquick.fit.tables.format import TableFormat
from pygpquick.fit.tables.names import find_column
from pygpquick.fit.tables.numbers import Floats
from pygpquick.fit.tables.table import Table
from pygpquick.fit.tables.training import (
    check_target,
    checked_rows,
    constant_target,
    read_with_target,
)
from pygpquick.fit.tables.wording import counted, listed

Mask = NDArray[np.bool_]

# A filled gap is a wrong value, which hides an exact law. So rows go instead, up to this share.
_SPARE_ROWS = 0.1
_FEWEST_LEFT = 5


class Examples(NamedTuple):
    """The columns have every row of the file, and `rows` are those to learn from."""

    names: tuple[str, ...]  # of every column of the file, in order
    columns: list[Column]  # those that may give inputs
    rows: Rows
    target: str
    y: Floats  # for each of `rows`: a number, or a position in `classes`
    classes: tuple[str, ...] | None
    notes: list[str]


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Name the file in a message about one of its columns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_examples(
    path: Path,
    target: str | int | None = None,
    format: TableFormat | None = None,
    ignore: Sequence[str] = (),
    keep: Sequence[str] = (),
    labels: bool | None = False,
) -> Examples:
    """Read a table for `learn_encoding`. The target is the last column unless named.

    With `labels` true, the target holds classes. With None, it does unless it holds numbers.
    """
    table, output, ignored = read_with_target(path, target, format, ignore, with_text=True)
    kept = {find_column(name, table.names, path) for name in keep}
    y, classes = _target(table, output, labels)
    has_target = ~np.isnan(y)
    dates = format.dates if format else None
    columns = _choose_columns(table, output, ignored, kept)
    with about(path):
        gaps = {
            at: np.isnan(plain_rule(column, dates).values(column, dates))
            for at, column in columns.items()
            if column.kind != "category"
        }
    for at in sorted(gaps.keys() - kept):
        if reason := _too_sparse(gaps[at], has_target):
            table.notes.append(f"Left out column {brief(table.names[at])}: it {reason}.")
            del columns[at], gaps[at]
    if not columns:
        reasons = [note for note in table.notes if note.startswith("Left out column")]
        raise InputError(
            f"{path}: no column is left beside the target {brief(table.names[output])}. "
            + " ".join([*reasons[:5], "Add an input column, or check --set problem.separator."])
        )
    rows, why = _choose_rows(table, output, has_target, gaps)
    summed = [at for at, column in columns.items() if column.kind == "number"]
    rows = checked_rows(table, rows, [] if classes else [*summed, output], why)
    y = y[rows]
    if y.min() == y.max():
        raise constant_target(table, output, brief(classes[int(y[0])]) if classes else f"{y[0]:g}")
    if classes:  # A class may have gone with the rows that were left out.
        present, places = np.unique(y, return_inverse=True)
        y, classes = places.astype(np.float64), tuple(classes[int(at)] for at in present)
    names = tuple(table.names)
    return Examples(names, list(columns.values()), rows, names[output], y, classes, table.notes)


def _target(
    table: Table, output: int, labels: bool | None
) -> tuple[Floats, tuple[str, ...] | None]:
    column = Column.of(table, output)
    is_wordy = column.kind in ("category", "yes_no")
    if (labels or (labels is None and is_wordy)) and not column.is_empty.all():
        with about(table.path):
            return class_numbers(column)
    check_target(table, output, ~np.isnan(table.values))
    return column.numbers, None


def _choose_columns(
    table: Table, output: int, ignored: set[int], kept: set[int]
) -> dict[int, Column]:
    columns = {}
    for at, name in enumerate(table.names):
        if at in ignored:
            table.notes.append(f"Left out column {brief(name)}: it is ignored.")
        elif at != output:
            columns[at] = Column.of(table, at)
    for at in sorted(columns.keys() - kept):
        column, name = columns[at], brief(table.names[at])
        if reason := _labels_the_rows(table, at, columns):
            table.notes.append(
                f"Left out column {name}: it {reason}. To use it, list it in problem.keep."
            )
            del columns[at]
        elif len(columns) > 1 and counts_rows(column):
            table.notes.append(
                f"Column {name} counts the rows, and is an input. If it only numbers them, list it "
                "in problem.ignore."
            )
    return columns


def _labels_the_rows(table: Table, at: int, columns: dict[int, Column]) -> str | None:
    """Why a column is taken for no more than the rows' labels, if it is."""
    header, column = table.layout.header, columns[at]
    if at == 0 and header is not None and not header[0].strip() and column.kind != "date":
        return "has no name, so it is taken to label the rows"
    is_counter = counts_rows(column) if header is None and at == 0 else labels_rows(column)
    return "only numbers the rows" if is_counter and len(columns) > 1 else None


def _too_sparse(gaps: Mask, has_target: Mask) -> str | None:
    rows, missing = np.count_nonzero(has_target), np.count_nonzero(gaps & has_target)
    if missing == rows:
        return "has no values"
    return f"has no value in {missing:,} of {rows:,} rows" if missing > rows / 2 else None


def _choose_rows(
    table: Table, output: int, has_target: Mask, gaps: dict[int, Mask]
) -> tuple[Rows, str]:
    """The rows with a target, less the gaps of the fullest columns; and a note on the others."""
    usable, lacking = has_target, [] if has_target.all() else [output]
    count = int(np.count_nonzero(has_target))
    fewest = max(count - max(_SPARE_ROWS * count, 1), _FEWEST_LEFT)
    for at in sorted(gaps, key=lambda at: np.count_nonzero(gaps[at])):
        if (has_target & gaps[at]).any() and np.count_nonzero(usable & ~gaps[at]) >= fewest:
            usable = usable & ~gaps[at]
            lacking.append(at)
    why = ""
    if lacking:
        lost = np.flatnonzero(~usable)
        columns = [Column.of(table, at) for at in sorted(lacking)]
        odd = [
            column.example(int(np.argmax(words)))
            for at, column in zip(sorted(lacking), columns, strict=True)
            if (words := column.has_text & gaps.get(at, ~has_target)).any()
        ]
        why = (
            f"Left out {counted(len(lost), 'row')} with no value in "
            f"{listed([column.name for column in columns])}: {columns[0].places(lost)}."
            + (f" These could not be read: {', '.join(odd[:3])}." if odd else "")
        )
        table.notes.append(why)
    return np.flatnonzero(usable), why
