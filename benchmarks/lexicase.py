"""How lexicase selection grows with the population: python lexicase.py

Each figure is for whole runs of 10 generations on one thread, with a size limit of 100 and a seed
for each round.
"""

from functools import partial

from common import print_table, ratios, seconds, sextic, with_range

import pygpquick as gp

ROUNDS = 5
PROBLEMS = {"6-multiplexer": {"name": "multiplexer", "bits": 6}, "sextic": "sextic"}


def row(name, method):
    def taken(seed, size):
        config = sextic(seed, 48, size, 100, 10) | {"problem": PROBLEMS[name], "selection": method}
        return seconds(partial(gp.run, config))

    rounds = [(taken(seed, 2000), taken(seed, 8000)) for seed in range(ROUNDS + 1)][1:]
    small, large = zip(*rounds, strict=True)
    return name, f"`{method}`", with_range(large), ratios(large, small)


if __name__ == "__main__":
    print_table(
        ["problem", "selection", "seconds for 8,000 programs", "times as long as for 2,000"],
        (row(name, method) for name in PROBLEMS for method in ("lexicase", "epsilon_lexicase")),
    )
