"""Langdon's long-term experiment, compared with an earlier commit. It takes up to an hour.

python benchmarks/long_term.py COMMIT [--generations 3000]

Seeds 1 to 5 each run once on each side, in a new process and on one thread, and must give the same
sizes and errors. The time is that spent evolving. Our code is limited to AVX2, and runs again with
AVX-512 if the machine has it. The earlier commit always uses all that the machine has.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common import ROOT, WIDER, checked_out, environments, print_table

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


def run(folder: Path, seed: int, generations: int, environment: dict[str, str]) -> dict[str, Any]:
    command = [sys.executable, "-c", RUN, str(seed), str(generations)]
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def executed_share(record: dict[str, Any]) -> float:
    """Of the nodes that full evaluation would run, over the whole run."""
    names = "mean_size", "executed_gpops_per_second", "equivalent_gpops_per_second"
    rows = zip(*(record[name] for name in names), strict=True)
    executed = sum(size * done / max(whole, 1) for size, done, whole in rows)
    return executed / sum(record["mean_size"])


def compared(times: list[float]) -> list[str]:
    """From the seconds of the earlier commit, and ours in each environment."""
    before, *ours = times
    return [f"{ours[0]:,.0f}", f"{before:,.0f}", *(f"{before / time:.2f}" for time in ours)]


def rows(earlier: Path, generations: int) -> Iterator[list[object]]:
    sides = [(earlier, environments()[-1]), *((ROOT, each) for each in environments())]
    times = []
    for seed in range(1, 6):
        records = [run(folder, seed, generations, environment) for folder, environment in sides]
        now = records[1]
        for name in ("mean_size", "best_error"):
            assert all(record[name] == now[name] for record in records)
        times.append([record["seconds"] for record in records])
        operations = sum(now["mean_size"]) * POPULATION * CASES
        yield [
            seed,
            f"{now['mean_size'][-1]:,.0f}",
            f"{now['bytes'] / max(now['mean_size']) / POPULATION:.2f}",
            f"{executed_share(now):.1%}",
            f"{operations / now['seconds'] / 1e9:.0f}",
            *compared(times[-1]),
        ]
    yield ["all", *[""] * 4, *compared([sum(side) for side in zip(*times, strict=True)])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    parser.add_argument("--generations", type=int, default=3000)
    args = parser.parse_args()
    header = ["seed", "final mean size", "peak bytes per node", "nodes executed"]
    header += ["billion GP operations per second", "seconds", "the earlier commit's", "ratio"]
    header += [WIDER for _ in environments()[1:]]
    with checked_out(args.commit) as earlier:
        print_table(header, rows(earlier, args.generations))


if __name__ == "__main__":
    main()
