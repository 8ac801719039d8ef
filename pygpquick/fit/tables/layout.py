"""Working out, from the top of a file, where the names and the data are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pygpquick.errors import InputError
from pygpquick.fit.tables.cells import find_decimal
from pygpquick.fit.tables.format import TableFormat
from pygpquick.fit.tables.headers import Top, mostly_numbers
from pygpquick.fit.tables.records import Record, filled, split_records
from pygpquick.fit.tables.separators import find_separator, is_comment, sample, typical_rows
from pygpquick.fit.tables.wording import on_lines
from pygpquick.fit.tables.wordy import wordy_separator, wordy_top

_DECLARED = re.compile(r'"?sep=([^\w"\n.+-])"?\n', re.IGNORECASE)


@dataclass(frozen=True)
class TableLayout:
    """How a table's rows are written."""

    separator: str
    decimal: str | None  # None: nothing shows it, and numbers are read with a point
    header: list[str] | None
    width: int  # without empty columns after the last name
    cells_per_line: int
    numeric: list[int]  # the columns that hold mostly numbers near the top
    first_line: int  # of the data
    notes: list[str]


def find_layout(
    text: str, line: int, path: Path, format: TableFormat, expected: Sequence[str], with_text: bool
) -> TableLayout:
    """The layout of a table whose `text` starts at `line`. `expected` names mark its header."""
    declared = _DECLARED.match(text)
    separator = format.separator or (declared[1] if declared else find_separator(text))
    is_given = bool(format.separator or declared)
    if with_text and (mark := wordy_separator(text, separator, is_given, expected)):
        return _wordy_layout(text, mark, line, path, format, expected)
    records = sample(text, separator, line)
    rows = typical_rows(records)
    if not rows:
        raise _no_numbers(text, separator, line, path)
    top = Top(path, separator, rows, records[1 if declared else 0 :], expected, with_text)
    header, first_line = top.find_header(format.header)
    data = [record for record in records if record.line >= first_line and not is_comment(record)]
    decimal = format.decimal or _decimal(data, top)
    longest = max((filled(record.cells) for record in data), default=0)
    width = max(filled(header or []), min(longest, top.width), 1)
    if header is None and width < top.width:
        top.notes.append(f"Left out everything after column {width}: it is empty.")
    names = None if header is None else (header + [""] * width)[:width]
    return TableLayout(
        separator, decimal, names, width, top.width, top.numeric, first_line, top.notes
    )


def _wordy_layout(
    text: str, separator: str, line: int, path: Path, format: TableFormat, expected: Sequence[str]
) -> TableLayout:
    if declared := _DECLARED.match(text):
        text = text[declared.end() - 1 :]
    if (top := wordy_top(text, separator, line, format.header, expected)) is None:
        raise _no_numbers(text, separator, line, path)
    first, is_header = top
    start = first.line + is_header
    records = sample(text, separator, line)
    above = [row.line for row in records if row.line < first.line and filled(row.cells)]
    notes = [f"Left out {on_lines(above)}: text above the data."] if above else []
    full = [row for row in records if row.line >= first.line and len(row.cells) == len(first.cells)]
    width = max(filled(row.cells) for row in full)
    data = [(row.line, row.cells) for row in full if row.line >= start]
    numeric = [
        column
        for column in range(width)
        if mostly_numbers([cells[column] for _, cells in data] or [""])
    ]
    decimal = format.decimal or find_decimal(data, numeric, path)[0]
    header = first.cells[:width] if is_header else None
    return TableLayout(separator, decimal, header, width, len(first.cells), numeric, start, notes)


def _no_numbers(text: str, separator: str, line: int, path: Path) -> InputError:
    try:
        list(split_records(text, separator, line))
    except InputError as error:
        return InputError(f"{path}, {error}")
    return InputError(
        f"{path}: found no rows of numbers. Check that the file is a table with data in it; "
        "if its separator is unusual, give it with --set problem.separator=CHARACTER."
    )


def _decimal(data: list[Record], top: Top) -> str | None:
    rows = [(record.line, record.cells) for record in data if len(record.cells) == top.width]
    decimal, doubtful = find_decimal(rows, top.numeric, top.path)
    if doubtful and top.separator == ";":
        top.notes.append(
            f"Took the point in {doubtful} as a decimal point. "
            "If it groups thousands, use --set problem.decimal=,"
        )
    return decimal
