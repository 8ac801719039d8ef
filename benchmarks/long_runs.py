"""Incremental beside full evaluation on giant trees, memory, and how a run's time scales.

python benchmarks/long_runs.py [--population DIR] [--only incremental|scaling|flat]

The giant population is the long-term sextic run, grown to a mean size of a million. That takes
minutes, so `--population` keeps it in a folder for next time.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from common import print_table, side_by_side

import pygpquick as gp
from pygpquick.core.resources import used_memory
from pygpquick.runner.history import History

MEAN_SIZE, GENERATIONS, POPULATION = 1e6, 10, 500
RESUME = """
import json, sys
import pygpquick as gp
gp.resume(sys.argv[1], overrides=json.loads(sys.argv[2]))
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def grow(folder: Path, seed: int) -> History:
    if not (folder / "config.yaml").exists():
        gp.run("long-term-sextic", seed=seed, out=folder, overrides={"stop.generations": 100})
    while (history := History.read(folder / "stats.csv"))[-1].mean_size < MEAN_SIZE:
        gp.resume(folder, overrides={"stop.generations": history[-1].generation + 100})
    return history


def resume_run(saved: Path, last: int, evaluation: str, threads: int) -> tuple[History, int]:
    """Resume a copy in a new process. Return its history and peak memory in bytes."""
    changes = {"stop.generations": last, "evaluation": evaluation, "threads": threads}
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(saved, Path(scratch, "run"))
        peak = subprocess.check_output([sys.executable, "-c", RESUME, folder, json.dumps(changes)])
        return History.read(folder / "stats.csv"), 1024 * int(peak)


def incremental(folder: Path, seed: int) -> Iterator[list[object]]:
    start = grow(folder, seed)[-1]
    with tempfile.TemporaryDirectory() as tiny:
        gp.run("long-term-sextic", seed=seed, out=tiny, overrides={"stop.generations": 1})
        resume_run(Path(tiny), 2, "auto", 1)  # compiles
        constant = resume_run(Path(tiny), 2, "auto", 1)[1]
    full = None
    for evaluation, threads in (("full", 1), ("incremental", 1), ("auto", 1), ("auto", 2)):
        history, peak = resume_run(folder, start.generation + GENERATIONS, evaluation, threads)
        rows = history[-GENERATIONS:]
        time = rows[-1].seconds - start.seconds
        full = full or (time, [row.mean_size for row in rows])
        assert [row.mean_size for row in rows] == full[1]
        operations = sum(row.mean_size for row in rows) * POPULATION * 48
        living = max(row.mean_size for row in (start, *rows)) * POPULATION
        yield [
            evaluation,
            threads,
            f"{time / GENERATIONS:.3f}",
            f"{full[0] / time:.1f}",
            f"{operations / time / threads / 1e9:.0f}",
            f"{(peak - constant) / living:.2f}",
        ]
    print(f"\nFrom generation {start.generation:,}, mean size {start.mean_size:,.0f}.", end=" ")
    print(f"Memory is beyond the {constant / 1e6:.0f} MB of a tiny run.")


def limited(population: int, cases: int, generations: int) -> dict[str, object]:
    return {
        "seed": 1,
        "problem": {"name": "sextic", "cases": cases},
        "population": {"size": population},
        "limits": {"size": 50},
        "stop": {"generations": generations, "solved": False},
        "threads": 1,
    }


def scaling() -> Iterator[list[object]]:
    def timed(population: int, cases: int) -> float:
        return gp.run(limited(population, cases, 100)).seconds

    for small, large in [
        ((1000, 48), (10_000, 48)),
        ((10_000, 48), (100_000, 48)),
        ((1000, 100), (1000, 1000)),
        ((1000, 1000), (1000, 10_000)),
    ]:
        before, after = side_by_side(partial(timed, *small), partial(timed, *large), rounds=3)
        sides = (
            f"{population:,} programs, {cases:,} cases" for population, cases in (small, large)
        )
        yield [*sides, f"{after / before:.1f}"]


def flat() -> Iterator[list[object]]:
    for generation in gp.Evolution(limited(500, 48, 20_000)):
        if generation.stats.generation in (100, 5000, 10_000, 20_000):
            yield [f"{generation.stats.generation:,}", f"{used_memory() / 1e6:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--population", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["incremental", "scaling", "flat"])
    args = parser.parse_args()
    if args.only in (None, "flat"):
        print_table(["generation", "resident MB"], flat())
    if args.only in (None, "scaling"):
        print_table(["from", "to", "times as long"], scaling())
    if args.only in (None, "incremental"):
        header = ["evaluation", "threads", "seconds a generation", "times as fast as full"]
        header += ["billion equivalent GP operations a second a thread", "peak bytes a living node"]
        with tempfile.TemporaryDirectory() as scratch:
            print_table(header, incremental(args.population or Path(scratch), args.seed))


if __name__ == "__main__":
    main()
