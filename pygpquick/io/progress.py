"""A line that shows how far some work has come, on a terminal, in a log or in a notebook."""

import contextlib
import datetime
import html
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

_QUIET_SECONDS = 0.7  # Work that ends sooner shows no progress.
_INTERVALS = {"terminal": 0.1, "notebook": 0.25, "log": 2.0}  # seconds between updates
_bars: list[Any] = []


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


def is_wanted(asked: bool | None) -> bool:
    return in_notebook() if asked is None else bool(asked)


def make_room() -> None:
    """Before a message is printed: take any progress off the terminal's line."""
    for bar in _bars:
        bar.stop()


def _new_bar(is_shown: bool, total: float) -> Any:
    """Rich forecasts the time left. It draws only on a terminal, and starts no thread to do so."""
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True, force_jupyter=False, quiet=not is_shown),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("", total=total)
    return bar


def _clock(seconds: float) -> str:
    text = str(datetime.timedelta(seconds=round(min(seconds, 1e12))))
    return text.removeprefix("0:").removeprefix("0")


@contextlib.contextmanager
def progress(label: str, delay: float = _QUIET_SECONDS) -> Iterator[Callable[..., None]]:
    """Gives `show(share_done, detail="")`, which may be called as often as is convenient."""
    place = "notebook" if in_notebook() else "terminal" if sys.stderr.isatty() else "log"
    if place == "notebook":  # It is taken now, on the cell's own thread. Any thread can update it.
        display = sys.modules["IPython"].display.display
        output = display({"text/plain": ""}, raw=True, display_id=True)
    started = time.monotonic()
    due = started + delay
    first_share = 0.0  # A resumed run starts above 0.
    bar: Any = None  # Rich loads slowly, so it waits until there is something to show.

    def show(share: float, detail: str = "") -> None:
        nonlocal bar, due, first_share
        if (now := time.monotonic()) < due:
            return
        due = now + _INTERVALS[place]
        if bar is None:
            first_share = share
            bar = _new_bar(place == "terminal", total=1 - share)
            _bars.append(bar)
        (task,) = bar.tasks
        bar.update(task.id, completed=share - first_share)
        left = f", {_clock(task.time_remaining)} left" if task.time_remaining else ""
        text = f"{label}: {share:.0%} [{_clock(now - started)}{left}] {detail}".rstrip()
        if place == "notebook":
            picture = f'<progress value="{share:.3f}"></progress> <code>{html.escape(text)}</code>'
            output.update({"text/plain": text, "text/html": picture}, raw=True)
            return
        with contextlib.suppress(OSError):  # A closed log must not end a run.
            if place == "log":
                print(text, file=sys.stderr, flush=True)
            else:
                bar.start()
                bar.update(task.id, description=text, refresh=True)

    try:
        yield show
    finally:
        if bar is not None:
            _bars.remove(bar)
            with contextlib.suppress(OSError):
                bar.stop()
        if place == "notebook":
            output.update({"text/plain": ""}, raw=True)
