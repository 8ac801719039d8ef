"""The text of a table, whether its file is plain, compressed or a workbook."""

import io
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TextIO, cast

from pygpquick.data.tables import workbooks
from pygpquick.data.tables.format import TableFormat
from pygpquick.errors import InputError
from pygpquick.io import packed
from pygpquick.io.text import HEAD, as_text, open_bytes


@contextmanager
def open_table(path: Path, format: TableFormat) -> Iterator[tuple[TextIO, TableFormat]]:
    """The text and its format. A file's first bytes tell its kind, whatever its name is."""
    with open_bytes(path) as file:
        head = file.peek(HEAD)
        if not (packed.is_zip(head) or packed.is_compressed(head)):
            with as_text(file, path, format.encoding) as text:
                yield text, format
            return
        with tempfile.TemporaryFile(buffering=HEAD) as plain:
            if packed.is_zip(head):
                format = _unzip(file, path, format, plain)
            else:
                packed.decompress(file, path, plain)
            plain.seek(0)
            with as_text(cast(io.BufferedRandom, plain), path, format.encoding) as text:
                yield text, format


def _unzip(file: io.BufferedReader, path: Path, format: TableFormat, to: IO[bytes]) -> TableFormat:
    limit = packed.unpacked_limit(file)
    sheet = None if format.sheet is None else str(format.sheet)
    with packed.unpacking(path):
        archive = zipfile.ZipFile(file)
    with archive:
        if {"mimetype", "content.xml"} <= set(archive.namelist()):
            raise InputError(f"{path}: the file is in OpenDocument form. Save it as .xlsx or CSV.")
        if not workbooks.is_workbook(archive):
            packed.extract(archive, sheet, path, to, limit)
            return format
        workbooks.check_parts(archive, path, limit)
    workbooks.write_sheet(file, sheet, format.decimal, path, to, limit)
    return format.model_copy(update={"separator": "\t", "encoding": "utf-8"})
