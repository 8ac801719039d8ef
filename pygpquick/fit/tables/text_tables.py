"""A table in a text file. pandas reads the rows, once the lines that are not rows are gone."""

import re
import tempfile
import warnings
from collections.abc import Collection, Iterator, Sequence
from itertools import filterfalse, repeat
from typing import IO, Any

import numpy as np
import pandas as pd

from pygpquick.errors import InputError
from pygpquick.fit.tables.format import GIVE_ENCODING, SPACES, Expected, TableFormat
from pygpquick.fit.tables.layout import find_decimal, text_layout
from pygpquick.fit.tables.records import (
    TOP_ROWS,
    Record,
    is_number,
    is_text,
    record_at,
    single_spaced,
)
from pygpquick.fit.tables.table import Cells, Table, body_notes, cells_of, is_of_type, stacked

_BATCH = 10_000  # lines
_CHUNK = 2**14  # rows that pandas parses together. Fewer would slow a clean table down.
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
        plain = set(filter(self._starts_plainly, layout.numeric)).difference(as_text)
        with tempfile.TemporaryFile() as file:
            for start in range(0, len(self._lines), _BATCH):
                file.write("".join(self._lines[start : start + _BATCH]).encode(errors="replace"))
            self._lines.clear()
            columns = self._columns(file, plain)
            if wordy := {at for at in plain if _is_mostly_words(columns[at])}:
                columns = self._columns(file, plain - wordy)
        if len(columns[0].stored) != len(numbers):
            raise InputError("its rows cannot be told apart. Check its quotes.")
        return Table(columns, numbers, self._decimal, notes)

    def _starts_plainly(self, at: int) -> bool:
        """Whether a column's first numbers are written as pandas reads them."""
        if at >= self.layout.width:
            return False
        others = list(filterfalse(_PLAIN.fullmatch, (row.cells[at] for row in self.layout.top)))
        if self._decimal is None:  # The spelling of a later number may yet prove the mark.
            return not others
        return not any(map(is_number, others))

    def _columns(self, file: IO[bytes], plain: set[int]) -> list[Cells]:
        layout, decimal = self.layout, self._decimal or self._usual_decimal
        text = {at: object for at in range(layout.width) if at not in plain}
        file.seek(0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # `cells_of` takes a mixture.
            # From pandas 3.1 every way of parsing is exact, and the option is deprecated.
            warnings.filterwarnings("ignore", "The 'float_precision' argument")
            chunks = pd.read_csv(
                file,
                sep=self._separator,
                header=None,
                names=range(max(layout.width, layout.cells_per_line)),
                dtype=text or None,
                na_values=dict.fromkeys(plain, _USUAL_GAPS) if text else _USUAL_GAPS,
                keep_default_na=False,
                decimal=decimal,
                float_precision="round_trip",
                skipinitialspace=True,
                skip_blank_lines=False,
                chunksize=_CHUNK,
            )
            with chunks:
                by_chunk = [_arrays(frame)[: layout.width] for frame in chunks]
        return [
            _numbers(parts, decimal) if at in plain else cells_of(np.concatenate(parts))
            for at, parts in enumerate(zip(*by_chunk, strict=True))
        ]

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


def _arrays(frame: pd.DataFrame) -> list[Any]:
    """Its columns. `True` is a word, and must not become a number."""
    if (frame.dtypes == np.float64).all():  # much quicker, in a wide table
        return list(frame.to_numpy().T)
    arrays = [cells.to_numpy() for _, cells in frame.items()]
    return [array.astype(object) if array.dtype == bool else array for array in arrays]


def _numbers(parts: Sequence[Any], decimal: str) -> Cells:
    """A column of numbers from its chunks. One stray word makes pandas give its chunk as text."""
    if not any(part.dtype == object for part in parts):
        return cells_of(np.concatenate(parts))
    return stacked([cells_of(_with_floats(part, decimal)) for part in parts])


def _with_floats(values: Any, decimal: str) -> Any:
    """The same cells, with each text that is a plain number as a float."""
    if values.dtype != object:
        return values
    rows = np.flatnonzero(is_of_type(values, str))
    joined = "\0".join(["", *values[rows], ""])  # One search is quicker than one for each cell.
    strays = re.findall(rf"\0(?!-?[0-9]++[{decimal}]?[0-9]*+\0)([^\0]*+)(?=\0)", joined)
    rows = rows[~pd.Index(values[rows], object).isin(strays)]
    values = values.copy()
    values[rows] = [float(text.replace(",", ".")) for text in values[rows]]
    return values


def _is_mostly_words(cells: Cells) -> bool:
    """Whether a column that starts with numbers is one of labels, whose spelling counts."""
    if not cells.texts:
        return False
    sample = cells.codes[:: len(cells.codes) // 1000 + 1]
    return sum(is_text(cells.texts[code]) for code in sample[sample >= 0]) > len(sample) / 4
