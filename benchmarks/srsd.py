"""Recovering laws from data with physical ranges (SRSD; Matsubara et al. 2024), on one thread each.

python benchmarks/srsd.py SRSD.csv [--noise SHARE] [--seed N] [--part chosen|held] [--jobs N]

The file has a law in each row: `name`, `formula`, and `ranges` as name:low:high:spread:sign. A fit
has 1,000 rows, its defaults, and at most 10 seconds. A law is recovered if the model has at most 4
nodes for each of the law's operations, plus 10, and is within the noise (or 1e-5) relatively on 95%
of 1,000 fresh rows. The defaults were chosen on two thirds of the laws; every third is held out.
"""

import argparse
import ast
import csv
import multiprocessing
import statistics
import time
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import sympy
from common import print_table

ROWS, SECONDS = 1000, 10


def column(text, rng, count):
    _, low, high, spread, sign = text.split(":")
    low, high = float(low), float(high)
    if spread == "log":
        values = np.exp(rng.uniform(np.log(low), np.log(high), count))
    else:
        values = (
            rng.uniform(low, high, count)
            if spread == "uni"
            else rng.integers(low, high, count, endpoint=True)
        )
    return values * (rng.choice([-1.0, 1.0], count) if sign == "pos_neg" else 1.0)


def draw(law, rng):
    """Twice `ROWS` rows at which the law has a finite value."""
    ranges = law["ranges"].split()
    names = [each.split(":")[0] for each in ranges]
    formula = sympy.sympify(law["formula"], {"neg": lambda value: -value})
    X = np.stack([column(each, rng, 40 * ROWS) for each in ranges], 1)
    with np.errstate(all="ignore"):
        y = sympy.lambdify(names, formula)(*X.T)
    kept = np.flatnonzero(np.isfinite(y))[: 2 * ROWS]
    return X[kept], y[kept]


def trial(law, noise, seed):
    from pygpquick.sklearn import SymbolicRegressor

    rng = np.random.default_rng([seed, zlib.crc32(law["name"].encode())])
    X, y = draw(law, rng)
    measured = y[:ROWS] * (1 + noise * rng.normal(size=ROWS))
    started = time.perf_counter()
    model = SymbolicRegressor(random_state=seed, overrides={"stop.seconds": SECONDS})
    model.fit(X[:ROWS], measured)
    seconds = time.perf_counter() - started
    nodes = ast.walk(ast.parse(law["formula"]))
    operations = sum(isinstance(node, ast.BinOp | ast.Call) for node in nodes)
    near = np.mean(abs(model.predict(X[ROWS:]) - y[ROWS:]) <= max(noise, 1e-5) * abs(y[ROWS:]))
    is_found = near >= 0.95 and model.program_.size <= 4 * operations + 10
    print(
        f"{law['name']:10} {'found' if is_found else 'MISSED':6} {near:5.0%} {seconds:4.1f} s "
        f"{model.summary_.get('noise', '')[:5]} {model.program_.size:3} {model.formula_[:130]}",
        flush=True,
    )
    return is_found, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("laws", type=Path)
    parser.add_argument("--noise", type=float, default=0.01)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--part", choices=("chosen", "held"), action="append")
    parser.add_argument("--jobs", type=int, default=1, help="fits at once, one for each idle core")
    args = parser.parse_args()
    with args.laws.open(newline="", encoding="utf-8") as file:
        laws = list(csv.DictReader(file))
    parts = {"chosen": [law for at, law in enumerate(laws) if at % 3 != 2], "held": laws[2::3]}
    trial(laws[0], 0, 0)  # Importing and compiling are not timed.
    rows = []
    with multiprocessing.Pool(args.jobs) as pool:
        for part in args.part or parts:
            work = partial(trial, noise=args.noise, seed=args.seed)
            found, seconds = zip(*pool.map(work, parts[part], 1), strict=True)
            rows.append(
                [part, f"{sum(found)} of {len(found)}", f"{statistics.median(seconds):.1f}"]
            )
    print_table(["laws", "recovered", "median seconds"], rows)


if __name__ == "__main__":
    main()
