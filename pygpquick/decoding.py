"""Reading text files however they were saved."""

import codecs
from pathlib import Path

from pygpquick.errors import InputError


def read_text(path: Path, limit: int | None = None) -> str:
    """The text of a file of at most `limit` bytes, with every line ending in a line feed."""
    try:
        with path.open("rb") as file:
            data = file.read(-1 if limit is None else limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    if limit is not None and len(data) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit:,} bytes. Check the path.")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
