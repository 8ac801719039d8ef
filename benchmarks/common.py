"""Timing and tables, shared by the benchmarks."""

import statistics
import time
from collections.abc import Callable, Iterable


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    return statistics.median(seconds(work) for _ in range(repeats))


def side_by_side(*contenders: Callable[[], float], rounds: int = 5) -> list[float]:
    """Each one's median figure. They take turns, after a round that is thrown away."""
    figures = [[contender() for contender in contenders] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*figures[1:], strict=True)]


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Markdown, a row as soon as it is measured."""
    header = list(header)
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
