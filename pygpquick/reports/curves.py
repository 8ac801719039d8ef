"""The course of a setting's runs, on one scale of generations."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pygpquick.errors import InputError
from pygpquick.runner import folders
from pygpquick.runner.history import History
from pygpquick.sweeps.analysis import Sample
from pygpquick.sweeps.statistics import quantile

_POINTS = 250
_QUARTILES = (0.25, 0.5, 0.75)


class Curves(NamedTuple):
    """`error` and `size` have three rows: the lower quartile, the median and the upper quartile."""

    generations: np.ndarray
    error: np.ndarray  # the lowest so far
    size: np.ndarray  # the population's mean
    solved: np.ndarray | None  # the share of runs
    statistics: dict[str, np.ndarray]  # those of the config, each with the same three rows


def read_curves(folder: Path, sample: Sample, last: int) -> Curves:
    """A run that has stopped keeps its last values, so that early successes stay in the picture."""
    if not sample.stops_when_solved or len(sample.solved_at) < len(sample.runs):
        last = int(max(sample.values("generations")))
    generations = np.unique(np.linspace(0, last, _POINTS).round().astype(int))
    errors, sizes = [], []
    statistics = defaultdict(list)
    for run in sample.runs:
        history = History.read(path := folder / run["folder"] / folders.STATS)
        if not history and run["evaluations"] and run["size"]:
            raise InputError(f"{path} has lost its rows. Restore it from a copy.")
        rows = np.minimum(generations, len(history) - 1)
        if history:
            errors.append(np.minimum.accumulate(history["best_error"])[rows])
            sizes.append(history["mean_size"][rows])
            for name in history.statistics:
                statistics[name].append(history[name][rows])

    def quartiles(runs: list[np.ndarray]) -> np.ndarray:
        return np.array([quantile(runs or [generations * np.nan], share) for share in _QUARTILES])

    solved = np.searchsorted(sorted(sample.solved_at), generations, "right") / len(sample.runs)
    return Curves(
        generations,
        quartiles(errors),
        quartiles(sizes),
        solved if sample.stops_when_solved else None,
        {name: quartiles(runs) for name, runs in statistics.items()},
    )
