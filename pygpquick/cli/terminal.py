"""Talking to the user on standard error, which leaves standard output to results."""

import contextlib
import functools
import io
import sys
import time
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 0.7  # Work that ends sooner shows no progress.
_PLAIN_SECONDS = 2.0  # between lines, when there is no terminal


def prepare_streams() -> None:
    """Let any name be printed, whatever the locale."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # A closed log must not end a run.
        print(text, file=sys.stderr, flush=True)


@functools.cache
def announce_compiling() -> None:
    say("Compiling. This happens once: later runs start at once.")


@contextlib.contextmanager
def progress(label: str, delay: float = _QUIET_SECONDS) -> Iterator[Callable[..., None]]:
    """Gives `show(share_done, detail="")`: a live bar on a terminal, and plain lines otherwise."""
    due, bar = time.monotonic() + delay, None

    def show(share: float, detail: str = "") -> None:
        nonlocal due, bar
        if time.monotonic() < due:
            return
        if not sys.stderr.isatty():
            say(f"{label}: {share:.0%} {detail}".rstrip())
            due = time.monotonic() + _PLAIN_SECONDS
            return
        if bar is None:
            from rich import console, progress

            bar = progress.Progress(
                progress.TextColumn(label, markup=False),
                progress.BarColumn(bar_width=16),
                progress.TaskProgressColumn(),
                progress.TextColumn("{task.description}", markup=False),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            bar.add_task(detail, total=1)
            bar.start()
        bar.update(bar.task_ids[0], completed=share, description=detail)
        due = time.monotonic() + 0.05

    try:
        yield show
    finally:
        if bar is not None:
            bar.stop()
