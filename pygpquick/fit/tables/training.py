"""A table as inputs and a target to learn from."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.splits import FEWEST_ROWS
from pygpquick.fit.tables.format import TableFormat
from pygpquick.fit.tables.names import find_column, folded
from pygpquick.fit.tables.numbers import Floats
from pygpquick.fit.tables.reading import read_table
from pygpquick.fit.tables.table import Table
from pygpquick.fit.tables.wording import counted, listed

_TARGET_NAMES = ("target", "label", "class", "outcome", "response", "output")


@dataclass(frozen=True, eq=False)
class TrainingTable:
    """The complete rows of a table. `notes` tell what was left out or assumed."""

    columns: tuple[str, ...]  # every column of the file, in order
    inputs: tuple[str, ...]
    target: str
    X: Floats  # (rows, inputs)
    y: Floats
    notes: list[str]


def read_training(
    path: Path | str,
    target: str | int | None = None,
    format: TableFormat | None = None,
    ignore: Sequence[str] = (),
) -> TrainingTable:
    """Read a table. The target is the last column unless named; the other numbers are inputs."""
    table, output, ignored = read_with_target(Path(path), target, format, ignore)
    names = table.names
    known = np.asfortranarray(~np.isnan(table.values))
    check_target(table, output, known)
    inputs = _choose_inputs(table, output, ignored, known)
    rows = _choose_rows(table, [*inputs, output], known)
    y = table.values[rows, output]
    if y.min() == y.max():
        raise constant_target(table, output, f"{y[0]:g}")
    X = table.values.take(inputs, axis=1)
    if len(rows) < len(X):
        X = X.take(rows, axis=0)
    used = tuple(names[column] for column in inputs)
    return TrainingTable(tuple(names), used, names[output], X, y, table.notes)


def read_with_target(
    path: Path,
    target: str | int | None,
    format: TableFormat | None,
    ignore: Sequence[str],
    with_text: bool = False,
) -> tuple[Table, int, set[int]]:
    """A table, the position of its target, and those of the ignored columns."""
    table = read_table(path, format, [] if target is None else [str(target)], with_text)
    names = table.names
    if table.layout.header is None:
        shown = ", ".join(names if len(names) < 5 else [names[0], "...", *names[-2:]])
        table.notes.append(
            f"The table has no header, so its columns are named {shown}. "
            "If its first row holds names, use --set problem.header=true."
        )
    _check_repeats(table)
    output = len(names) - 1 if target is None else find_column(str(target), names, path)
    ignored = {find_column(str(name), names, path) for name in ignore}
    if output in ignored:
        raise InputError(
            f"{path}: {brief(names[output])} is both the target and ignored. "
            "Choose another target with --target, or stop ignoring it."
        )
    if target is None:
        _note_likelier_target(table, ignored)
    return table, output, ignored


def _note_likelier_target(table: Table, ignored: set[int]) -> None:
    *others, last = table.names
    likely = [
        name
        for at, name in enumerate(others)
        if at not in ignored and (folded(name) in _TARGET_NAMES or (at == 0 and name in "yY"))
    ]
    if likely and folded(last) not in (*_TARGET_NAMES, "y"):
        table.notes.append(
            f"The target is the last column, {brief(last)}. To predict {brief(likely[0])} "
            f"instead, use --target {likely[0]}."
        )


def constant_target(table: Table, output: int, value: str) -> InputError:
    return InputError(
        f"{table.path}: the target {brief(table.names[output])} is {value} in every row used, so "
        "there is nothing to learn. Choose another column with --target."
    )


def _check_repeats(table: Table) -> None:
    seen: dict[str, int] = {}
    for position, name in enumerate(table.names, 1):
        if seen.setdefault(name, position) != position:
            raise InputError(
                f"{table.path}: columns {seen[name]} and {position} are both named "
                f"{brief(name)}. Rename one of them."
            )


def _not_numbers(table: Table, column: int, known: NDArray[np.bool_]) -> str | None:
    """Why a column is not one of numbers, if it is not."""
    words = table.words[column]
    numbers = np.count_nonzero(known[:, column])
    if words.count > numbers:
        return f"holds text, such as {words.first}"
    return None if numbers else "has no values"


def check_target(table: Table, output: int, known: NDArray[np.bool_]) -> None:
    """Refuse a target that is not a column of numbers."""
    if reason := _not_numbers(table, output, known):
        usable = [name for at, name in enumerate(table.names) if not _not_numbers(table, at, known)]
        choices = f": {listed(usable)}" if usable else ""
        raise InputError(
            f"{table.path}: the target {brief(table.names[output])} {reason}. "
            f"Fill it with numbers, or choose a column of numbers with --target{choices}."
        )


def _choose_inputs(
    table: Table, output: int, ignored: set[int], known: NDArray[np.bool_]
) -> list[int]:
    inputs = []
    reasons = []
    for column, name in enumerate(table.names):
        if column == output:
            continue
        if reason := "is ignored" if column in ignored else _unusable(table, column, output, known):
            reasons.append(f"Left out column {brief(name)}: it {reason}.")
        else:
            inputs.append(column)
    if not inputs:
        raise InputError(
            f"{table.path}: no column of numbers is left beside the target "
            f"{brief(table.names[output])}. "
            + " ".join([*reasons[:5], "Add an input column, or check --set problem.separator."])
        )
    table.notes += reasons
    return inputs


def _unusable(table: Table, column: int, output: int, known: NDArray[np.bool_]) -> str | None:
    """Why a column should not be an input, if it should not."""
    if reason := _not_numbers(table, column, known):
        return reason
    rows = np.count_nonzero(known[:, output])
    missing = rows - np.count_nonzero(known[:, output] & known[:, column])
    if missing > rows / 2:
        return f"has no number in {missing:,} of {rows:,} rows"
    header = table.layout.header
    if column == 0 and header is not None and not header[0].strip():
        return "has no name, so it is taken to label the rows"
    return None


def _choose_rows(table: Table, columns: list[int], known: NDArray[np.bool_]) -> NDArray[np.intp]:
    rows = np.flatnonzero(known[:, columns].all(axis=1))
    why = ""
    if len(rows) < len(known):
        why = f"Left out {table.gaps(columns)}"
        table.notes.append(why)
    return checked_rows(table, rows, columns, why)


def checked_rows(
    table: Table, rows: NDArray[np.intp], columns: list[int], why: str
) -> NDArray[np.intp]:
    """Enough rows, without a last one that sums these columns. `why` tells why others are gone."""
    if len(rows) < FEWEST_ROWS:
        raise InputError(
            f"{table.path}: the table has {counted(len(rows), 'complete row')}, and at least "
            f"{FEWEST_ROWS} are needed. {why + ' ' if why else ''}Add more rows."
        )
    if columns and _ends_in_totals(table.values, rows, columns):
        table.notes.append(f"Left out line {table.lines[rows[-1]]}: it sums the rows above it.")
        return rows[:-1]
    return rows


def _ends_in_totals(values: Floats, rows: NDArray[np.intp], columns: list[int]) -> bool:
    """Whether the last row is the sum of enough others for that to be no accident."""
    last = rows[-1]
    with np.errstate(all="ignore"):
        return len(rows) > 5 and all(
            values[last, column] != 0
            and np.isclose(np.nansum(values[:last, column]), values[last, column], 1e-6, 0)
            for column in columns
        )
