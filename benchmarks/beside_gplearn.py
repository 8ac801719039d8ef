"""Whole runs of the sextic compared with gplearn, on one thread.

python benchmarks/beside_gplearn.py

Both sides have the same cases, functions, population, tournament and operator rates. gplearn has no
size limit and keeps its default parsimony, so the table gives each side's mean size, over
all generations. It evaluates every child, and we count only those that we evaluate.
"""

import statistics
from functools import partial

from common import in_turns, print_table, ratios, seconds, sextic, with_range
from gplearn.genetic import SymbolicRegressor

import pygpquick as gp

POPULATION, GENERATIONS = 1000, 20


def their_run(cases: int, sizes: list[float]) -> float:
    data = gp.problem("sextic", cases=cases).train
    model = SymbolicRegressor(
        population_size=POPULATION,
        generations=GENERATIONS + 1,
        tournament_size=7,
        p_crossover=0.9,
        p_subtree_mutation=0.1,
        p_hoist_mutation=0,
        p_point_mutation=0,
        random_state=len(sizes),
    )
    time = seconds(lambda: model.fit(data.X, data.y))
    lengths = model.run_details_["average_length"]
    sizes.append(statistics.mean(lengths))
    return POPULATION * len(lengths) / time


def our_run(cases: int, sizes: list[float]) -> float:
    config = sextic(len(sizes), cases, POPULATION, 50, GENERATIONS) | {"evaluation": "full"}
    results = []
    time = seconds(lambda: results.append(gp.run(config)))
    sizes.append(results[0].history["mean_size"].mean())
    return results[0].evaluations / time


def row(cases: int) -> list[str]:
    sizes: tuple[list[float], list[float]] = ([], [])
    ours, theirs = in_turns(partial(our_run, cases, sizes[0]), partial(their_run, cases, sizes[1]))
    means = (f"{statistics.mean(side[1:]):.0f}" for side in sizes)
    return [f"{cases:,}", with_range(ours), with_range(theirs), *means, ratios(ours, theirs)]


if __name__ == "__main__":
    header = ["cases", "programs per second", "gplearn", "mean size", "gplearn's", "ratio"]
    print_table(header, map(row, (48, 1024)))
