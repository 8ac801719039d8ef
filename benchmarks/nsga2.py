"""NSGA-II's survival step, beside DEAP's `selNSGA2`, on one thread.

python benchmarks/nsga2.py [--individuals 10000]

Both sides choose half of the same individuals, which stand for parents and children together.
A ratio is DEAP's time divided by ours, so above 1 is faster than DEAP.

- `error, size` are the objectives of two successive generations of a run on the sextic, with their
  ties and duplicates. The other rows are uniform random numbers.
- Ours is the whole of the engine's choice: gathering both populations' objectives, sorting,
  crowding, and pairing each surviving child with a slot. Neither side copies a tree.
- DEAP's individuals are made beforehand. `selNSGA2` is timed with its default sort, and with
  `nd="log"`, which is faster.
- There are five rounds in turn, and only our side is warmed up, since only it compiles.
- The default sort is quadratic, and may take a minute or more. So it is timed on the first row
  only. `--all` gives it every row.
"""

import argparse
import gc
from collections.abc import Iterator
from functools import partial

import numpy as np
from common import median_seconds, print_table, ratios, seconds, with_range
from deap import base, tools

import pygpquick as gp
from pygpquick.evolution import nsga2
from pygpquick.evolution.population import column, make_population
from pygpquick.evolution.state import RunState

ROUNDS = 5


def evolved(count: int) -> np.ndarray:
    config = {
        "problem": "sextic",
        "objectives": ["error", "size"],
        "population": {"size": count // 2},
        "stop": {"generations": 10, "solved": False},
        "threads": 1,
        "seed": 1,
    }
    points = np.concatenate([generation.objectives for generation in gp.Evolution(config)][-2:])
    return points.clip(max=1e300)  # DEAP's crowding distance cannot take infinity.


def our_state(points: np.ndarray) -> RunState:
    size = len(points) // 2
    groups = [make_population(size, 0, sources=np.arange(points.shape[1] - 1)) for _ in range(2)]
    for group, born in zip(groups, np.arange(2 * size).reshape(2, size), strict=True):
        group.objectives[:] = points[born]
        column(group, "born")[:] = born
    return RunState(population=groups[0], offspring=groups[1])


def deap_individuals(points: np.ndarray) -> list[object]:
    class Fitness(base.Fitness):
        weights = (-1.0,) * points.shape[1]

    class Individual:
        def __init__(self, values: list[float]) -> None:
            self.fitness = Fitness(tuple(values))

    return [Individual(values) for values in points.tolist()]


def rows(count: int, is_all: bool) -> Iterator[list[str]]:
    rng = np.random.default_rng(1)
    cases = {"error, size": evolved(count)}
    cases |= {f"{width} random": rng.random((count, width)) for width in (2, 3, 5)}
    for index, (name, points) in enumerate(cases.items()):
        choose = partial(nsga2.choose, our_state(points))
        select = partial(tools.selNSGA2, deap_individuals(points), count // 2)
        choose()
        gc.freeze()  # Neither side pays for searching what was made beforehand.
        ours, log, standard = [], [], []
        for _ in range(ROUNDS):
            ours.append(median_seconds(choose))
            log.append(seconds(partial(select, nd="log")))
            if is_all or index == 0:
                standard.append(seconds(select))
        milliseconds = with_range(1000 * each for each in ours)
        against = ratios(standard, ours) if standard else "-"
        yield [name, milliseconds, against, ratios(log, ours)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--individuals", type=int, default=10_000)
    parser.add_argument("--all", action="store_true", help="time the default sort in full")
    args = parser.parse_args()
    header = ["objectives", "ours (ms)", "against selNSGA2", 'against nd="log"']
    print_table(header, rows(args.individuals // 2 * 2, args.all))
