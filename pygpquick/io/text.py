"""Reading text files however they were saved."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, cast

from pygpquick.errors import InputError

LEGACY = "cp1252"
HEAD = 2**16
_MARKS = {  # UTF-32 first: its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or zip archive, not text. Save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old or locked Office file, not text. Save it as CSV or text",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    b"PAR1\x15": "a Parquet file, not text. Save it as CSV",
    b"%PDF-": "a PDF document, not text. Save it as plain text or CSV",
    b"{\\rtf": "rich text (RTF). Save it as plain text",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_text(path: Path, limit: int | None = None) -> str:
    """The text of a file of at most `limit` bytes, with every line ending in a line feed."""
    with open_bytes(path) as file:
        data = file.read(-1 if limit is None else limit + 1)
        encoding = detect_encoding(data[:HEAD], path)
        if limit is not None and len(data) > limit:
            raise InputError(
                f"{path}: the file is over the limit of {limit:,} bytes. Check the path."
            )
        text = data.decode(encoding, _error_handler(encoding))
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def open_text(path: Path, encoding: str | None = None) -> Iterator[TextIO]:
    """A stream of the text that `read_text` gives, or of the text in a given encoding."""
    with open_bytes(path) as file, as_text(file, path, encoding) as text:
        yield text


def as_text(
    file: io.BufferedReader | io.BufferedRandom, path: Path, encoding: str | None
) -> TextIO:
    """What `open_text` gives, for a file that is open already."""
    if encoding is not None:
        return io.TextIOWrapper(file, encoding)
    encoding = detect_encoding(file.peek(HEAD), path)
    return io.TextIOWrapper(file, encoding, _error_handler(encoding))


def detect_encoding(head: bytes, path: Path | str) -> str:
    """The codec for a file that begins with `head`. A file that is not text is an error.

    Nothing in a file tells one legacy code page from another, so they all give `LEGACY`.
    """
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            raise InputError(f"{path}: the file is {kind}.")
    if head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]:
        raise InputError(f"{path}: the file is a tar archive. Take the file that you want out.")
    marked = next((codec for mark, codec in _MARKS.items() if head.startswith(mark)), None)
    encoding = marked or _wide_encoding(head) or _narrow_encoding(head)
    text = head.decode(encoding, "replace")
    if len(_CONTROL.findall(text)) > len(text) / 25 or (encoding == LEGACY and "\0" in text):
        raise InputError(f"{path}: the file is binary, not text. Save it as plain text or CSV.")
    return encoding


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if zero bytes abound and one of them turns these into ASCII characters."""
    if head.count(0) <= len(head) / 25:
        return None

    def ascii_bytes(codec: str) -> int:
        text = head.decode(codec, "replace")
        return len("".join(re.findall("[ -~\t\r\n]+", text)).encode(codec))

    best = max(("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"), key=ascii_bytes)
    return best if ascii_bytes(best) > len(head) / 4 else None


def _narrow_encoding(head: bytes) -> str:
    """UTF-8, unless most of the characters beyond ASCII are invalid in it."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    invalid = text.count("\ufffd") - head.count("\ufffd".encode())
    return LEGACY if invalid > beyond_ascii / 2 else "utf-8"


def _error_handler(encoding: str) -> str:
    return "strict" if encoding.startswith(("utf-16", "utf-32")) else "pygpquick.legacy"


def _read_as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Stray bytes in UTF-8 are most often letters that a Windows program put there."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(LEGACY, "replace"), error.end


codecs.register_error("pygpquick.legacy", _read_as_legacy)


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    """The open file, with any failure to read or decode it turned into a message."""
    try:
        if "\0" in str(path):
            raise InputError(f"{str(path)!r} is not a file name. Check the path.")
        if Path(path).is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        with open(path, "rb", buffering=HEAD) as file:
            yield cast(io.BufferedReader, file)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except UnicodeError as error:
        encoding = getattr(error, "encoding", "text in that encoding")
        raise InputError(
            f"{path}: the file is not valid {encoding}. Save it again as UTF-8."
        ) from None
