"""Timing and tables, shared by the benchmarks."""

import contextlib
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


@contextlib.contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """A folder with an earlier commit's files."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    return statistics.median(seconds(work) for _ in range(repeats))


def in_turns(*contenders: Callable[[], float], rounds: int = 5) -> list[tuple[float, ...]]:
    """Each one's figures. They take turns, after a round that is thrown away."""
    figures = [[contender() for contender in contenders] for _ in range(rounds + 1)]
    return list(zip(*figures[1:], strict=True))


def side_by_side(*contenders: Callable[[], float], rounds: int = 5) -> list[float]:
    """Each one's median figure."""
    return [statistics.median(figures) for figures in in_turns(*contenders, rounds=rounds)]


def with_range(figures: Iterable[float]) -> str:
    """The median and the range, to three digits."""
    figures = list(figures)
    median, low, high = (
        f"{float(f'{summary(figures):.3g}'):,.10g}" for summary in (statistics.median, min, max)
    )
    return f"{median} ({low} to {high})"


def ratios(numerators: Iterable[float], denominators: Iterable[float]) -> str:
    """The ratio within each round, as a median and a range."""
    return with_range(top / bottom for top, bottom in zip(numerators, denominators, strict=True))


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Markdown, a row as soon as it is measured."""
    header = list(header)
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
