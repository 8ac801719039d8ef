"""The course of a setting's runs, on one scale of generations."""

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


def read_curves(folder: Path, sample: Sample, last: int) -> Curves:
    """A run that has stopped keeps its last values, so that early successes stay in the picture."""
    if not sample.stops_when_solved or len(sample.solved_at) < len(sample.runs):
        last = int(max(sample.values("generations")))
    generations = np.unique(np.linspace(0, last, _POINTS).round().astype(int))
    errors, sizes = [], []
    for run in sample.runs:
        history = History.read(path := folder / run["folder"] / folders.STATS)
        if not history and run["evaluations"] and run["size"]:
            raise InputError(f"{path} has lost its rows. Restore it from a copy.")
        rows = np.minimum(generations, len(history) - 1)
        if history:
            errors.append(np.minimum.accumulate(history["best_error"])[rows])
            sizes.append(history["mean_size"][rows])
    error, size = (
        np.array([quantile(runs or [generations * np.nan], share) for share in _QUARTILES])
        for runs in (errors, sizes)
    )
    solved = np.searchsorted(sorted(sample.solved_at), generations, "right") / len(sample.runs)
    return Curves(generations, error, size, solved if sample.stops_when_solved else None)
