"""Whole runs of this checkout, compared with an earlier commit: python beside_release.py COMMIT

Each side lives in a process of its own, which compiles and does every run once before any timing.
Then the two take turns, and the one that goes first alternates. A figure is the median, over the
pairs, of this checkout's time divided by the other's. A seed gives both the same run.
"""

import argparse
import json
import re
import statistics
import subprocess
import sys

from common import ROOT, checked_out, print_table

SERVER = """
import json, sys, time
import pygpquick as gp
for line in sys.stdin:
    config = json.loads(line)
    start = time.perf_counter()
    if "nodes" in config:
        tree = gp.random_tree(config["nodes"], gp.problem("sextic").primitives, rng=1)
        child = gp.operators.subtree_mutation(tree, rng=1)
        outcome = [tree.depth, child.size, gp.is_well_formed(tree.nodes, tree.primitives)]
    else:
        result = gp.run(config)
        outcome = [result.evaluations, result.error]
    print(json.dumps([time.perf_counter() - start, *outcome]), flush=True)
"""


def config(problem, generations, size=1000, model="generational", threads=1):
    return {
        "seed": 1,
        "problem": problem,
        "population": {"size": size, "model": model},
        "stop": {"generations": generations, "solved": False},
        "threads": threads,
    }


SMALL = {"limits": {"size": 50}, "init": {"max_size": 49}}
RUNS = {
    "sextic, 48 cases": config("sextic", 400) | SMALL,
    "sextic, 48 cases, 100 programs": config("sextic", 3000, size=100) | SMALL,
    "sextic, 48 cases, two threads": config("sextic", 600, threads=2) | SMALL,
    "sextic, 1,024 cases": config({"name": "sextic", "cases": 1024}, 60),
    "multiplexer": config({"name": "multiplexer", "bits": 11}, 200),
    "ant": config("ant", 100),
    "steady state": config("sextic", 200, model="steady_state"),
    "a giant tree: built, measured, checked and mutated": {"nodes": 100_000_001},
    "a long run": {
        "extends": "long-term-sextic",
        "seed": 4,
        "stop": {"generations": 500},
        "threads": 1,
    },
}


class Side:
    def __init__(self, folder):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(
            [sys.executable, "-c", SERVER], cwd=folder, text=True, **pipes
        )

    def run(self, settings):
        print(json.dumps(settings), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def row(name, old, new, pairs):
    if old.run(RUNS[name])[1:] != new.run(RUNS[name])[1:]:
        raise SystemExit(f"The two sides give different runs of {name}.")
    seconds = {old: [], new: []}
    for pair in range(pairs):
        for side in (old, new) if pair % 2 else (new, old):
            seconds[side].append(side.run(RUNS[name])[0])
    ratios = [now / before for now, before in zip(seconds[new], seconds[old], strict=True)]
    medians = [f"{statistics.median(each):.3f}" for each in (*seconds.values(), ratios)]
    return name, *medians, f"{min(ratios):.2f} to {max(ratios):.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--pairs", type=int, default=15)
    parser.add_argument("--only", default="", help="a regular expression for the rows to run")
    args = parser.parse_args()
    with checked_out(args.commit) as folder:
        old, new = Side(folder), Side(ROOT)
        header = ["run", "seconds before", "seconds now", "ratio", "range"]
        names = [name for name in RUNS if re.search(args.only, name)]
        print_table(header, (row(name, old, new, args.pairs) for name in names))


if __name__ == "__main__":
    main()
