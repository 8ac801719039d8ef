"""A line that shows how far some work has come, on a terminal, in a log or in a notebook."""

import contextlib
import html
import shutil
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 0.7  # Work that ends sooner shows no progress.
_PACE_SECONDS = 1.0  # of work, before its pace says anything
_RECENT = 1 / 3  # of the time so far. Its pace counts, since growing programs slow a run.


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


def is_wanted(asked: bool | None) -> bool:
    return in_notebook() if asked is None else bool(asked)


def clock_time(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


class Forecast:
    """The time left, from the recent pace."""

    def __init__(self) -> None:
        self._first: float | None = None
        self._recent: deque[tuple[float, float]] = deque()  # times, and the shares then done

    def seconds_left(self, now: float, share: float) -> float | None:
        self._first = now if self._first is None else self._first
        window = max(_RECENT * (now - self._first), _PACE_SECONDS)
        recent = self._recent
        if not recent or (share > recent[-1][1] and now - recent[-1][0] >= window / 100):
            recent.append((now, share))
        while len(recent) > 1 and recent[1][0] <= now - window and recent[1][1] < share:
            recent.popleft()
        then, done = recent[0]
        if now - then < _PACE_SECONDS or share <= done:
            return None
        return (1 - share) * (now - then) / (share - done)


class _Log:
    interval = 2.0  # seconds between lines

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError):  # A closed log must not end a run.
            print(text, end="", file=sys.stderr, flush=True)

    def show(self, share: float, text: str) -> None:
        self._write(text + "\n")

    def clear(self) -> None:
        pass


class _Terminal(_Log):
    interval = 0.1
    _shown = 0  # characters

    def show(self, share: float, text: str) -> None:
        text = text[: shutil.get_terminal_size().columns - 1]
        self._write(f"\r{text.ljust(self._shown)}")
        self._shown = len(text)

    def clear(self) -> None:
        if self._shown:
            self._write(f"\r{' ' * self._shown}\r")
        self._shown = 0


class _Notebook(_Log):
    """Its place is taken at once, on the cell's own thread. Any thread can then update it."""

    interval = 0.25

    def __init__(self) -> None:
        self._place = sys.modules["IPython"].display.display(
            {"text/plain": ""}, raw=True, display_id=True
        )

    def show(self, share: float, text: str) -> None:
        bar = f'<progress value="{share:.3f}"></progress> <code>{html.escape(text)}</code>'
        self._place.update({"text/plain": text, "text/html": bar}, raw=True)

    def clear(self) -> None:
        self._place.update({"text/plain": ""}, raw=True)


_open_lines: list[_Log] = []


def make_room() -> None:
    """Before a message is printed: take any progress off the terminal's line."""
    for line in _open_lines:
        line.clear()


@contextlib.contextmanager
def progress(label: str, delay: float = _QUIET_SECONDS) -> Iterator[Callable[..., None]]:
    """Gives `show(share_done, detail="")`, which may be called as often as is convenient."""
    line = _Notebook() if in_notebook() else _Terminal() if sys.stderr.isatty() else _Log()
    started, forecast = time.monotonic(), Forecast()
    due = started + delay

    def show(share: float, detail: str = "") -> None:
        nonlocal due
        now = time.monotonic()
        left = forecast.seconds_left(now, share)
        if now >= due:
            times = clock_time(now - started)
            times += "" if left is None else f", {clock_time(left)} left"
            line.show(share, f"{label}: {share:.0%} [{times}] {detail}".rstrip())
            due = now + line.interval

    _open_lines.append(line)
    try:
        yield show
    finally:
        _open_lines.remove(line)
        line.clear()
