"""Redraw the two plots of Langdon (2020) from our generator: depth and time against size.

python benchmarks/random_tree_plots.py [--largest 9] [--out docs/images]

It takes two or three minutes, much of that for the baseline's largest tree.
"""

import argparse
import functools
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from random_trees import SEXTIC, baseline_seconds, build_and_check, typical_seconds

import pygpquick as gp

OURS, THEIRS, BATCHED = "#0072b2", "#d55e00", "#009e73"
TREES = 12  # of each size
BATCH_NODES = 10**6


def log_axes(title: str, label: str):
    axes = Figure(figsize=(7, 4.2), layout="constrained").subplots()
    axes.set(xscale="log", yscale="log", title=title, xlabel="size (nodes)", ylabel=label)
    axes.grid(color="0.9")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def plot_depth(largest: int):
    sizes = np.logspace(1, largest, 3 * largest - 2).round().astype(np.int64) | 1
    sizes = sizes.repeat(TREES)
    depths = [gp.random_tree(size, SEXTIC, seed).depth for seed, size in enumerate(sizes)]
    axes = log_axes("Depth of uniform random binary trees", "depth")
    axes.scatter(sizes, depths, 12, OURS, alpha=0.5, linewidths=0, label=f"{TREES} trees a size")
    axes.plot(sizes, np.sqrt(2 * np.pi * sizes), THEIRS, label=r"$\sqrt{2\pi\,\mathrm{size}}$")
    return axes


def plot_time(largest: int):
    def seconds(size: int, count: int = 1) -> float:
        work = functools.partial(build_and_check, SEXTIC, size, count)
        return typical_seconds(work, budget=0.3) / count

    sizes = [10**power + 1 for power in range(1, largest + 1)]
    small = [size for size in sizes if size < BATCH_NODES / 10]
    ours, batched = list(map(seconds, sizes)), [seconds(n, BATCH_NODES // n) for n in small]
    theirs = list(map(baseline_seconds, sizes))
    axes = log_axes("Time to make, measure and check a tree, on one thread", "seconds per tree")
    axes.plot(sizes, theirs, "s-", color=THEIRS, label="the published recipe, in C")
    axes.plot(sizes, ours, "o-", color=OURS, label="random_tree, one call per tree")
    axes.plot(small, batched, "^-", color=BATCHED, label="random_trees, in batches")
    return axes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--largest", type=int, default=9, help="the power of ten to end at")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    for name, plot in (("depth", plot_depth), ("time", plot_time)):
        print(f"Measuring {name} against size.", file=sys.stderr)
        axes, path = plot(args.largest), args.out / f"random-tree-{name}.png"
        axes.legend(frameon=False)
        axes.figure.savefig(path, dpi=120)
        print(path)


if __name__ == "__main__":
    main()
