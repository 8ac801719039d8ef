"""From a file to a table."""

from collections.abc import Sequence
from pathlib import Path

from pygpquick.data.tables.body import Body
from pygpquick.data.tables.format import TableFormat
from pygpquick.data.tables.layout import find_layout
from pygpquick.data.tables.records import UnclosedQuote, read_block
from pygpquick.data.tables.sources import open_table
from pygpquick.data.tables.table import Table
from pygpquick.errors import InputError
from pygpquick.io.text import LEGACY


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
        guessed = stream.encoding == LEGACY and format.encoding is None
    table = body.table()
    if guessed and not "".join(table.names).isascii():
        table.notes.append(
            f"The file is not UTF-8, so it was read as Western European ({LEGACY}). If the "
            "column names look wrong, give its code page, as in --set problem.encoding=cp1251."
        )
    return table
