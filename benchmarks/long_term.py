"""Langdon's long-term experiment, compared with an earlier commit. It takes about an hour.

python benchmarks/long_term.py COMMIT [--generations 3000]

Seeds 1 to 5 each run once on each side, in a new process and on one thread, and must give the same
sizes and errors. The time is that spent evolving.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common import ROOT, checked_out, print_table

POPULATION, CASES = 500, 48
RUN = """
import json, sys
import pygpquick as gp

def kilobytes(field):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if field in line)

def run(last):
    return gp.run("long-term-sextic", seed=seed, threads=1, overrides={"stop.generations": last})

seed, generations = map(int, sys.argv[1:])
run(1)
before = kilobytes("VmRSS")
result = run(generations)
names = "mean_size", "best_error", "executed_gpops_per_second", "equivalent_gpops_per_second"
columns = {name: [getattr(row, name) for row in result.history] for name in names}
peak = 1024 * (kilobytes("VmHWM") - before)
print(json.dumps(columns | {"seconds": result.seconds, "bytes": peak}))
"""


def run(folder: Path, seed: int, generations: int) -> dict[str, Any]:
    command = [sys.executable, "-c", RUN, str(seed), str(generations)]
    return json.loads(subprocess.check_output(command, cwd=folder))


def executed_share(record: dict[str, Any]) -> float:
    """Of the nodes that full evaluation would run, over the whole run."""
    names = "mean_size", "executed_gpops_per_second", "equivalent_gpops_per_second"
    rows = zip(*(record[name] for name in names), strict=True)
    executed = sum(size * done / max(whole, 1) for size, done, whole in rows)
    return executed / sum(record["mean_size"])


def rows(earlier: Path, generations: int) -> Iterator[list[object]]:
    totals = [0.0, 0.0]
    for seed in range(1, 6):
        now, before = (run(folder, seed, generations) for folder in (ROOT, earlier))
        assert all(now[name] == before[name] for name in ("mean_size", "best_error"))
        times = now["seconds"], before["seconds"]
        totals = [total + time for total, time in zip(totals, times, strict=True)]
        operations = sum(now["mean_size"]) * POPULATION * CASES
        yield [
            seed,
            f"{now['mean_size'][-1]:,.0f}",
            f"{now['bytes'] / max(now['mean_size']) / POPULATION:.2f}",
            f"{executed_share(now):.1%}",
            f"{operations / times[0] / 1e9:.0f}",
            *(f"{time:,.0f}" for time in times),
            f"{times[1] / times[0]:.2f}",
        ]
    yield ["all", *[""] * 4, *(f"{total:,.0f}" for total in totals), f"{totals[1] / totals[0]:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    parser.add_argument("--generations", type=int, default=3000)
    args = parser.parse_args()
    header = ["seed", "final mean size", "peak bytes per node", "nodes executed"]
    header += ["billion GP operations per second", "seconds", "the earlier commit's", "ratio"]
    with checked_out(args.commit) as earlier:
        print_table(header, rows(earlier, args.generations))


if __name__ == "__main__":
    main()
