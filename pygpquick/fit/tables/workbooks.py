"""A table in a sheet of an Excel workbook."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Collection
from typing import IO, Any

import numpy as np
import pandas as pd
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import column_index_from_string, coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import to_excel
from openpyxl.utils.escape import unescape

from pygpquick.errors import InputError, brief
from pygpquick.fit.tables.format import Expected, TableFormat
from pygpquick.fit.tables.layout import find_decimal, layout_of
from pygpquick.fit.tables.names import folded
from pygpquick.fit.tables.packed import too_large, unpacking
from pygpquick.fit.tables.records import TOP_ROWS, Record
from pygpquick.fit.tables.table import Lines, Table, body_notes, cells_of
from pygpquick.fit.tables.wording import listed

_MOST_ROWS = 2**20  # Excel's own limit
_BYTES_PER_CELL = 8  # Empty cells take no room in the file, so they are counted against its limit.
# What pandas does not tell, in a sheet's XML.
_ROW = re.compile(rb'row\b[^<>]*? r="(\d+)"')
_COLUMN = re.compile(rb' r="([A-Z]{1,3})\d')
_VALUE = re.compile(rb"</(?:\w+:)?(?:v|is)>")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NO_RESULT = re.compile(
    rb'<c r="(\w+)"(?![^<>]*"str")[^<>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_ZERO_RESULT = re.compile(rb'<c r="(\w+)"[^<>]*><f\b[^<]*(?:</f>)?<v>0</v>')
_OTHER_RESULT = re.compile(rb"</f><v>(?!0?<)")
_NOT_CALCULATED = (
    "the formula in cell {} has never been calculated. Open the workbook in a spreadsheet "
    "program, and save it."
)


class Sheet:
    def __init__(
        self,
        file: IO[bytes],
        archive: zipfile.ZipFile,
        limit: int,
        format: TableFormat,
        expected: Expected,
    ) -> None:
        wants_calculating = _check_parts(archive, limit)
        try:
            with warnings.catch_warnings(action="ignore"):  # They are about styles and the like.
                values, xml = _read_sheet(file, limit, format.sheet, expected.sheet)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl has no error of its own for a damaged file.
            raise InputError(
                f"the file cannot be read as an Excel workbook: {brief(str(error), 120)}. "
                "Save it again, or save the sheet as CSV."
            ) from None
        self._uncalculated = _uncalculated(xml, wants_calculating)
        if sum(len(value) for value in values.flat if isinstance(value, str)) > limit:
            raise too_large(limit)  # Many cells may share one long text.
        start = format.skip_lines or 0
        self._margin = int(np.argmax((values != "").any(axis=0))) if values.size else 0
        self._values = values[:, self._margin :]
        rows = (_record(at + 1, self._values[at]) for at in range(start, len(values)))
        self._rows = [row for row in rows if row.filled or len(row.cells) == 1]
        if not (top := [row for row in self._rows if row.filled][:TOP_ROWS]):
            raise InputError("the sheet is empty. Give a table with rows of data.")
        self.layout = layout_of(top, "\t", format.header, expected)
        self._decimal = format.decimal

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
        if not rows and self._uncalculated:
            raise InputError(_NOT_CALCULATED.format(self._uncalculated[0]))
        notes = layout.notes + body_notes(len(rows), footer, comments)
        lines = np.array([row.line for row in rows])
        values = self._values[lines - 1, : layout.width]
        typed = (
            (line, cell)
            for at in layout.numeric
            for line, cell in zip(lines.tolist(), values[:, at], strict=True)
            if isinstance(cell, str)
        )
        decimal = self._decimal or find_decimal(typed)
        return Table(list(map(cells_of, values.T)), lines, decimal, notes, self._faults(lines))

    def _faults(self, lines: Lines) -> dict[int, str]:
        faults: dict[int, str] = {}
        rows = set(lines.tolist())
        for cell in self._uncalculated:
            row, column = coordinate_to_tuple(cell)
            if row in rows:
                faults.setdefault(column - 1 - self._margin, _NOT_CALCULATED.format(cell))
        return faults


def _check_parts(archive: zipfile.ZipFile, limit: int) -> bool:
    """Refuse what is too large or cannot be read. Tell whether it asks to be calculated anew."""
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise too_large(limit)
    wants_calculating = False
    for member in archive.infolist():
        with unpacking():
            part = archive.read(member).replace(b"\0", b"")  # XML may be in UTF-16.
        if b"<!ENTITY" in part and not member.filename.endswith(".svg"):
            raise InputError(
                "the workbook defines XML entities, which may unpack to any size. "
                "Save it again from a spreadsheet program."
            )
        if member.filename.endswith("workbook.xml"):
            wants_calculating = b'fullCalcOnLoad="1"' in part
            if b"purl.oclc.org/ooxml/spreadsheetml" in part:
                raise InputError(
                    "the workbook is in Strict Open XML. Save it as an ordinary Excel workbook."
                )
    return wants_calculating


def _read_sheet(
    file: IO[bytes], limit: int, name: str | int | None, usual: str | int | None
) -> tuple[Any, bytes]:
    """A sheet's values, as an array of objects, and its XML."""
    reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
    reader.read()
    parts = {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}
    sheets = {sheet: reader.archive.read(parts[sheet.title]) for sheet in reader.wb.worksheets}
    sheet = _choose(sheets, name, usual)
    _check_extent(sheets[sheet], limit)
    frame = pd.read_excel(
        reader.wb, sheet.title, engine="openpyxl", header=None, dtype=object, na_filter=False
    )
    return _tidied(frame.to_numpy(object, copy=True), sheets[sheet]), sheets[sheet]


def _choose(sheets: dict[Any, bytes], name: str | int | None, usual: str | int | None) -> Any:
    if name is not None:
        for sheet in sheets:
            if folded(sheet.title) == folded(str(name)):
                return sheet
        titles = listed([sheet.title for sheet in sheets])
        raise InputError(f"there is no sheet {brief(str(name))}. The sheets are {titles}.")
    found = [
        each for each in sheets if each.sheet_state == "visible" and _VALUE.search(sheets[each])
    ]
    found = [each for each in found if usual and folded(each.title) == folded(str(usual))] or found
    if not found:
        raise InputError("the workbook is empty. Give a table with rows of data.")
    if len(found) > 1:
        raise InputError(
            f"the workbook has {len(found)} sheets with data: "
            f"{listed([sheet.title for sheet in found])}. Choose one with --set problem.sheet=NAME."
        )
    return found[0]


def _check_extent(xml: bytes, limit: int) -> None:
    """pandas makes every row up to the last, and each as long as the longest."""
    rows = max(map(int, _ROW.findall(xml)), default=0)
    letters = set(_COLUMN.findall(xml))
    columns = max((column_index_from_string(each.decode()) for each in letters), default=0)
    if rows > _MOST_ROWS or (xml.count(b"row>") + 1) * columns * _BYTES_PER_CELL > limit:
        raise too_large(limit)
    if rows * columns > limit:
        raise too_large(limit)


def _uncalculated(xml: bytes, wants_calculating: bool) -> list[str]:
    """Libraries that write formulas give them no result, or 0 and a request to calculate."""
    if b"</f>" not in xml:
        return []
    cells = _NO_RESULT.findall(xml)
    if wants_calculating and not _OTHER_RESULT.search(xml):
        cells += _ZERO_RESULT.findall(xml)
    return [cell.decode() for cell in cells]


def _tidied(values: Any, xml: bytes) -> Any:
    """Texts without Excel's escapes, dates as text, and a merged cell in each of its rows."""
    for column in values.T:
        has_times = any(isinstance(value, datetime.time) for value in column)
        for at, value in enumerate(column):
            if isinstance(value, str):
                column[at] = " ".join(unescape(value).split())
            elif isinstance(value, datetime.datetime):
                is_time = has_times and value.year < 1905  # of more than a day
                column[at] = to_excel(value) if is_time else str(value).removesuffix(" 00:00:00")
    for cells in _MERGED.findall(xml):
        left, first, _, last = (bound or 0 for bound in range_boundaries(cells.decode()))
        if first <= values.shape[0] and left <= values.shape[1]:
            values[first:last, left - 1] = values[first - 1, left - 1]
    return values


def _record(line: int, values: Any) -> Record:
    """A row as text, in which a time counts as a number."""
    times = (datetime.time, datetime.timedelta)
    cells = ["0.5" if isinstance(value, times) else str(value) for value in values]
    return Record(line, cells, "\t".join(cells))
