"""A table in a workbook's sheet."""

import datetime
from collections.abc import Collection
from typing import Any

import numpy as np

from pygpquick.errors import InputError
from pygpquick.fit.tables.format import Expected, TableFormat
from pygpquick.fit.tables.layout import find_decimal, layout_of
from pygpquick.fit.tables.records import TOP_ROWS, Record
from pygpquick.fit.tables.table import Lines, Table, body_notes, cells_of

_TIMES = (datetime.time, datetime.timedelta)


class Sheet:
    """`values` has every cell from A1, and `faults` why some, by line and column, are unusable."""

    def __init__(
        self,
        values: Any,
        faults: dict[tuple[int, int], str],
        format: TableFormat,
        expected: Expected,
    ) -> None:
        is_filled = values != ""
        margin = int(np.argmax(is_filled.any(axis=0))) if values.size else 0
        self._values = values[:, margin:]
        self._faults = {(line, at - margin): why for (line, at), why in faults.items()}
        self._decimal = format.decimal
        self._filled_lines = np.flatnonzero(is_filled.any(axis=1)) + 1
        top = self._filled_lines[self._filled_lines > (format.skip_lines or 0)][:TOP_ROWS]
        if not len(top):
            raise InputError("the sheet is empty. Give a table with rows of data.")
        self.layout = layout_of(list(map(self._record, top)), "\t", format.header, expected)

    def read(self, as_text: Collection[int] = ()) -> Table:
        """Every row. A number that the sheet stores has no spelling, so `as_text` adds nothing."""
        layout = self.layout
        lines, footer, comments = self._sorted_lines()
        if not len(lines) and self._faults:
            raise InputError(next(iter(self._faults.values())))
        notes = layout.notes + body_notes(len(lines), footer, comments)
        columns = list(map(cells_of, self._values[lines - 1, : layout.width].T))
        typed = (
            (int(lines[row]), cells.texts[cells.codes[row]])
            for at, cells in enumerate(columns)
            if at in layout.numeric
            for row in np.flatnonzero(cells.codes >= 0)
        )
        kept = set(lines.tolist())
        faults = {at: why for (line, at), why in reversed(self._faults.items()) if line in kept}
        return Table(columns, lines, self._decimal or find_decimal(typed), notes, faults)

    def _sorted_lines(self) -> tuple[Lines, list[int], list[int]]:
        """The lines of the rows, of the footer and of the comments."""
        layout, lines = self.layout, self._filled_lines
        height, width = self._values.shape
        if width == 1:  # There, a blank line is a gap.
            lines = np.arange(height) + 1
        lines = lines[lines >= layout.first_line]
        footer = []
        while len(lines):
            last = self._record(lines[-1])
            if not layout.is_footer(last, map(self._record, lines[-1000:-1])):
                break
            footer.append(last.line)
            lines = lines[:-1]
        is_long = (self._values[lines - 1, layout.width :] != "").any(axis=1)
        is_marked = [isinstance(cell, str) and "#" in cell for cell in self._values[lines - 1, 0]]
        comments = []
        for row in map(self._record, lines[is_long | np.array(is_marked, bool)]):
            if layout.is_comment(row):
                comments.append(row.line)
            elif not layout.fits(row):
                raise layout.ragged(row)
        return lines[~np.isin(lines, comments)], footer, comments

    def _record(self, line: np.integer) -> Record:
        """A row as text, in which a time counts as a number."""
        values = self._values[line - 1]
        cells = ["0.5" if isinstance(value, _TIMES) else str(value) for value in values]
        return Record(int(line), cells, "\t".join(cells))
