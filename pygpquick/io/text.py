"""Reading a text file, with a message for whatever goes wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pygpquick import migrations
from pygpquick.errors import InputError


def read_text(path: Path, limit: int | None = None) -> str:
    """The text of a UTF-8 file of at most `limit` characters. Every line ends in a line feed."""
    with explaining(path), open(path, **migrations.text_options(path)) as file:
        text = file.read(-1 if limit is None else limit + 1)
    if limit is not None and len(text) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit:,} bytes. Check the path.")
    return text


@contextmanager
def explaining(path: Path, remedy: str = "Save it as UTF-8") -> Iterator[None]:
    """Turn a failure to read or decode a file into a message."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a file name. Check the path.")
    try:
        if Path(path).is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Check the path.") from None
    except UnicodeError as error:
        encoding = getattr(error, "encoding", "text in that encoding")
        raise InputError(f"{path}: the file is not valid {encoding}. {remedy}.") from None
