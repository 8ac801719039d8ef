"""A sheet of an Excel workbook as text, so that it is read as any other table is."""

import datetime
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

from pygpquick.errors import InputError, brief
from pygpquick.fit.tables.names import folded
from pygpquick.fit.tables.packed import too_large, unpacking
from pygpquick.fit.tables.records import filled
from pygpquick.fit.tables.wording import listed

_MOST_ROWS = 2**20  # Excel's own limit
_BYTES_PER_CELL = 8  # Empty cells take no room in the file, so they are counted against its limit.


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def check_parts(archive: zipfile.ZipFile, path: Path, limit: int) -> None:
    """Refuse a workbook that would be huge when unpacked, or when its XML entities are expanded."""
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise too_large(path, limit)
    for member in archive.infolist():
        with unpacking(path), archive.open(member) as part:
            if _has_doctype(part):
                raise InputError(
                    f"{path}: the workbook defines XML entities, which may unpack to any size. "
                    "Save it again from a spreadsheet program."
                )


def _has_doctype(part: IO[bytes]) -> bool:
    class Found(Exception):
        pass

    def stop(is_doctype: bool) -> None:
        raise Found(is_doctype)

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = lambda *_: stop(True)
    parser.StartElementHandler = lambda *_: stop(False)
    try:
        with suppress(expat.ExpatError, LookupError):  # Pictures are parts too.
            while piece := part.read(2**20):
                parser.Parse(piece)
    except Found as found:
        return bool(found.args[0])
    return False


def write_sheet(
    file: IO[bytes], name: str | None, decimal: str | None, path: Path, to: IO[bytes], limit: int
) -> None:
    """Write a sheet in UTF-8, with a line for each of its rows and tabs between cells."""
    import openpyxl

    with tempfile.TemporaryFile() as ragged, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles and other features.
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                rows = _rows(_choose(book.worksheets, name, path, limit), path, limit)
                first, end = _write_rows(rows, decimal or ".", ragged, path, limit)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl has no error of its own for a damaged file.
            raise InputError(
                f"{path}: the file cannot be read as an Excel workbook: {brief(str(error), 120)}. "
                "Save it again, or save the sheet as CSV."
            ) from None
        ragged.seek(0)
        for line in ragged:
            cells = line[:-1].split(b"\t")[first:]
            padding = [b""] * (end - first - len(cells)) if any(cells) else []
            to.write(b"\t".join(cells + padding) + b"\n")


def _choose(sheets: list[Any], name: str | None, path: Path, limit: int) -> Any:
    if name is None:
        shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        found = [sheet for sheet in shown if _has_cells(sheet, path, limit)]
        if not found:
            raise InputError(f"{path}: the workbook is empty. Give a table with rows of data.")
        if len(found) > 1:
            raise InputError(
                f"{path}: the workbook has {len(found)} sheets with data: "
                f"{listed([sheet.title for sheet in found])}. "
                "Choose one with --set problem.sheet=NAME."
            )
    elif not (found := [sheet for sheet in sheets if folded(sheet.title) == folded(name)]):
        raise InputError(
            f"{path}: there is no sheet {brief(name)}. "
            f"The sheets are {listed([sheet.title for sheet in sheets])}."
        )
    return found[0]


def _has_cells(sheet: Any, path: Path, limit: int) -> bool:
    return any(row.count(None) < len(row) for row in _rows(sheet, path, limit))


def _rows(sheet: Any, path: Path, limit: int) -> Iterator[Any]:
    sheet.reset_dimensions()  # Those that a file states are often wrong.
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        if number > _MOST_ROWS or cells * _BYTES_PER_CELL > limit:
            raise too_large(path, limit)
        yield row


def _write_rows(
    rows: Iterator[Any], decimal: str, to: IO[bytes], path: Path, limit: int
) -> tuple[int, int]:
    """Write each row up to its last value, and return the range of columns that hold any."""
    first, end, count, size = None, 0, 0, 0
    for row in rows:
        cells = ["" if value is None else _spelling(value, decimal) for value in row]
        del cells[filled(cells) :]
        if cells:
            start = next(at for at, cell in enumerate(cells) if cell)
            first, end = start if first is None else min(first, start), max(end, len(cells))
            count += 1
        size += to.write("\t".join(cells).encode(errors="replace") + b"\n")
        if size + count * end > limit:  # Many cells may share one long string.
            raise too_large(path, limit)
    return first or 0, end


def _spelling(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
