"""Regression on a user's table."""

import functools
from pathlib import Path

from pygpquick.problems.base import PROBLEMS
from pygpquick.problems.regression import Data, Regression
from pygpquick.problems.tables import Dataset, TableFormat, read_training
from pygpquick.settings import default


@PROBLEMS.register("table")
class Table(Regression, TableFormat):
    """Predict one column of a file from the others."""

    path: Path = default(..., "The file.")
    target: str | int | None = default(None, "The column to predict; by default the last.")
    ignore: tuple[str | int, ...] = default((), "Columns to leave out.")

    @functools.cached_property
    def _dataset(self) -> Dataset:
        return read_training(self.path, self.target, self, [str(name) for name in self.ignore])

    @functools.cached_property
    def train(self) -> Data:
        return Data(self._dataset.inputs, self._dataset.X, self._dataset.y)

    @property
    def notes(self) -> list[str]:
        return self._dataset.notes

    def _functions_and_constants(self) -> tuple[str, list[float]]:
        sizes = [digit * 10.0**power for power in (-2, -1, 0, 1) for digit in range(1, 10)]
        return "ADD SUB MUL DIV", [round(sign * size, 2) for sign in (-1, 1) for size in sizes]
