"""The cells of a sheet of an Excel workbook, within a limit on their number."""

import datetime
import re
import warnings
import zipfile
from typing import IO, Any

import pandas as pd
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import column_index_from_string, coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import to_excel
from openpyxl.utils.escape import unescape

from pygpquick.errors import InputError, brief
from pygpquick.fit.tables.names import folded
from pygpquick.fit.tables.packed import too_large, unpacking
from pygpquick.fit.tables.table import is_of_type
from pygpquick.fit.tables.wording import listed

SheetName = str | int | None

_MOST_ROWS = 2**20  # Excel's own limit
_BYTES_PER_CELL = 8  # Empty cells take no room in the file, so they are counted against its limit.
# What pandas does not tell, in a sheet's XML.
_ROW = re.compile(rb'row\b[^<>]*? r="(\d+)"')
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})\d+"[^<>/]*>')
_EMPTY_LAST_CELL = re.compile(rb' r="([A-Z]{1,3})\d+"[^<>/]*/>\s*</(?:\w+:)?row>')
_VALUE = re.compile(rb"</(?:\w+:)?(?:v|is)>")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NO_RESULT = re.compile(
    rb'<c r="(\w+)"(?![^<>]*"str")[^<>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_ZERO_RESULT = re.compile(rb'<c r="(\w+)"[^<>]*><f\b[^<]*(?:</f>)?<v>0</v>')
_OTHER_RESULT = re.compile(rb"</f><v>(?!0?<)")


def read_sheet(
    file: IO[bytes], archive: zipfile.ZipFile, limit: int, name: SheetName, usual: SheetName
) -> tuple[Any, dict[tuple[int, int], str]]:
    """The sheet of that name, or else the `usual` one or the only one, as an array of objects.

    With it comes a message for each formula that has no result, by its line and column.
    """
    wants_calculating = _check_parts(archive, limit)
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and the like.
            values, xml = _values_and_xml(file, limit, name, usual)
            return values, dict(map(_fault, _uncalculated(xml, wants_calculating)))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file.
        raise InputError(
            f"the file cannot be read as an Excel workbook: {brief(str(error), 120)}. "
            "Save it again, or save the sheet as CSV."
        ) from None


def _fault(cell: str) -> tuple[tuple[int, int], str]:
    line, column = coordinate_to_tuple(cell)
    return (line, column - 1), (
        f"the formula in cell {cell} has never been calculated. Open the workbook in a "
        "spreadsheet program, and save it."
    )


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


def _values_and_xml(
    file: IO[bytes], limit: int, name: SheetName, usual: SheetName
) -> tuple[Any, bytes]:
    reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
    reader.read()
    parts = {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}
    sheets = {sheet: reader.archive.read(parts[sheet.title]) for sheet in reader.wb.worksheets}
    sheet = _choose(sheets, name, usual)
    _check_extent(sheets[sheet], limit)
    frame = pd.read_excel(
        reader.wb, sheet.title, engine="openpyxl", header=None, dtype=object, na_filter=False
    )
    values = frame.to_numpy(object, copy=True)
    _fill_merged(values, sheets[sheet])
    length = 0
    for column in values.T:
        others = ~is_of_type(column, float, int)
        length += sum(len(value) for value in column[others] if isinstance(value, str))
        if length > limit:
            raise too_large(limit)  # Many cells may share one long text.
        column[others] = _tidied(column[others])
    return values, sheets[sheet]


def _choose(sheets: dict[Any, bytes], name: SheetName, usual: SheetName) -> Any:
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
    """pandas makes every row up to the last, each with its empty cells and as long as any."""
    rows = max(map(int, _ROW.findall(xml)), default=0)
    width = max(map(_column_number, set(_FILLED_CELL.findall(xml))), default=0)
    empty = sum(map(_column_number, _EMPTY_LAST_CELL.findall(xml)))
    written = xml.count(b"row>") * width + empty
    if rows > _MOST_ROWS or written * _BYTES_PER_CELL > limit or rows * width > limit:
        raise too_large(limit)


def _column_number(letters: bytes) -> int:
    return column_index_from_string(letters.decode())


def _uncalculated(xml: bytes, wants_calculating: bool) -> list[str]:
    """Libraries that write formulas give them no result, or 0 and a request to calculate."""
    if b"</f>" not in xml:
        return []
    cells = _NO_RESULT.findall(xml)
    if wants_calculating and not _OTHER_RESULT.search(xml):
        cells += _ZERO_RESULT.findall(xml)
    return [cell.decode() for cell in cells]


def _tidied(column: Any) -> Any:
    """Free texts of Excel's escapes, and write dates as text."""
    has_times = any(isinstance(value, datetime.time) for value in column)
    for at, value in enumerate(column):
        if isinstance(value, str):
            column[at] = " ".join(unescape(value).split())
        elif isinstance(value, datetime.datetime):
            is_time = has_times and value.year < 1905  # of more than a day
            column[at] = to_excel(value) if is_time else str(value).removesuffix(" 00:00:00")
    return column


def _fill_merged(values: Any, xml: bytes) -> None:
    """A merged cell is in each of its rows, but not each column: that would make a title names."""
    for cells in _MERGED.findall(xml):
        left, first, _, last = (bound or 0 for bound in range_boundaries(cells.decode()))
        if first <= values.shape[0] and left <= values.shape[1]:
            values[first:last, left - 1] = values[first - 1, left - 1]
