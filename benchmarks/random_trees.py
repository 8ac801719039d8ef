"""Speed of uniform random trees beside the published recipe, as Markdown tables.

python benchmarks/random_trees.py [--rows 5 51 1e6 1e8 1e9 mixed threads memory single]

Both sides make a tree, find its depth and check it, on one thread. The baseline needs a C compiler,
and about a minute and 2 GB for each tree of 1e9 nodes. The two sides take turns, five times.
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
from common import in_turns, print_table, ratios, with_range

import pygpquick as gp
from pygpquick.core.shipped import PRIM_DAT
from pygpquick.native.processor import SETTING

SEXTIC = gp.PrimitiveSet.load(PRIM_DAT)
MIXED = gp.PrimitiveSet(["ADD", "SUB", "SIN", "F/3", *SEXTIC.names[4:]])
# label, primitives, size, trees in a batch
ROWS = {
    "5": ("5, in batches", SEXTIC, 5, 200_000),
    "51": ("51, in batches", SEXTIC, 51, 20_000),
    "1e6": ("1e6", SEXTIC, 10**6 + 1, 1),
    "1e8": ("1e8", SEXTIC, 10**8 + 1, 1),
    "1e9": ("1e9", SEXTIC, 10**9 + 1, 1),
    "mixed": ("1e8, arities 1, 2 and 3", MIXED, 10**8 + 1, 1),
}
BILLION = 10**9 + 1
SEEDS = itertools.count(1)
SAME_VECTORS = {"": [], "avx2": ["-mno-avx512f"], "128": ["-mno-avx"]}


def baseline_seconds(size: int) -> float:
    """What the baseline takes for one tree, compiled for the instructions that we use."""
    source, repeats = Path(__file__).with_name("shuffle_baseline.c"), max(1, 20_000_000 // size)
    flags = ["-O3", "-march=native", *SAME_VECTORS[os.environ.get(SETTING, "").lower()]]
    with tempfile.TemporaryDirectory() as folder:
        program = os.path.join(folder, "shuffle_baseline")
        subprocess.run(["cc", *flags, source, "-o", program], check=True)
        line = subprocess.check_output([program, str(size), str(repeats)], text=True)
    return size / float(line.split()[-1])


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


def typical_seconds(work, budget: float = 1.0) -> float:
    """The median of at least nine runs, after one that compiles. Freeing is not timed."""
    work()
    times, deadline = [], time.monotonic() + budget
    while len(times) < 9 or time.monotonic() < deadline:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        del result
    return float(np.median(times))


def peak_gigabytes() -> float:
    build_and_check(SEXTIC, BILLION)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def speed_row(name: str) -> list[str]:
    label, primitives, size, count = ROWS[name]
    work = partial(build_and_check, primitives, size, count)
    rounds = [(typical_seconds(work) / count, baseline_seconds(size)) for _ in range(5)]
    ours, theirs = zip(*rounds, strict=True)
    rates = (with_range(size / each / 1e6 for each in side) for side in (ours, theirs))
    return [label, *rates, ratios(theirs, ours)]


def threads_row() -> list[str]:
    def timed(threads: int) -> float:
        start = time.perf_counter()
        made = build_and_check(SEXTIC, BILLION, threads=threads)
        taken = time.perf_counter() - start
        del made  # As in the other rows, freeing is not timed.
        return taken

    one, two = in_turns(partial(timed, 1), partial(timed, 2), rounds=15)
    return ["speed of two threads over one, at 1e9 nodes", ratios(one, two)]


def memory_row() -> list[str]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as new:
        peaks = [new.submit(peak_gigabytes).result() for _ in range(5)]
    return ["peak GB of the whole process, at 1e9 nodes", with_range(peaks)]


def single_row() -> list[str]:
    def thousand_calls() -> list[gp.Tree]:
        return [gp.random_tree(51, SEXTIC, seed) for seed in range(1000)]

    taken = (1e3 * typical_seconds(thousand_calls) for _ in range(5))
    return ["microseconds for one call of `random_tree(51, ...)`", with_range(taken)]


OTHER_ROWS = {"memory": memory_row, "threads": threads_row, "single": single_row}


def main() -> None:
    names = [*ROWS, *OTHER_ROWS]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", nargs="+", choices=names, default=names)
    rows = parser.parse_args().rows
    # First, since a new process inherits its parent's record of peak memory.
    others = [row() for name, row in OTHER_ROWS.items() if name in rows]
    header = ["size", "million nodes per second", "the baseline", "ratio"]
    print_table(header, (speed_row(name) for name in ROWS if name in rows))
    print_table(["measure", "result"], others)


if __name__ == "__main__":
    main()
