"""A table in a workbook's sheet."""

import datetime
from collections.abc import Collection
from typing import Any

import numpy as np

from pygpquick.errors import InputError
from pygpquick.fit.tables.format import Expected, TableFormat
from pygpquick.fit.tables.layout import find_decimal, layout_of
from pygpquick.fit.tables.records import TOP_ROWS, Record
from pygpquick.fit.tables.table import Table, body_notes, cells_of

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
        margin = int(np.argmax((values != "").any(axis=0))) if values.size else 0
        self._values = values[:, margin:]
        self._faults = {(line, at - margin): why for (line, at), why in faults.items()}
        self._decimal = format.decimal
        lines = range(1 + (format.skip_lines or 0), 1 + len(values))
        rows = (_record(line, self._values[line - 1]) for line in lines)
        self._rows = [row for row in rows if row.filled or len(row.cells) == 1]
        if not (top := [row for row in self._rows if row.filled][:TOP_ROWS]):
            raise InputError("the sheet is empty. Give a table with rows of data.")
        self.layout = layout_of(top, "\t", format.header, expected)

    def read(self, as_text: Collection[int] = ()) -> Table:
        """Every row. A number that the sheet stores has no spelling, so `as_text` adds nothing."""
        layout = self.layout
        rows = [row for row in self._rows if row.line >= layout.first_line]
        footer = []
        while rows and layout.is_footer(rows[-1], rows[-1000:-1]):
            footer.append(rows.pop().line)
        comments = [row.line for row in rows if layout.is_comment(row)]
        rows = [row for row in rows if not layout.is_comment(row)]
        for row in rows:
            if not layout.fits(row):
                raise layout.ragged(row)
        if not rows and self._faults:
            raise InputError(next(iter(self._faults.values())))
        notes = layout.notes + body_notes(len(rows), footer, comments)
        lines = np.array([row.line for row in rows])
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


def _record(line: int, values: Any) -> Record:
    """A row as text, in which a time counts as a number."""
    cells = ["0.5" if isinstance(value, _TIMES) else str(value) for value in values]
    return Record(line, cells, "\t".join(cells))
