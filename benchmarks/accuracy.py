"""Test R^2 on real tables, beside pyoperon and gplearn: one thread, same splits, equal wall time.

python benchmarks/accuracy.py --folder DIR [--seconds 4] [--seeds 5] [--table NAME] [--method NAME]

Each seed holds out its own random quarter of the rows. pygpquick's time includes its tuning.
The peers' own limits on generations and evaluations are lifted, so only the clock stops them.
"""

import argparse
import os
import statistics
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.metrics import r2_score
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import pygpquick as gp

TABLES = {  # a file, and its target if that is not the last column
    "Airfoil": ("AirfoilSelfNoise.csv", None),
    "Concrete": ("Concrete.csv", None),
    "Nikuradse_1": ("Nikuradse_1.csv", None),
    "Poly-10": ("Poly-10.csv", None),
    "Yacht": ("yacht_hydrodynamics.data", None),
    "Auto-MPG": ("auto-mpg.data", "mpg"),
    "Power-plant": ("Folds5x2_pp.csv", None),
    "Red-wine": ("winequality-red.csv", None),
}
USUAL = list(TABLES)[:4]


def ours(X, y, seconds, seed):
    from pygpquick.sklearn import SymbolicRegressor

    return SymbolicRegressor(seconds=seconds, random_state=seed, n_jobs=1).fit(X, y)


def operon(X, y, seconds, seed, **options):
    from pyoperon.sklearn import SymbolicRegressor

    limits = {"generations": 10**6, "max_evaluations": 10**12, "max_time": seconds}
    return SymbolicRegressor(random_state=seed, n_threads=1, **limits, **options).fit(X, y)


def gplearn(X, y, seconds, seed):
    """With standardised data and squared error: it has no linear scaling of its own."""
    from gplearn.genetic import SymbolicRegressor

    class Timed(SymbolicRegressor):
        def fit(self, X, y):
            end = time.perf_counter() + seconds
            self.set_params(warm_start=True, generations=0)
            while time.perf_counter() < end:
                self.generations += 1
                super().fit(X, y)
            return self

    pipeline = make_pipeline(StandardScaler(), Timed(metric="mse", random_state=seed))
    return TransformedTargetRegressor(pipeline, transformer=StandardScaler()).fit(X, y)


METHODS = {
    "pygpquick": ours,
    "pyoperon": operon,
    "pyoperon+optimiser": partial(operon, optimizer_iterations=5),
    "gplearn": gplearn,
}


def trial(method, data, seconds, seed):
    """The test R^2, and the seconds that fitting took."""
    X, X_test, y, y_test = train_test_split(data.X, data.y, test_size=0.25, random_state=seed)
    start = time.perf_counter()
    model = METHODS[method](X, y, seconds, seed)
    taken = time.perf_counter() - start
    predicted = model.predict(X_test)
    return r2_score(y_test, predicted) if np.isfinite(predicted).all() else -np.inf, taken


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=4, help="whole, as pyoperon needs")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--table", choices=TABLES, action="append", help=f"by default {USUAL}")
    parser.add_argument("--method", choices=METHODS, action="append")
    parser.add_argument("--folder", type=Path, required=True, help="where the tables are")
    args = parser.parse_args()
    if not args.folder.is_dir():
        print(f"Skipped: there is no {args.folder}. Give the tables' place with --folder.")
        return
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    methods = args.method or list(METHODS)
    X = np.random.default_rng(0).uniform(1, 2, (50, 2))
    for method in methods:  # Importing and compiling are not timed.
        METHODS[method](X, X[:, 0] ** X[:, 1], 1, 0)
    print(f"Median test R^2 of {args.seeds} seeds (the worst seed's; the median seconds taken)\n")
    print("| table |", " | ".join(methods), "|\n" + "|---" * (len(methods) + 1) + "|")
    for table in args.table or USUAL:
        name, target = TABLES[table]
        if not (args.folder / name).exists():
            print(f"Skipped {table}: there is no {args.folder / name}.", file=sys.stderr)
            continue
        data, cells = gp.problem("table", path=args.folder / name, target=target).train, []
        for method in methods:
            with threadpool_limits(1):
                trials = [trial(method, data, args.seconds, seed + 1) for seed in range(args.seeds)]
            scores, times = zip(*trials, strict=True)
            median, taken = statistics.median(scores), statistics.median(times)
            cells.append(f"{median:.3f} ({min(scores):.3f}; {taken:.1f} s)")
        print(f"| {table} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
