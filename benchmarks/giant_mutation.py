"""One subtree mutation of a giant tree, with no limit, beside copying the tree's array.

python benchmarks/giant_mutation.py [--size 100000001] [--seeds 200] [--trees 4]
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from common import print_table, ratios, with_range

import pygpquick as gp


def seconds(work: Callable[..., Any], *args: Any) -> float:
    """Without the time taken to free the result."""
    start = time.perf_counter()
    result = work(*args)
    elapsed = time.perf_counter() - start
    del result
    return elapsed


def time_pair(tree: gp.Tree, seed: int) -> np.ndarray:
    """A copy and a mutation, each the median of three timings. They take turns, so
    that a busy machine slows both."""
    mutate = gp.operators.subtree_mutation
    pairs = [(seconds(tree.nodes.copy), seconds(mutate, tree, seed)) for _ in range(3)]
    return np.median(pairs, axis=0)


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
    row = [f"{args.size:,}", with_range(mutations), with_range(copies), ratios(mutations, copies)]
    print_table(["nodes", "a mutation, ms", "copying the array, ms", "ratio"], [row])


if __name__ == "__main__":
    main()
