"""The text of a table, whether its file is plain, compressed or a workbook."""

import io
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TextIO, cast

from pygpquick import migrations
from pygpquick.errors import InputError
from pygpquick.fit.tables import packed, workbooks
from pygpquick.fit.tables.format import TableFormat
from pygpquick.io.text import explaining

HEAD = 2**16
_REMEDY = "Save it as UTF-8, or give its encoding, as in --set problem.encoding=cp1252"


def as_text(file: IO[bytes], path: Path, encoding: str | None) -> TextIO:
    return io.TextIOWrapper(file, **migrations.text_options(path, encoding))


@contextmanager
def open_table(path: Path, format: TableFormat) -> Iterator[tuple[TextIO, TableFormat]]:
    """The text and its format. A file's first bytes tell its kind, whatever its name is."""
    with explaining(path, _REMEDY), open(path, "rb", buffering=HEAD) as opened:
        file = cast(io.BufferedReader, opened)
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
