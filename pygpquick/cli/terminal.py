"""Talking to the user. Results go to standard output, and all else to standard error."""

import contextlib
import functools
import io
import shutil
import sys
from pathlib import Path
from typing import TextIO

from pygpquick.io.columns import wrap
from pygpquick.io.progress import make_room

owns_process = False  # whether the command may end it
home = Path()  # `main` sets it, since a user's function may change the current folder.


def prepare_streams() -> None:
    """Let any name be printed, whatever the locale."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def _fitted(text: str, stream: TextIO) -> str:
    """On a terminal, long lines break between words. In a log, a message stays on one line."""
    if not stream.isatty():
        return text
    width = shutil.get_terminal_size().columns
    return "\n".join("\n".join(wrap(line, width, "  ")) for line in text.split("\n"))


def show(text: str) -> None:
    """Print a result that is a sentence or a formula."""
    print(_fitted(text, sys.stdout))


def say(text: str, is_command: bool = False) -> None:
    """A command is never broken, so that it can be copied."""
    make_room()
    with contextlib.suppress(OSError):  # A closed log must not end a run.
        print(text if is_command else _fitted(text, sys.stderr), file=sys.stderr, flush=True)


@functools.cache
def announce_compiling() -> None:
    say("Compiling the parts that have not been used before. They are kept for reuse.")


def shown(path: Path | None) -> str:
    """A path as short as it can be, for the folder in which the command was given."""
    return str(path.relative_to(home) if path and path.is_relative_to(home) else path)
