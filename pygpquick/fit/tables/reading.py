"""From a file to a table."""

from collections.abc import Sequence
from pathlib import Path

from pygpquick.errors import InputError
from pygpquick.fit.tables.body import Body
from pygpquick.fit.tables.format import TableFormat
from pygpquick.fit.tables.layout import find_layout
from pygpquick.fit.tables.records import UnclosedQuote, read_block
from pygpquick.fit.tables.sources import open_table
from pygpquick.fit.tables.table import Table


def read_table(
    path: Path, format: TableFormat | None, expected: Sequence[str], with_text: bool = False
) -> Table:
    """Read a file. A row that holds one of the `expected` names is likely to be its header.

    `with_text` keeps the cells that hold text, and knows more kinds of header. Without it, a table
    is read as the first release read it, so that a stored run goes on with the same rows.
    """
    with open_table(path, format or TableFormat()) as (stream, format):
        line = 1
        while line <= (format.skip_lines or 0) and stream.readline():
            line += 1
        text = read_block(stream).lstrip("\ufeff")
        if not text.strip():
            below = " below the skipped lines" if line > 1 else ""
            raise InputError(f"{path}: the file is empty{below}. Give a table with rows of data.")
        layout = find_layout(text, line, path, format, expected, with_text)
        body = Body(path, layout, list(layout.notes), with_text)
        try:
            body.read(text.split("\n", layout.first_line - line)[-1], stream)
        except UnclosedQuote as error:
            raise InputError(f"{path}, {error}") from None
    return body.table()
