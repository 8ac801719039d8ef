"""Formula recovery and test R^2 on SRBench's problems, beside pyoperon and RILS-ROLS.

python benchmarks/srbench.py FOLDER RESULTS.csv [--seed N]... [--method NAME]... [--group NAME]...

Each fit has one thread and at most 10 seconds. pygpquick has its defaults. The peers' own limits on
generations and evaluations are lifted, so only the clock stops them. They get tables with no known
formula standardised, as in SRBench. Of the Feynman problems, they get only the third held out. Each
fit is added to the results file as it ends, and one that is already there is not repeated. The
tables give the median over the seeds, with the range. All of it takes about three hours.
"""

import argparse
import contextlib
import csv
import io
import statistics
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from common import print_table, with_range
from sklearn.linear_model import RidgeCV
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from srbench_problems import GROUPS, is_solution, problems
from threadpoolctl import threadpool_limits

SECONDS = 10
PARTS = ("chosen", "held")
PEERS = ("pyoperon", "RILS-ROLS")
COLUMNS = ("method", "group", "problem", "held_out", "seed", "r2", "solved", "seconds", "formula")


def numbered(prefix, X, first):
    return [f"{prefix}{first + column}" for column in range(X.shape[1])]


def ours(X, y, seed, **options):
    from pygpquick.sklearn import SymbolicRegressor

    limit = {"stop.seconds": SECONDS}
    model = SymbolicRegressor(random_state=seed, n_jobs=1, overrides=limit, **options).fit(X, y)
    return model, lambda: model.formula_, numbered("X", X, 1)


def operon(X, y, seed):
    """With our functions, its optimiser, and a choice from its front of error and length."""
    from pyoperon.sklearn import SymbolicRegressor

    model = SymbolicRegressor(
        allowed_symbols="add,sub,mul,div,square,sqrtabs,logabs,exp,sin,cos,constant,variable",
        optimizer_iterations=5,
        objectives=["r2", "length"],
        model_selection_criterion="bayesian_information_criterion",
        generations=10**6,
        max_evaluations=10**12,
        max_time=SECONDS,
        n_threads=1,
        random_state=seed,
    ).fit(X, y)
    return model, lambda: model.get_model_string(model.model_, 10), numbered("X", X, 1)


def rils_rols(X, y, seed):
    from rils_rols.rils_rols import RILSROLSRegressor

    with contextlib.redirect_stdout(io.StringIO()):
        model = RILSROLSRegressor(max_fit_calls=10**9, max_time=SECONDS, random_state=seed)
        model.fit(X, y)
    return model, lambda: str(model.model_string()), numbered("x", X, 0)


def ridge(X, y, seed):
    model = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-3, 3, 13))).fit(X, y)
    return model, lambda: "0", numbered("X", X, 1)


METHODS = {
    "pygpquick": ours,
    "tuning alone": partial(ours, generations=0, population_size=2),
    "pyoperon": operon,
    "RILS-ROLS": rils_rols,
    "ridge": ridge,
}


def standardised(problem):
    inputs, mean, spread = StandardScaler().fit(problem.X), problem.y.mean(), problem.y.std()
    return problem._replace(
        X=inputs.transform(problem.X),
        X_test=inputs.transform(problem.X_test),
        y=(problem.y - mean) / spread,
        y_test=(problem.y_test - mean) / spread,
    )


def trial(method, problem, seed):
    if method in PEERS and not problem.truth:
        problem = standardised(problem)
    X, X_test = np.ascontiguousarray(problem.X), np.ascontiguousarray(problem.X_test)
    start = time.perf_counter()
    model, formula, names = METHODS[method](X, problem.y, seed)
    taken = time.perf_counter() - start
    predicted = np.asarray(model.predict(X_test))
    r2 = r2_score(problem.y_test, predicted) if np.isfinite(predicted).all() else -np.inf
    solved = bool(problem.truth) and r2 > 0.5 and is_solution(problem, formula(), names)
    place = problem.group, problem.name, int(problem.is_held_out), seed
    return method, *place, r2, int(solved), round(taken, 2), formula()


def takes_part(method, group, is_held_out):
    return is_held_out or method not in PEERS or not group.startswith("Feynman")


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, COLUMNS))


def measure(args):
    done = {
        (row["method"], row["group"], row["problem"], row["seed"]) for row in read(args.results)
    }
    methods = args.method or list(METHODS)
    if {"pygpquick", "tuning alone"} & set(methods):  # Importing and compiling are not timed.
        X = np.random.default_rng(0).uniform(1, 2, (50, 2))
        ours(X, X[:, 0] ** X[:, 1], 0, generations=5)
    for seed in args.seed or range(1, 6):
        for group in args.group or GROUPS:
            for problem in problems(args.folder, group, seed):
                for method in methods:
                    is_due = (method, group, problem.name, str(seed)) not in done
                    is_due &= ("held" if problem.is_held_out else "chosen") in args.part
                    if is_due and takes_part(method, group, problem.is_held_out):
                        row = trial(method, problem, seed)
                        with args.results.open("a", newline="", encoding="utf-8") as file:
                            csv.writer(file).writerow(row)


def summary(rows, held_out):
    """A row of the table for each measure, with a cell for each method."""
    rows = [row for row in rows if row["held_out"] == "1" or not held_out]
    ridge_r2 = {(r["problem"], r["seed"]): float(r["r2"]) for r in rows if r["method"] == "ridge"}

    def solved(fits):
        return 100 * statistics.mean(int(fit["solved"]) for fit in fits)

    def median_of(key):
        return lambda fits: statistics.median(float(fit[key]) for fit in fits)

    def below_ridge(fits):
        pairs = [(float(f["r2"]), ridge_r2.get((f["problem"], f["seed"]), np.nan)) for f in fits]
        return sum(r2 < other - 0.1 for r2, other in pairs)

    measures = [(f"{group}, % solved", [group], solved) for group in GROUPS[:3]]
    measures += [(f"{group} tables, median R²", [group], median_of("r2")) for group in GROUPS[3:]]
    measures += [("tables over 0.1 below ridge", GROUPS[3:], below_ridge)]
    measures += [("median seconds", GROUPS, median_of("seconds"))]
    for name, groups, figure in measures:
        cells = []
        for method in METHODS:
            by_seed = defaultdict(list)
            is_complete = all(takes_part(method, group, held_out) for group in groups)
            for row in rows:
                if is_complete and row["method"] == method and row["group"] in groups:
                    by_seed[row["seed"]].append(row)
            figures = list(map(figure, by_seed.values()))
            cells.append(f"{with_range(figures)}, {len(figures)} seeds" if figures else "")
        yield name, *cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="see srbench_problems.py")
    parser.add_argument("results", type=Path)
    parser.add_argument("--seed", type=int, action="append", help="by default 1 to 5")
    parser.add_argument("--method", choices=METHODS, action="append")
    parser.add_argument("--group", choices=GROUPS, action="append")
    parser.add_argument("--part", choices=PARTS, nargs="+", default=PARTS)
    args = parser.parse_args()
    if not args.folder.is_dir():
        print(f"Skipped: there is no {args.folder}.")
        return
    args.results.touch()
    with threadpool_limits(1):
        measure(args)
    rows = read(args.results)
    print_table(["all problems", *METHODS], summary(rows, held_out=False))
    print_table(["the third held out", *METHODS], summary(rows, held_out=True))


if __name__ == "__main__":
    main()
