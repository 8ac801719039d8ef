"""Opening a table, whether its file is plain, compressed or a workbook."""

import io
import re
import tempfile
import zipfile
from pathlib import Path
from typing import IO

from pygpquick import migrations
from pygpquick.errors import InputError
from pygpquick.fit.tables import packed
from pygpquick.fit.tables.format import GIVE_ENCODING, Expected, TableFormat
from pygpquick.fit.tables.sheets import Sheet
from pygpquick.fit.tables.text_tables import TextTable
from pygpquick.fit.tables.wording import about
from pygpquick.io.text import explaining

_HEAD = 2**16
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    rb"PAR1\x15": "a Parquet file",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
    rb"\x1f\x8b": "a gzip file inside another",
}


def open_table(path: Path, format: TableFormat, expected: Expected) -> TextTable | Sheet:
    """A file's first bytes tell its kind, whatever its name is."""
    with explaining(path, GIVE_ENCODING), about(path), open(path, "rb") as file:
        head = _head(file)
        opener = packed.stream_opener(head)
        if not opener and not packed.is_zip(head):
            return TextTable(_lines(file, path, format), format, expected)
        limit = packed.unpacked_limit(file)
        with tempfile.TemporaryFile() as plain:
            if opener:
                packed.unpack(opener, file, plain, limit)
            else:
                with packed.unpacking():
                    archive = zipfile.ZipFile(file)
                if {"mimetype", "content.xml"} <= set(archive.namelist()):
                    raise InputError("the file is in OpenDocument form. Save it as .xlsx or CSV.")
                if "[Content_Types].xml" in archive.namelist():
                    from pygpquick.fit.tables.workbooks import read_sheet  # openpyxl loads slowly.

                    values, faults = read_sheet(file, archive, limit, format.sheet, expected.sheet)
                    return Sheet(values, faults, format, expected)
                packed.extract(archive, format.sheet, expected.sheet, plain, limit)
            return TextTable(_lines(plain, path, format), format, expected)


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(_HEAD)
    file.seek(0)
    return head


def _lines(file: IO[bytes], path: Path, format: TableFormat) -> list[str]:
    head = _head(file)
    for signature, kind in _NOT_READ.items():
        if re.match(signature, head):
            raise InputError(f"this is {kind}. Save the table as CSV or .xlsx.")
    with io.TextIOWrapper(file, **migrations.text_options(path, format.encoding, head)) as text:
        lines = text.readlines() or [""]
    lines[0] = lines[0].lstrip("\ufeff")
    lines[-1] = lines[-1].rstrip("\n\0\x1a") + "\n"  # Old programs pad a file, or mark its end.
    return lines
