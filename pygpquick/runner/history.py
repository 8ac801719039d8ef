"""A run's statistics, a row a generation."""

import array
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pygpquick.errors import InputError
from pygpquick.io import markup
from pygpquick.io.frames import data_frame

COLUMNS: dict[str, type] = {
    "generation": int,
    "evaluations": int,
    "best_error": float,
    "median_error": float,
    "best_size": int,
    "best_share": float,
    "mean_size": float,
    "max_size": int,
    "mean_depth": float,
    "max_depth": int,
    "seconds": float,
    "executed_gpops_per_second": int,
    "equivalent_gpops_per_second": int,
}
HEADER = ",".join(COLUMNS) + "\n"


class Stats(dict[str, Any]):
    """One row. `stats.best_error` is `stats["best_error"]`."""

    def __getattr__(self, column: str) -> Any:
        if column not in self:
            raise AttributeError(column)
        return self[column]

    def line(self) -> str:
        return ",".join(map(repr, self.values())) + "\n"


def _read_table(names: list[str], rows: bytes) -> np.ndarray:
    """The columns that are ours. Raises ValueError if a cell is not of its column's type."""
    wanted = [names.index(column) for column in COLUMNS]
    table = np.loadtxt(io.BytesIO(rows), delimiter=",", comments=None, usecols=wanted, ndmin=2)
    counts = table[:, [kind is int for kind in COLUMNS.values()]]
    if not np.all((abs(counts) < 2**63) & (counts == np.floor(counts))):
        raise ValueError
    if rows.count(b",") != len(table) * (len(names) - 1):  # Two rows may have run together.
        raise ValueError
    return table


class History(Sequence[Stats]):
    """The rows of `stats.csv`. `history[3]` is a row, and `history["best_error"]` a column."""

    def __init__(self) -> None:
        self._values = array.array("d")

    @classmethod
    def read(cls, path: Path) -> "History":
        """The complete rows of a file, which a run may still be writing."""
        history = cls()
        header, _, rows = path.read_bytes().partition(b"\n")
        rows = rows[: rows.rfind(b"\n") + 1]
        try:
            names = header.decode("utf-8-sig").strip().split(",")
            if rows.strip():
                history._values.frombytes(_read_table(names, rows).tobytes())
        except ValueError:
            raise InputError(
                f"{path} is not as the run wrote it. Restore it from a copy."
            ) from None
        return history

    def append(self, stats: Stats) -> None:
        self._values.extend(stats.values())

    def __len__(self) -> int:
        return len(self._values) // len(COLUMNS)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            kind = COLUMNS[index]
            return np.array(self._values[list(COLUMNS).index(index) :: len(COLUMNS)], kind)
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        start = range(len(self))[index] * len(COLUMNS)
        row = zip(COLUMNS.items(), self._values[start : start + len(COLUMNS)], strict=True)
        return Stats({column: kind(value) for (column, kind), value in row})

    def to_frame(self) -> Any:
        """A pandas data frame, with a row for each generation."""
        return data_frame({column: self[column] for column in COLUMNS})

    def _repr_html_(self) -> str:
        from pygpquick.runner.display import history_html

        return markup.display(history_html(self))

    def __repr__(self) -> str:
        return f"<History of {len(self):,} generations: {', '.join(COLUMNS)}>"
