"""Timing and tables, shared by the benchmarks."""

import contextlib
import importlib.metadata
import os
import platform
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WIDER = "with AVX-512"  # heads a column


@contextlib.contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """A folder with an earlier commit's files."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def environments() -> list[dict[str, str]]:
    """To measure in: one with at most AVX2, as most machines have, and one with AVX-512 if this
    machine has that too."""
    from pygpquick.native.processor import SETTING, vector_bytes

    given = dict(os.environ)
    return [given | {SETTING: "avx2"}, given] if vector_bytes() == 64 else [given]


def describe_machine() -> str:
    from pygpquick.core.resources import cores
    from pygpquick.native.processor import cpu_and_features, vector_bytes

    vectors = {64: "AVX-512", 32: "AVX2", 16: "128-bit vectors"}[vector_bytes()]
    names = "numba", "deap", "gplearn", "pyoperon", "pandas"
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in names)
    return (
        f"Measured on {cores()} cores of a `{cpu_and_features()[0]}` processor with {vectors}, "
        f"under {platform.system()}, with Python {platform.python_version()}, {versions}."
    )


def sextic(
    seed: int, cases: int, population: int, size_limit: int, generations: int
) -> dict[str, object]:
    """The config of a run on one thread that does not stop early."""
    return {
        "seed": seed,
        "problem": {"name": "sextic", "cases": cases},
        "population": {"size": population},
        "limits": {"size": size_limit},
        "stop": {"generations": generations, "solved": False},
        "threads": 1,
    }


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_bytes() -> int:
    """The most memory that this process has held, on Linux."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def median_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    return statistics.median(seconds(work) for _ in range(repeats))


def in_turns(*contenders: Callable[[], float], rounds: int = 5) -> list[tuple[float, ...]]:
    """Each one's figures. They take turns, after a round that is thrown away."""
    figures = [[contender() for contender in contenders] for _ in range(rounds + 1)]
    return list(zip(*figures[1:], strict=True))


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
