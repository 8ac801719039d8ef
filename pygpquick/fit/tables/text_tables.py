"""A table in a text file. pandas reads the rows, once the lines that are not rows are gone."""

import re
import tempfile
import warnings
from collections.abc import Collection, Iterator
from itertools import repeat
from typing import IO, Any

import numpy as np
import pandas as pd

from pygpquick.errors import InputError
from pygpquick.fit.tables.format import GIVE_ENCODING, SPACES, Expected, TableFormat
from pygpquick.fit.tables.layout import find_decimal, text_layout
from pygpquick.fit.tables.records import TOP_ROWS, Record, is_text, record_at, single_spaced
from pygpquick.fit.tables.table import Table, body_notes, cells_of, is_of_type

_BATCH = 10_000  # lines
_USUAL_GAPS = ["", "?", "-", "NA", "N/A", "NaN", "nan", "null"]  # Others are read as text first.
_PLAIN = re.compile(r"[-+\d.,eE ]*|[?]|NA|N/A|NaN|nan|null")


class TextTable:
    def __init__(self, lines: list[str], format: TableFormat, expected: Expected) -> None:
        _refuse_nul("".join(lines[:TOP_ROWS]), 0)
        self.layout = layout = text_layout(lines, format, expected)
        self._lines = lines
        # pandas's exact parser takes a separator of one byte, so any other is replaced.
        self._separator = layout.separator if layout.separator.isascii() else "\x1f"
        numbers = ((row.line, row.cells[at]) for row in layout.top for at in layout.numeric)
        # Semicolons are how spreadsheets save a table where the decimal mark is a comma.
        doubt_points = layout.separator == ";" and not expected.is_trained
        self._decimal = format.decimal or find_decimal(numbers, doubt_points)
        self._usual_decimal = expected.decimal

    def read(self, as_text: Collection[int] = ()) -> Table:
        """Every row. The columns in `as_text` keep the spelling even of their numbers."""
        layout = self.layout
        notes = layout.notes + self._keep_only_rows()
        numbers = np.flatnonzero(np.fromiter(map(len, self._lines), np.int64)) + 1
        plain = {
            at
            for at in layout.numeric
            if at < layout.width and all(_PLAIN.fullmatch(row.cells[at]) for row in layout.top)
        }.difference(as_text)
        with tempfile.TemporaryFile() as file:
            for start in range(0, len(self._lines), _BATCH):
                file.write("".join(self._lines[start : start + _BATCH]).encode(errors="replace"))
            self._lines.clear()
            columns = self._columns(file, plain)
            if wordy := {at for at in plain if _is_mostly_words(columns[at])}:
                columns = self._columns(file, plain - wordy)
        for at in plain - wordy:
            if columns[at].dtype == object:
                columns[at] = _with_floats(columns[at], self._decimal or self._usual_decimal)
        if len(columns[0]) != len(numbers):
            raise InputError("its rows cannot be told apart. Check its quotes.")
        return Table(list(map(cells_of, columns)), numbers, self._decimal, notes)

    def _columns(self, file: IO[bytes], plain: set[int]) -> list[Any]:
        layout = self.layout
        text = {at: object for at in range(layout.width) if at not in plain}
        file.seek(0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # `cells_of` takes a mixture.
            # From pandas 3.1 every way of parsing is exact, and the option is deprecated.
            warnings.filterwarnings("ignore", "The 'float_precision' argument")
            frame = pd.read_csv(
                file,
                sep=self._separator,
                header=None,
                names=range(max(layout.width, layout.cells_per_line)),
                dtype=text or None,
                na_values=dict.fromkeys(plain, _USUAL_GAPS) if text else _USUAL_GAPS,
                keep_default_na=False,
                decimal=self._decimal or self._usual_decimal,
                float_precision="round_trip",
                skipinitialspace=True,
                skip_blank_lines=False,
            )
        arrays = [cells.to_numpy() for _, cells in frame.items()][: layout.width]
        return [array.astype(object) if array.dtype == bool else array for array in arrays]

    def _keep_only_rows(self) -> list[str]:
        """Empty each line that starts no row, and return notes on those.

        pandas would fill a short row silently, and cannot tell on which line a row is.
        """
        layout, lines = self.layout, self._lines
        start = layout.first_line - 1
        lines[:start] = [""] * min(start, len(lines))
        others: dict[int, Record] = {}
        batches = range(start, len(lines), _BATCH)
        for at in [at for first in batches for at in self._unusual_lines(first)]:
            if lines[at]:
                row = record_at(lines, at, layout.separator, layout.quote)
                lines[at : at + row.length] = [""] * row.length
                if layout.fits(row) and not layout.is_comment(row):
                    lines[at] = self._written(row)
                elif row.filled:
                    others[at] = row
        footer = self._drop_footer(others)
        for row in others.values():
            if not layout.is_comment(row):
                raise layout.ragged(row)
        return body_notes(len(lines) - lines.count(""), footer, [at + 1 for at in others])

    def _unusual_lines(self, first: int) -> Iterator[int]:
        """Those of a batch that are not plainly a whole row each."""
        layout, separator = self.layout, self.layout.separator
        batch = self._lines[first : first + _BATCH]
        text = "".join(batch)
        _refuse_nul(text, first)
        if separator == SPACES and _is_padded(text):
            batch = self._lines[first : first + _BATCH] = list(map(single_spaced, batch))
            text = "".join(batch)
        if '"' in text:
            mark = re.escape(separator)
            text = re.sub(rf'"(?<![^{mark}\n]")[^"\n]*"(?![^{mark}\n])', "q", text)
            batch = text.split("\n")[:-1]
        counts = np.fromiter(map(str.count, batch, repeat(separator)), np.int64, len(batch))
        is_usual = (counts == layout.cells_per_line - 1) & (separator == self._separator)
        if layout.quote in text or "#" in text:
            is_usual &= [layout.quote not in line and line.lstrip()[:1] != "#" for line in batch]
        if ending := separator * (layout.cells_per_line - layout.width):
            is_usual &= [line.rstrip("\n").endswith(ending) for line in batch]
        return (first + at for at in np.flatnonzero(~is_usual).tolist())

    def _written(self, row: Record) -> str:
        if row.cells == [""] and row.text != '""':
            return "\n"
        cells = (cell.replace('"', '""') for cell in row.cells[: self.layout.width])
        padding = [""] * (self.layout.cells_per_line - self.layout.width)
        quoted = [f'"{cell}"' for cell in cells]
        return self._separator.join(quoted + padding) + "\n"

    def _drop_footer(self, others: dict[int, Record]) -> list[int]:
        """Remove the empty rows, remarks and totals at the end, and return their lines."""
        layout, lines = self.layout, self._lines
        footer = []
        for at in reversed(range(len(lines))):
            if lines[at] or at in others:
                row = others.get(at) or record_at(lines, at, self._separator)
                earlier = filter(lines.__getitem__, range(max(at - 1000, 0), at))
                above = (record_at(lines, each, self._separator) for each in earlier)
                if not layout.is_footer(row, above):
                    break
                lines[at] = ""
                others.pop(at, None)
                if row.text.strip():
                    footer.append(at + 1)
        return footer


def _refuse_nul(text: str, lines_above: int) -> None:
    """pandas would end a cell there. UTF-16 is full of them, and may be valid UTF-8."""
    if "\0" in text:
        line = lines_above + 1 + text.count("\n", 0, text.index("\0"))
        raise InputError(f"line {line}: text has no NUL character, but this does. {GIVE_ENCODING}.")


def _is_padded(text: str) -> bool:
    """Whether there is any white space beyond one space between cells."""
    return not text.isascii() or "\t" in text or "  " in " " + text.replace("\n", " ")


def _with_floats(values: Any, decimal: str) -> Any:
    """One stray word makes pandas give many thousands of its neighbours as text."""
    fraction = re.compile(rf"-?[0-9]++[{decimal}]?[0-9]*").fullmatch
    values = values.copy()
    texts = np.flatnonzero(is_of_type(values, str))
    values[texts] = [float(t.replace(",", ".")) if fraction(t) else t for t in values[texts]]
    return values


def _is_mostly_words(values: Any) -> bool:
    """Whether a column that starts with numbers is one of labels, whose spelling counts."""
    if values.dtype != object:
        return False
    sample = values[:: len(values) // 1000 + 1]
    return sum(isinstance(cell, str) and is_text(cell) for cell in sample) > len(sample) / 4
