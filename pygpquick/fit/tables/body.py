"""Reading every row of a table, a block at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.fit.tables.cells import is_number
from pygpquick.fit.tables.format import SPACES
from pygpquick.fit.tables.layout import TableLayout
from pygpquick.fit.tables.names import default_names, header_names
from pygpquick.fit.tables.numbers import Floats, column_values, plain_block, plain_cells
from pygpquick.fit.tables.records import (
    Record,
    filled,
    is_padded,
    read_block,
    split_columns,
    split_records,
)
from pygpquick.fit.tables.separators import is_comment, sample
from pygpquick.fit.tables.table import Lines, Table, Words
from pygpquick.fit.tables.wording import counted, on_lines

_SUMMARY = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt|mean|average):?\s*", re.IGNORECASE)


def _blocks(text: str, stream: TextIO) -> Iterator[tuple[str, bool]]:
    """Each block, and whether it is the last. That one is long enough to hold any footer."""
    following = read_block(stream)
    while after := read_block(stream):
        yield text, False
        text, following = following, after
    yield text + following, True


def _has_comment(text: str) -> bool:
    return "#" in text and re.search(r"(?m)^[ \t]*#", text) is not None


@dataclass
class Body:
    """The rows read so far."""

    path: Path
    layout: TableLayout
    notes: list[str]
    with_text: bool = False
    rows: int = 0
    values: list[Floats] = field(default_factory=list)
    lines: list[Lines] = field(default_factory=list)
    comments: list[int] = field(default_factory=list)
    words: dict[int, Words] = field(default_factory=dict)
    text_columns: set[int] = field(default_factory=set)

    def read(self, first: str, stream: TextIO) -> None:
        line = self.layout.first_line
        for text, last in _blocks(first, stream):
            if last:
                self._add_last(text, line)
            else:
                line += self._add_block(text, line)

    def table(self) -> Table:
        header = self.layout.header
        width = self.layout.width
        if not self.values:
            raise InputError(f"{self.path}: there are no rows below the header. Add the data.")
        if self.comments:
            self.notes.append(f"Left out {on_lines(self.comments)}: comments.")
        values = np.concatenate(self.values)
        self.values.clear()
        values[np.isinf(values)] = np.nan
        names = default_names(width) if header is None else header_names(header)
        words = [self.words.get(column, Words()) for column in range(width)]
        lines = np.concatenate(self.lines)
        return Table(self.path, self.layout, names, values, lines, words, self.notes)

    def _add_block(self, text: str, line: int) -> int:
        """Add a block by the quickest way that suits it, and return its number of lines."""
        if not _has_comment(text) and (
            rows := self._add_plain(text, line) or self._add_split(text, line)
        ):
            return rows
        self._add_records(list(split_records(text, self.layout.separator, line)))
        return text.count("\n")

    def _add_last(self, text: str, line: int) -> None:
        """Add the last block. Only one that ends in a row of data can go the quick way."""
        separator = self.layout.separator
        rows = text.rstrip("\n")
        ending = sample(rows.rpartition("\n")[2] + "\n", separator, line)
        ends_in_data = ending and not self._is_footer(ending[0])
        if not (ends_in_data and not _has_comment(text) and self._add_plain(rows + "\n", line)):
            self._add_records(self._without_footer(list(split_records(text, separator, line))))

    def _add_plain(self, text: str, line: int) -> int:
        """Add a block of plain numbers and known text columns. Return its rows, or 0."""
        layout = self.layout
        skip = self.text_columns
        if layout.separator == SPACES and is_padded(text):
            return 0
        values = plain_block(text, layout.separator, layout.decimal, layout.width, skip)
        if values is None:
            return 0
        for column in skip:
            self.words[column].count += len(values)
        if self.with_text and skip:
            for column, cells in plain_cells(text, layout.separator, layout.width, skip):
                self.words[column].texts.add(self.rows, cells)
        self._append(values, np.arange(line, line + len(values)))
        return len(values)

    def _add_split(self, text: str, line: int) -> int:
        """Add a block in which every line is a full row. Return its rows, or 0."""
        width = self.layout.width
        columns = split_columns(text, self.layout.separator, self.layout.cells_per_line)
        if columns is None or len(columns) < width or any(map(any, columns[width:])):
            return 0
        self._add_columns(columns[:width], np.arange(line, line + len(columns[0])))
        return len(columns[0])

    def _add_records(self, records: list[Record]) -> None:
        rows = [record for record in records if self._is_row(record)]
        if rows:
            width = self.layout.width
            columns = zip(*((row.cells + [""] * width)[:width] for row in rows), strict=True)
            self._add_columns(list(map(list, columns)), np.array([row.line for row in rows]))

    def _is_row(self, record: Record) -> bool:
        """Whether a record is data rather than a blank or a comment. A ragged one is an error."""
        width = self.layout.width
        cells = record.cells
        least = min(width, self.layout.cells_per_line)
        fits = len(cells) == width or (len(cells) >= least and filled(cells) <= width)
        labelled = fits and 0 not in self.layout.numeric and not record.text.startswith("# ")
        if is_comment(record) and not labelled:
            self.comments.append(record.line)
            return False
        if not fits and filled(cells):
            raise InputError(
                f"{self.path}, line {record.line}: this row has {counted(len(cells), 'cell')}, "
                f"but the table has {counted(width, 'column')}: {brief(record.text)}. "
                "Correct the row, or start it with # to leave it out."
            )
        return fits

    def _add_columns(self, columns: list[list[str]], lines: Lines) -> None:
        values = np.full((len(lines), len(columns)), np.nan)
        for column, cells in enumerate(columns):
            if column in self.text_columns:
                self.words[column].count += len(cells)
                self._keep_text(column, cells)
                continue
            values[:, column], rows = column_values(cells, self.layout.decimal)
            if rows:
                self._note_words(column, [(int(lines[row]), cells[row]) for row in rows])
                self._keep_text(column, cells, rows)
            if len(rows) > 100 and not self.values and np.isnan(values[:, column]).all():
                self.text_columns.add(column)  # it is not worth reading the rest
        self._append(values, lines)

    def _append(self, values: Floats, lines: Lines) -> None:
        self.values.append(values)
        self.lines.append(lines)
        self.rows += len(lines)

    def _keep_text(self, column: int, cells: list[str], rows: list[int] | None = None) -> None:
        """Keep the cells in `rows`, or all of them."""
        if not self.with_text:
            return
        if rows is not None and len(rows) < len(cells):
            kept = set(rows)
            cells = [cell if row in kept else "" for row, cell in enumerate(cells)]
        self.words[column].texts.add(self.rows, cells)

    def _note_words(self, column: int, words: list[tuple[int, str]]) -> None:
        """Count text cells. A number with the other decimal mark is not text, but an error."""
        for line, cell in words if column in self.layout.numeric else ():
            if is_number(cell):
                mark = "comma" if self.layout.decimal == "," else "point"
                raise InputError(
                    f"{self.path}, line {line}: {brief(cell)} does not suit a table read with a "
                    f"decimal {mark}. Correct it, or choose the mark with "
                    "--set problem.decimal=, or --set problem.decimal=."
                )
        first = f"{brief(words[0][1], 40)} on line {words[0][0]}"
        self.words.setdefault(column, Words(first=first)).count += len(words)

    def _without_footer(self, records: list[Record]) -> list[Record]:
        """The records without the empty rows, remarks and totals that end them."""
        footer = []
        while records and self._is_footer(records[-1]) and not self._is_category(records):
            if (record := records.pop()).text.strip():
                footer.append(record.line)
        if footer:
            self.notes.append(
                f"Left out {on_lines(footer[::-1])}: totals, text or empty cells below the data."
            )
        return records

    def _is_category(self, records: list[Record]) -> bool:
        """Whether the last row starts with a word such as `average` that other rows have too."""
        last = records[-1].cells
        if not self.with_text or len(last) != self.layout.cells_per_line or not filled(last):
            return False
        at = next(at for at, cell in enumerate(last) if cell.strip())
        return any(row.cells[at : at + 1] == [last[at]] for row in records[-1000:-1])

    def _is_footer(self, record: Record) -> bool:
        cells = record.cells
        if not filled(cells):
            return record.text != '""'  # how a lone missing value is written
        if _SUMMARY.fullmatch(next(cell for cell in cells if cell.strip())):
            return True
        return len(cells) != self.layout.cells_per_line and not any(map(is_number, cells))
