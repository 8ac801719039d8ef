"""Test accuracy beside gplearn and logistic regression: one thread, same splits, equal wall time.

python benchmarks/classification.py FOLDER [--splits 5] [--seconds S]

Every table in the folder is used, with its last column as the classes. Each split holds out a
quarter of each class. pygpquick has its defaults, unless --seconds limits it. Each of gplearn's
settings then gets as long as pygpquick took on that split, and the table shows whichever setting
has the best median on the test rows, which favours gplearn. Its inputs and those of logistic
regression are standardised. It takes only two classes, so more share the time, one against the
rest.
"""

import argparse
import os
import statistics
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from gplearn import genetic
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import pygpquick as gp
from pygpquick.sklearn import SymbolicClassifier

ARITHMETIC = ("add", "sub", "mul", "div")
GPLEARN = {
    "defaults": {},
    "smaller population": {"population_size": 300},
    "less parsimony": {"population_size": 300, "parsimony_coefficient": 1e-4},
    "more functions": {"population_size": 300, "function_set": (*ARITHMETIC, "sqrt", "log", "max")},
}


def evolved(X, y, seconds, options):
    """It finishes the generation in which its time runs out."""
    end = time.perf_counter() + seconds
    model = genetic.SymbolicClassifier(generations=1, warm_start=True, **options).fit(X, y)
    while time.perf_counter() < end:
        model.set_params(generations=model.generations + 1).fit(X, y)
    return model


def gplearn_predictions(X, y, X_test, seconds, **options):
    classes = np.unique(y)
    if len(classes) == 2:
        return evolved(X, y, seconds, options).predict(X_test)
    models = [evolved(X, y == each, seconds / len(classes), options) for each in classes]
    return classes[np.argmax([model.predict_proba(X_test)[:, 1] for model in models], axis=0)]


def trial(data, seed, seconds):
    """By name: each method's test accuracy, and our seconds and nodes."""
    X, X_test, y, y_test = train_test_split(
        data.X, data.y.astype(int), test_size=0.25, stratify=data.y, random_state=seed
    )
    start = time.perf_counter()
    model = SymbolicClassifier(seconds=seconds, random_state=seed, n_jobs=1).fit(X, y)
    taken = time.perf_counter() - start
    found = {"ours": model.score(X_test, y_test), "seconds": taken, "nodes": model.program_.size}
    scaler = StandardScaler().fit(X)
    X, X_test = scaler.transform(X), scaler.transform(X_test)
    found["logistic"] = LogisticRegression(max_iter=10_000).fit(X, y).score(X_test, y_test)
    for name, options in GPLEARN.items():
        predicted = gplearn_predictions(X, y, X_test, taken, random_state=seed, **options)
        found[name] = np.mean(predicted == y_test)
    return found


def spread(values):
    return f"{statistics.median(values):.3f} ({min(values):.3f} to {max(values):.3f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of .csv and .tsv tables")
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--seconds", type=float)
    args = parser.parse_args()
    if not (paths := sorted(args.folder.glob("*.[ct]sv"))):
        parser.error(f"There are no tables in {args.folder}.")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    X = np.random.default_rng(0).normal(size=(50, 2))
    SymbolicClassifier(generations=2).fit(X, X[:, 0] * X[:, 1] > 0)  # Compiling is not timed.
    print(f"Test accuracy: the median of {args.splits} splits, and the range\n")
    print("| table | pygpquick | seconds | nodes | logistic regression | gplearn | its setting |")
    print("|---|---|--:|--:|---|---|---|")
    for path in paths:
        data = gp.problem("table", path=path, convert=True, classify=True).train
        found = defaultdict(list)
        for seed in range(1, args.splits + 1):
            with threadpool_limits(1):
                for name, value in trial(data, seed, args.seconds).items():
                    found[name].append(value)
        medians = {name: statistics.median(values) for name, values in found.items()}
        best = max(GPLEARN, key=medians.get)
        cells = [spread(found["ours"]), f"{medians['seconds']:.1f}", f"{medians['nodes']:.0f}"]
        cells += [spread(found["logistic"]), spread(found[best]), best]
        print(f"| {path.stem} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
