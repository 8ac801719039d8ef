"""One subtree mutation of a giant tree, with no limit, beside copying the tree's array.

python benchmarks/giant_mutation.py [--size 100000001] [--seeds 200] [--trees 4]
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import pygpquick as gp

TARGET, REPEATS = 3, 3


def seconds(work: Callable[..., Any], *args: Any) -> float:
    """The least of a few times, so that a slow seed shows and a busy machine does not."""
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        result = work(*args)
        times.append(time.perf_counter() - start)
        del result  # Freeing it is not timed.
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=100_000_001)
    parser.add_argument("--seeds", type=int, default=200, help="mutations in all")
    parser.add_argument("--trees", type=int, default=4, help="parents that they are shared among")
    args = parser.parse_args()
    primitives = gp.problem("sextic").primitives
    gp.operators.subtree_mutation(gp.random_tree(51, primitives, rng=0), 0)  # Compile it.
    copies, mutations = [], []
    for number in range(args.trees):
        tree = gp.random_tree(args.size, primitives, rng=number)
        for seed in range(number, args.seeds, args.trees):
            copies.append(seconds(tree.nodes.copy))
            mutations.append(seconds(gp.operators.subtree_mutation, tree, seed))
    copy = np.median(copies)
    print(f"{args.size:,} nodes, {len(mutations)} seeds, each the best of {REPEATS} timings")
    print(f"The target is at most {TARGET} copies.")
    print("| | ms | in median copies |\n|---|---|---|")
    for name, times in (("copy", copies), ("mutation", mutations)):
        for which, value in (("median", np.median(times)), ("worst", max(times))):
            print(f"| {which} {name} | {1000 * value:.1f} | {value / copy:.2f} |")


if __name__ == "__main__":
    main()
