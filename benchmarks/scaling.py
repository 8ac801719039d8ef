"""How a run's time and memory grow with its population, its cases and its generations.

python benchmarks/scaling.py

Each run is of the sextic, with a size limit of 50, in a new process and on one thread. The time is
that spent evolving for 20 generations. The memory is the process's peak, beyond what it held after
a tiny run.
"""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from common import in_turns, peak_bytes, print_table, ratios, sextic, with_range

import pygpquick as gp
from pygpquick.core.resources import used_memory


def limited(population: int, cases: int, generations: int) -> dict[str, object]:
    return sextic(1, cases, population, 50, generations)


def afresh(function: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *args).result()


def seconds_and_bytes(population: int, cases: int) -> tuple[float, int]:
    gp.run(limited(10, cases, 1))
    before = used_memory()
    return gp.run(limited(population, cases, 20)).seconds, peak_bytes() - before


def compare(small: tuple[int, int], large: tuple[int, int], with_memory: bool) -> list[str]:
    rounds = in_turns(*(partial(afresh, seconds_and_bytes, *each) for each in (small, large)))
    before, after = (list(zip(*side, strict=True)) for side in rounds)
    return [
        *(f"{population:,} programs, {cases:,} cases" for population, cases in (small, large)),
        with_range(after[0]),
        ratios(after[0], before[0]),
        ratios(after[1], before[1]) if with_memory else "",
    ]


def rows() -> Iterator[list[str]]:
    for population in (10_000, 100_000):
        yield compare((population, 48), (10 * population, 48), with_memory=True)
    for cases in (100, 1000):
        yield compare((10_000, cases), (10_000, 10 * cases), with_memory=False)


def bytes_per_generation() -> float:
    held = {
        generation.stats.generation: used_memory()
        for generation in gp.Evolution(limited(100, 48, 20_000))
        if generation.stats.generation % 1000 == 0
    }
    return (held[20_000] - held[1000]) / 19_000


def main() -> None:
    print_table(["from", "to", "its seconds", "times as long", "times the memory"], rows())
    growth = with_range(afresh(bytes_per_generation) for _ in range(5))
    row = ["bytes of memory gained per generation, over 20,000", growth]
    print_table(["measure", "result"], [row])


if __name__ == "__main__":
    main()
