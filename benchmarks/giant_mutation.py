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
    """Without the time taken to free the result."""
    start = time.perf_counter()
    result = work(*args)
    elapsed = time.perf_counter() - start
    del result
    return elapsed


def time_pair(tree: gp.Tree, seed: int) -> np.ndarray:
    """A copy and a mutation, timed in turn a few times, so that a busy machine slows both."""
    mutate = gp.operators.subtree_mutation
    pairs = [(seconds(tree.nodes.copy), seconds(mutate, tree, seed)) for _ in range(REPEATS)]
    return np.min(pairs, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=100_000_001)
    parser.add_argument("--seeds", type=int, default=200, help="mutations in all")
    parser.add_argument("--trees", type=int, default=4, help="parents that they are shared among")
    args = parser.parse_args()
    primitives = gp.problem("sextic").primitives
    gp.operators.subtree_mutation(gp.random_tree(51, primitives, rng=0), 0)  # Compile it.
    pairs = []
    for number in range(args.trees):
        tree = gp.random_tree(args.size, primitives, rng=number)
        pairs += [time_pair(tree, seed) for seed in range(number, args.seeds, args.trees)]
    copies, mutations = 1000 * np.transpose(pairs)
    print(f"{args.size:,} nodes, {len(pairs)} seeds, each the best of {REPEATS} timings")
    print(f"| | copy, ms | mutation, ms | ratio for a seed (target: at most {TARGET}) |")
    print("|---|---|---|---|")
    for name, of in (("median", np.median), ("worst", np.max)):
        print(f"| {name} | {of(copies):.1f} | {of(mutations):.1f} | {of(mutations / copies):.2f} |")


if __name__ == "__main__":
    main()
