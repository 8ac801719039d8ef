"""Searching for a factor in a panel of 2,500 times by 300 items, beside DEAP with pandas.

Ours is a whole run on one thread, with a population of 1,000, a size limit of 20 and three more
generations, scored by `spearman`. In each round, the peer compiles and scores 40 programs drawn at
random from all those that the run scored, as DEAP would with pandas primitives. The two must give
the same errors. Last, 10 runs look for a planted factor in a smaller panel.
"""

import random
import time

import numpy as np
import pandas as pd
from common import peak_bytes, print_table, ratios, with_range
from deap import gp as deap

import pygpquick as gp
import pygpquick.series

ROUNDS, SAMPLE, WARM_UP = 5, 40, 40
PLANTED = "MUL (ZSCORE (DIFFERENCE price 5)) (RANK volume)"
ON_FRAMES = {
    "ADD": lambda a, b: a + b,
    "SUB": lambda a, b: a - b,
    "MUL": lambda a, b: a * b,
    "DIV": lambda a, b: (a / b).mask(b == 0, 1.0),
    "LAG": lambda x, n: x.shift(n),
    "DIFFERENCE": lambda x, n: x.diff(n),
    "ROLLING_SUM": lambda x, n: x.rolling(n).sum(),
    "ROLLING_MEAN": lambda x, n: x.rolling(n).mean(),
    "ROLLING_STD": lambda x, n: x.rolling(n).std(),
    "ROLLING_MIN": lambda x, n: x.rolling(n).min(),
    "ROLLING_MAX": lambda x, n: x.rolling(n).max(),
    "ROLLING_RANK": lambda x, n: x.rolling(n).rank(pct=True),
    "ROLLING_CORR": lambda x, y, n: x.rolling(n).corr(y),
    "RANK": lambda x: x.rank(axis=1, pct=True),
    "ZSCORE": lambda x: x.sub(x.mean(axis=1), axis=0).div(x.std(axis=1), axis=0),
}


def market(name, times, items):
    """Register a problem whose target is the planted factor, under noise twice as large."""
    rng = np.random.default_rng(0)
    steps, volume = rng.normal(size=(2, times, items))
    columns = {"price": np.exp(np.cumsum(0.02 * steps, axis=0)), "volume": np.exp(volume)}
    factor = gp.evaluate(PLANTED, columns)
    target = factor + 2 * np.nanstd(factor) * rng.normal(size=factor.shape)
    primitives = " ".join(ON_FRAMES) + " price volume randint(3, 20):int"
    gp.register_problem((columns, target), name=name, primitives=primitives)
    return columns, target


def config(name, seed, generations):
    return {
        "seed": seed,
        "problem": {"name": name, "fitness": "spearman", "warm_up": WARM_UP},
        "population": {"size": 1000},
        "limits": {"size": 20},
        "stop": {"generations": generations},
        "threads": 1,
    }


def peer_set():
    primitives = deap.PrimitiveSet("factor", 2)
    primitives.renameArguments(ARG0="price", ARG1="volume")
    for name, function in ON_FRAMES.items():
        primitives.addPrimitive(function, function.__code__.co_argcount, name)
    return primitives


def peer_error(tree, primitives, frames, target):
    """The mean over the times of the rank correlation, times the share of items with a value."""
    values = deap.compile(tree, primitives)(*frames).iloc[WARM_UP:]
    has_value = values.notna().to_numpy()
    x = values.rank(axis=1).to_numpy()
    y = target.ranks if has_value.all() else target.frame.where(has_value).rank(axis=1).to_numpy()
    middle = (has_value.sum(axis=1, keepdims=True) + 1) / 2
    x, y = np.nan_to_num(x - middle), np.nan_to_num(y - middle)
    by_time = (x * y).sum(axis=1) / np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))
    return 1 - abs(np.mean(np.nan_to_num(by_time) * has_value.mean(axis=1)))


class Target:
    def __init__(self, values):
        self.frame = pd.DataFrame(values).iloc[WARM_UP:]
        self.ranks = self.frame.rank(axis=1).to_numpy()


def one_round(seed, frames, target):
    start, scored = time.perf_counter(), []
    for generation in gp.Evolution(config("large", seed, 3)):
        scored += zip(generation.population, generation.errors, strict=True)
    ours = generation.stats.evaluations / (time.perf_counter() - start)
    primitives = peer_set()
    trees, errors = zip(*random.Random(seed).sample(scored, SAMPLE), strict=True)
    texts = [" ".join(tree.primitives.names[code] for code in tree.nodes) for tree in trees]
    peers = [deap.PrimitiveTree.from_string(text.replace(":int", ""), primitives) for text in texts]
    start = time.perf_counter()
    with np.errstate(all="ignore"):
        theirs = [peer_error(tree, primitives, frames, target) for tree in peers]
    rate = SAMPLE / (time.perf_counter() - start)
    same = np.isclose(errors, theirs, rtol=0, atol=1e-4).sum()
    return ours, rate, same, np.mean([tree.size for tree, _ in scored])


def likeness(seed):
    """The rank correlation of a run's best program with the planted factor."""
    best = gp.run(config("small", seed, 15), progress=False).best
    return 1 - gp.problem("planted", fitness="spearman").error(best)


def main():
    columns, target = market("large", 2500, 300)
    frames, target = [pd.DataFrame(each) for each in columns.values()], Target(target)
    columns, _ = market("small", 250, 50)
    gp.register_problem(
        (columns, gp.evaluate(PLANTED, columns)),
        name="planted",
        primitives=gp.problem("small").primitives,
    )
    found = np.array([likeness(seed) for seed in range(1, 11)])  # This compiles, too.
    rounds = [one_round(seed, frames, target) for seed in range(1, ROUNDS + 1)]
    ours, theirs, same, sizes = zip(*rounds, strict=True)
    print_table(
        ["measure", "result"],
        [
            ["programs per second", with_range(ours)],
            ["DEAP with pandas", with_range(theirs)],
            ["ratio", ratios(ours, theirs)],
            ["mean size", with_range(sizes)],
            ["errors that agree to 0.0001", f"{sum(same)} of {ROUNDS * SAMPLE}"],
            ["peak GB, with the peer's", f"{peak_bytes() / 1e9:.2f}"],
            ["correlation of the best with the planted factor", with_range(found)],
            ["runs in which that is over 0.95", f"{np.sum(found > 0.95)} of 10"],
        ],
    )


if __name__ == "__main__":
    main()
