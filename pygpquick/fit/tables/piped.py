"""A table that comes through a pipe, as a file that can be read twice and kept."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from pygpquick.errors import InputError
from pygpquick.fit.tables import packed

HELP = "a CSV or other text table, which may be compressed; an .xlsx; or - for standard input"


@contextmanager
def table_file(name: str) -> Iterator[Path]:
    """The named file, or a temporary copy of standard input (`-`) or of another pipe."""
    if name != "-" and not _is_pipe(name):
        yield Path(name)
        return
    if name == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("Nothing is piped to standard input. Pipe a table in, or name its file.")
    shown = "standard input" if name == "-" else name
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "stdin")
        with (
            nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb") as source,
            path.open("wb") as copy,
        ):
            if not packed.copy_at_most(source, copy, packed.MOST_BYTES):
                raise InputError(
                    f"{shown}: the table is over the limit of {packed.MOST_BYTES // 10**6:,} MB "
                    "for a pipe. Save it to a file, and give that."
                )
        try:
            yield path
        except InputError as error:
            raise InputError(str(error).replace(str(path), shown)) from None


def _is_pipe(name: str) -> bool:
    return name == "/dev/stdin" or Path(name).is_fifo()
