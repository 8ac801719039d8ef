"""Langdon's long-term experiment. It takes half an hour, or hours beside an earlier commit.

python benchmarks/long_term.py [COMMIT] [--generations 3000] [--rounds 5] [--log FILE]

In a round, seeds 1 to 5 each run in a new process and on one thread. The time is that spent
evolving, and the last row sums each round's times. An earlier commit, if one is given, takes turns
with this one, and must give the same sizes and errors.

With `--log`, each seed's figures are added to a file, and a benchmark that was stopped goes on from
there. Start a new file when our code changes.
"""

import argparse
import contextlib
import json
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common import (
    ROOT,
    checked_out,
    describe_machine,
    print_table,
    ratios,
    with_range,
)

SEEDS = range(1, 6)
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


def measure(folders: list[Path], seed: int, generations: int) -> dict[str, Any]:
    """One seed on each side, with ours first."""
    records = [run(folder, seed, generations) for folder in folders]
    now = records[0]
    for name in ("mean_size", "best_error"):
        assert all(record[name] == now[name] for record in records)
    return {
        "final_size": now["mean_size"][-1],
        "bytes_per_node": now["bytes"] / max(now["mean_size"]) / POPULATION,
        "executed": executed_share(now),
        "operations": sum(now["mean_size"]) * POPULATION * CASES,
        "seconds": [record["seconds"] for record in records],
    }


def measurements(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Each seed of each round, from the log if it is there."""
    lines = args.log.read_text("utf-8").splitlines() if args.log and args.log.exists() else []
    logged = [json.loads(line) for line in lines]
    method = {"machine": describe_machine(), "commit": args.commit, "generations": args.generations}
    with contextlib.ExitStack() as stack:
        folders = [ROOT, stack.enter_context(checked_out(args.commit))] if args.commit else [ROOT]
        for number in range(1, args.rounds + 1):
            for seed in SEEDS:
                key = method | {"round": number, "seed": seed}
                figures = next((each for each in logged if key.items() <= each.items()), None)
                if figures is None:
                    figures = key | measure(folders, seed, args.generations)
                    if args.log:
                        with args.log.open("a", encoding="utf-8") as file:
                            print(json.dumps(figures), file=file)
                print(f"Round {number}, seed {seed}: {figures['seconds']} s", file=sys.stderr)
                yield figures


def compared(rounds: list[list[float]]) -> list[str]:
    """From each round's seconds: ours, and perhaps the earlier commit's."""
    ours, *earlier = zip(*rounds, strict=True)
    if not earlier:
        return [with_range(ours)]
    return [with_range(ours), with_range(earlier[0]), ratios(earlier[0], ours)]


def rows(measured: list[dict[str, Any]]) -> Iterator[list[object]]:
    for seed in SEEDS:
        rounds = [each for each in measured if each["seed"] == seed]
        yield [
            seed,
            f"{rounds[0]['final_size']:,.0f}",
            f"{statistics.median(each['bytes_per_node'] for each in rounds):.2f}",
            f"{rounds[0]['executed']:.1%}",
            with_range(each["operations"] / each["seconds"][0] / 1e9 for each in rounds),
            *compared([each["seconds"] for each in rounds]),
        ]
    totals = []
    for number in {each["round"] for each in measured}:
        seconds = [each["seconds"] for each in measured if each["round"] == number]
        totals.append([sum(side) for side in zip(*seconds, strict=True)])
    yield ["all", *[""] * 4, *compared(totals)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit", nargs="?")
    parser.add_argument("--generations", type=int, default=3000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--log", type=Path)
    header = ["seed", "final mean size", "peak bytes per node", "nodes executed"]
    header += ["billion GP operations per second", "seconds"]
    args = parser.parse_args()
    if args.commit:
        header += ["the earlier commit's", "ratio"]
    print_table(header, rows(list(measurements(args))))


if __name__ == "__main__":
    main()
