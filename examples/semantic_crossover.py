"""Semantic similarity-based crossover (Uy et al. 2011), compiled, beside subtree crossover.

It swaps subtrees whose values on some random points differ, but only a little.
"""

import numba
import numpy as np

import pygpquick as gp


@gp.register_operator
@numba.njit
def semantic_crossover(tree, donor, rng, least=1e-4, most=0.4, tries=12):
    """If no pair of subtrees is similar enough, the last pair serves."""
    points = rng.uniform(-1.0, 1.0, 20)
    for _ in range(tries):
        start = rng.integers(tree.size)
        old, new = tree.subtree(start), donor.subtree(rng.integers(donor.size))
        distance = np.abs(gp.evaluate(old, points) - gp.evaluate(new, points)).mean()
        if least < distance < most:
            break
    return gp.operators.Edit(tree, start, start + old.size, new)


for crossover in ("subtree_crossover", "semantic_crossover"):
    config = {
        "problem": "quartic",
        "population": {"size": 200},
        "selection": {"size": 3},
        "operators": [{"name": crossover, "weight": 9}, "subtree_mutation"],
        "stop": {"generations": 30},
    }
    results = [gp.run(config, seed=seed) for seed in range(40)]
    counts = [result.operators[0] for result in results]
    improved = sum(each["improved"] for each in counts) / sum(each["used"] for each in counts)
    solved = sum(result.solved for result in results)
    print(f"{crossover}: {solved} of 40 solved, and {improved:.0%} of children beat their parent")
