"""A table as raw columns and a target to learn from."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.columns import Column, Mask, Rows
from pygpquick.fit.encoding.counters import counts_rows, labels_rows
from pygpquick.fit.encoding.labels import class_numbers
from pygpquick.fit.encoding.learning import Choices, notes_on_labels, plain_rule
from pygpquick.fit.encoding.rows import choose_rows
from pygpquick.fit.tables.format import Expected, TableFormat
from pygpquick.fit.tables.layout import Layout
from pygpquick.fit.tables.names import find_column, folded
from pygpquick.fit.tables.sources import open_table
from pygpquick.fit.tables.table import Floats
from pygpquick.fit.tables.wording import about, listed

_TARGET_NAMES = ("target", "label", "class", "outcome", "response", "output")


class Request(NamedTuple):
    """What to take from a table: the options of the problem `table`."""

    target: str | None = None  # by default the last column
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    convert: bool = True  # Without it, only columns of numbers and complete rows are used.
    classify: bool | None = False  # With None, the target holds classes unless it holds numbers.
    choices: Choices = Choices()


class Examples(NamedTuple):
    """The columns have every row of the file, and `rows` are those to learn from."""

    names: tuple[str, ...]  # of every column of the file, in order
    units: tuple[str, ...]  # the cells between its header and its data
    columns: list[Column]  # those that may give inputs
    rows: Rows
    target: str
    y: Floats  # for each of `rows`: a number, or a position in `classes`
    classes: tuple[str, ...] | None
    notes: list[str]


def read_examples(path: Path, format: TableFormat, request: Request) -> Examples:
    """Read a table for `learn_encoding`."""
    source = open_table(path, format, Expected([] if request.target is None else [request.target]))
    layout, names = source.layout, source.layout.names
    with about(path):
        output, ignored = _target_and_ignored(names, request)
        table = source.read([output] if request.classify else [])
        table.require(at for at in range(len(names)) if at not in ignored)
        every = [
            Column(name, cells, table.lines, table.decimal)
            for name, cells in zip(names, table.columns, strict=True)
        ]
        notes = table.notes + _notes_on_names(layout, request, ignored)
        y, classes = _target(every, output, request, notes)
        has_target = ~np.isnan(y)
        offered = {at: column for at, column in enumerate(every) if at != output}
        values = _choose_columns(offered, layout, ignored, has_target, request, notes)
        if not values:
            reasons = [note for note in notes if note.startswith("Left out column")]
            what = "column" if request.convert else "column of numbers"
            raise InputError(
                f"no {what} is left beside the target {brief(names[output])}. "
                + " ".join([*reasons[:5], "Add an input column, or check --set problem.separator."])
            )
        numbers = {column: each for column, each in values.items() if each is not None}
        rows = choose_rows(every[output], y, numbers, request.convert, not classes, notes)
        y = y[rows]
        if y.min() == y.max():
            value = brief(classes[int(y[0])]) if classes else f"{y[0]:g}"
            raise InputError(
                f"the target {brief(names[output])} is {value} in every row used, so there is "
                "nothing to learn. Choose another column with --target."
            )
    if classes:  # A class may have gone with the rows that were left out.
        present, places = np.unique(y, return_inverse=True)
        y, classes = places.astype(np.float64), tuple(classes[int(at)] for at in present)
    return Examples(tuple(names), layout.units, [*values], rows, names[output], y, classes, notes)


def _target_and_ignored(names: list[str], request: Request) -> tuple[int, set[int]]:
    seen: dict[str, int] = {}
    for position, name in enumerate(names, 1):
        if seen.setdefault(name, position) != position:
            raise InputError(
                f"columns {seen[name]} and {position} are both named {brief(name)}. "
                "Rename one of them."
            )
    output = len(names) - 1 if request.target is None else find_column(request.target, names)
    ignored = {find_column(name, names) for name in request.ignore}
    if output in ignored:
        raise InputError(
            f"{brief(names[output])} is both the target and ignored. "
            "Choose another target with --target, or stop ignoring it."
        )
    return output, ignored


def _notes_on_names(layout: Layout, request: Request, ignored: set[int]) -> list[str]:
    names = layout.names
    if layout.header is None:
        shown = ", ".join(names if len(names) < 5 else [names[0], "...", *names[-2:]])
        return [
            f"The table has no header, so its columns are named {shown}. "
            "If its first row holds names, use --set problem.header=true."
        ]
    likely = [
        name
        for at, name in enumerate(names[:-1])
        if at not in ignored and (folded(name) in _TARGET_NAMES or (at == 0 and name in "yY"))
    ]
    if request.target is None and likely and folded(names[-1]) not in (*_TARGET_NAMES, "y"):
        return [
            f"The target is the last column, {brief(names[-1])}. To predict {brief(likely[0])} "
            f"instead, use --target {likely[0]}."
        ]
    return []


def _target(
    every: list[Column], output: int, request: Request, notes: list[str]
) -> tuple[Floats, tuple[str, ...] | None]:
    column = every[output]
    has_classes = request.classify
    if has_classes is None:
        has_classes = column.kind in ("category", "yes_no")
    if has_classes and not column.is_empty.all():
        y, classes = class_numbers(column, request.choices.is_loose)
        notes += notes_on_labels(column.name, classes)
        return y, classes
    if reason := _not_numbers(column):
        usable = [each.name for each in every if not _not_numbers(each)]
        raise InputError(
            f"the target {brief(column.name)} {reason}. Fill it with numbers, or choose a column "
            f"of numbers with --target{f': {listed(usable)}' if usable else ''}."
        )
    column.declared = "number"
    return plain_rule(column, request.choices).values(column), None


def _not_numbers(column: Column) -> str | None:
    """Why a column is not one of numbers, if it is not."""
    if not column.holds_numbers:
        return f"holds text, such as {column.example(column.first_word)}"
    return "has no values" if column.is_empty.all() else None


def _choose_columns(
    offered: dict[int, Column],
    layout: Layout,
    ignored: set[int],
    has_target: Mask,
    request: Request,
    notes: list[str],
) -> dict[Column, Floats | None]:
    """The columns that may give inputs, with their values unless they hold categories."""
    kept = {find_column(name, layout.names) for name in request.keep}
    others = len(offered) - len(ignored) - 1  # beside any one of them
    chosen: dict[Column, Floats | None] = {}
    for at, column in offered.items():
        reason, values = None, None
        if at in ignored:
            reason = "is ignored"
        elif not request.convert:
            reason, column.declared = _not_numbers(column), "number"
        if not reason and at not in kept:
            reason = _labels_the_rows(column, at, layout, request.convert and others > 0)
            if reason:
                others -= 1
                reason += ". To use it, list it in problem.keep" if request.convert else ""
        if not reason and column.kind != "category":
            values = plain_rule(column, request.choices).values(column)
            reason = None if at in kept else _too_sparse(np.isnan(values), has_target)
        if reason:
            notes.append(f"Left out column {brief(column.name)}: it {reason}.")
            continue
        chosen[column] = values
        if request.convert and others > 0 and at not in kept and counts_rows(column):
            notes.append(
                f"Column {brief(column.name)} counts the rows, and is an input. If it only numbers "
                "them, list it in problem.ignore."
            )
    return chosen


def _labels_the_rows(column: Column, at: int, layout: Layout, may_count: bool) -> str | None:
    """Why a column is taken for no more than the rows' labels, if it is."""
    header = layout.header
    if at == 0 and header is not None and not header[0].strip() and column.kind != "date":
        return "has no name, so it is taken to label the rows"
    is_counter = counts_rows if header is None and at == 0 else labels_rows
    return "only numbers the rows" if may_count and is_counter(column) else None


def _too_sparse(gaps: Mask, has_target: Mask) -> str | None:
    rows, missing = np.count_nonzero(has_target), np.count_nonzero(gaps & has_target)
    if missing == rows:
        return "has no values"
    return f"has no value in {missing:,} of {rows:,} rows" if missing > rows / 2 else None
