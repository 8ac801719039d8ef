"""Speed of uniform random trees beside the published recipe, as Markdown tables.

python benchmarks/random_trees.py [--rows 5 51 1e6 1e8 1e9 mixed threads memory single]

Both sides make a tree, find its depth and check it, on one thread. The baseline needs a C compiler,
and about a minute and 2 GB for its tree of 1e9 nodes.
"""

import argparse
import functools
import itertools
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from common import side_by_side

import pygpquick as gp
from pygpquick.core.shipped import PRIM_DAT

SEXTIC = gp.PrimitiveSet.load(PRIM_DAT)
MIXED = gp.PrimitiveSet(["ADD", "SUB", "SIN", "F/3", *SEXTIC.names[4:]])
# label, primitives, size, trees in a batch, times the baseline's speed that is required
ROWS = {
    "5": ("5, in batches", SEXTIC, 5, 200_000, 2),
    "51": ("51, in batches", SEXTIC, 51, 20_000, 2),
    "1e6": ("1e6", SEXTIC, 10**6 + 1, 1, 10),
    "1e8": ("1e8", SEXTIC, 10**8 + 1, 1, 25),
    "1e9": ("1e9", SEXTIC, 10**9 + 1, 1, 40),
    "mixed": ("1e8, arities 1, 2 and 3", MIXED, 10**8 + 1, 1, 5),
}
BILLION = 10**9 + 1
SEEDS = itertools.count(1)


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@functools.cache
def baseline_seconds(size: int, cpu_time: bool = False) -> float:
    """What the baseline takes for one tree, compiled as its header says."""
    source, repeats = Path(__file__).with_name("shuffle_baseline.c"), max(1, 20_000_000 // size)
    with tempfile.TemporaryDirectory() as folder:
        program = os.path.join(folder, "shuffle_baseline")
        subprocess.run(["cc", "-O3", "-march=native", source, "-o", program], check=True)
        times = []
        for _ in range(3 if repeats > 1 else 1):
            before = children_seconds()
            line = subprocess.check_output([program, str(size), str(repeats)], text=True)
            used = (children_seconds() - before) / repeats
            times.append(used if cpu_time else size / float(line.split()[-1]))
    return min(times)


@functools.cache
def sizes(size: int, count: int) -> list[int]:
    return [size] * count


def build_and_check(primitives: gp.PrimitiveSet, size: int, count: int = 1, threads: int = 1):
    """Make trees from a new seed, read their depths and check them."""
    if count == 1:
        made = gp.random_tree(size, primitives, next(SEEDS), threads=threads)
        good = made.depth > 0 and gp.is_well_formed(made.nodes, primitives)
    else:
        made = gp.random_trees(sizes(size, count), primitives, next(SEEDS))
        good = made.depths.min() > 0 and made.all_well_formed()
    if not good:
        sys.exit(f"A tree of size {size} is malformed.")
    return made


def typical_seconds(work, clock=time.perf_counter, budget: float = 1.0) -> float:
    """The median of at least nine runs, after one that compiles. Freeing is not timed."""
    work()
    times, deadline = [], time.monotonic() + budget
    while len(times) < 9 or time.monotonic() < deadline:
        start = clock()
        result = work()
        times.append(clock() - start)
        del result
    return float(np.median(times))


def peak_gigabytes() -> float:
    build_and_check(SEXTIC, BILLION)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def speed_row(name: str, clock, with_baseline: bool) -> str:
    label, primitives, size, count, target = ROWS[name]
    work = partial(build_and_check, primitives, size, count)
    ours = np.median([typical_seconds(work, clock) for _ in range(5 if size < 1e8 else 1)]) / count
    fill = typical_seconds(lambda: np.ones(size * count, np.uint8), clock, 0.2) / count
    theirs = baseline_seconds(size, clock is time.thread_time) if with_baseline else np.nan
    return (
        f"| {label} | {size / ours / 1e6:,.0f} | {size / theirs / 1e6:,.1f} "
        f"| {theirs / ours:.1f} | {target} | {ours / fill:.1f} |"
    )


def threads_row(clock) -> str:
    def timed(threads: int) -> float:
        start = time.perf_counter()
        made = build_and_check(SEXTIC, BILLION, threads=threads)
        taken = time.perf_counter() - start
        del made  # As in the other rows, freeing is not timed.
        return taken

    one, two = side_by_side(partial(timed, 1), partial(timed, 2), rounds=15)
    return f"| two threads against one, at 1e9 nodes | {one / two:.2f} | 1.5 |"


def memory_row(clock) -> str:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        peak = fresh.submit(peak_gigabytes).result()
    return f"| peak memory of the whole process at 1e9 nodes | {peak:.2f} GB | 1.5 GB |"


def single_row(clock) -> str:
    taken = typical_seconds(lambda: [gp.random_tree(51, SEXTIC, s) for s in range(1000)], clock)
    return f"| one call of `random_tree(51, ...)` | {taken * 1e3:.1f} microseconds | |"


OTHER_ROWS = {"memory": memory_row, "threads": threads_row, "single": single_row}


def main() -> None:
    names = [*ROWS, *OTHER_ROWS]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", nargs="+", choices=names, default=names)
    parser.add_argument("--no-baseline", action="store_true", help="time only pygpquick")
    parser.add_argument(
        "--cpu-time", action="store_true", help="time both sides by CPU time, on a busy machine"
    )
    args = parser.parse_args()
    clock = time.thread_time if args.cpu_time else time.perf_counter
    # First, since a new process inherits its parent's record of peak memory.
    others = [row(clock) for name, row in OTHER_ROWS.items() if name in args.rows]
    if speeds := [name for name in ROWS if name in args.rows]:
        print(
            "| size | million nodes a second | the baseline | times the baseline | target "
            "| time over that of filling the array |\n|---|--:|--:|--:|--:|--:|"
        )
        for name in speeds:
            print(speed_row(name, clock, not args.no_baseline), flush=True)
    if others:
        print("\n| measure | result | target |\n|---|--:|--:|", *others, sep="\n")


if __name__ == "__main__":
    main()
