"""Phrases that the notes and messages about tables share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pygpquick.errors import InputError, brief


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def on_lines(lines: Sequence[int], count: int | None = None) -> str:
    """Such as "lines 3, 8", for `count` lines of which at least the first ten are given."""
    count = len(lines) if count is None else count
    more = f" and {count - 10:,} more" if count > 10 else ""
    return f"line{'' if count == 1 else 's'} {', '.join(map(str, lines[:10]))}{more}"


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(brief, names[:20])) + (", ..." if len(names) > 20 else "")


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Name the file in a message about what it holds."""
    try:
        yield
    except InputError as error:
        joint = "," if str(error).startswith("line ") else ":"
        raise InputError(f"{path}{joint} {error}") from None
