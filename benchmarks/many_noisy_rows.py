"""A fit to 400,000 noisy rows of a known law: python many_noisy_rows.py

Each round draws its own rows, and fits them with the defaults on one thread. A distance is the root
mean square from the law on fresh rows. Least squares is given the law's form.
"""

import time

import numpy as np
from common import print_table, ratios, with_range

from pygpquick.sklearn import SymbolicRegressor

ROUNDS, LAW = 9, np.array([2.37, 1.83, 0.713])


def terms(X):
    return np.c_[X[:, 0] * X[:, 1], X[:, 0], np.ones(len(X))]


def trial(rows, seed):
    rng = np.random.default_rng([seed, 1])
    X, fresh = rng.uniform(1, 5, (rows, 2)), rng.uniform(1, 5, (5000, 2))
    y = terms(X) @ LAW + 3 * rng.normal(size=rows)
    start = time.perf_counter()
    model = SymbolicRegressor(random_state=seed).fit(X, y)
    taken = time.perf_counter() - start
    guesses = model.predict(fresh), terms(fresh) @ np.linalg.lstsq(terms(X), y)[0]
    return taken, *(np.sqrt(np.mean((each - terms(fresh) @ LAW) ** 2)) for each in guesses)


def main():
    trial(500, 0)  # It compiles.
    few = [trial(4000, seed)[0] for seed in range(1, ROUNDS + 1)]
    many, ours, best = zip(*(trial(400_000, seed) for seed in range(1, ROUNDS + 1)), strict=True)
    print_table(
        ["400,000 noisy rows of a known law", "result"],
        [
            ["distance from the law, over that of least squares", ratios(ours, best)],
            ["seconds", with_range(many)],
            ["times as long as for 4,000 rows", ratios(many, few)],
        ],
    )


if __name__ == "__main__":
    main()
