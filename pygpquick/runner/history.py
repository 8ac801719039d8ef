"""A run's statistics, a row a generation."""

import array
import contextlib
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pygpquick.errors import InputError
from pygpquick.evolution.statistics import COLUMNS
from pygpquick.io import markup
from pygpquick.io.frames import data_frame


def header(statistics: Sequence[str] = ()) -> str:
    return ",".join([*COLUMNS, *statistics]) + "\n"


class Stats(dict[str, Any]):
    """One row. `stats.best_error` is `stats["best_error"]`."""

    def __getattr__(self, column: str) -> Any:
        if column not in self:
            raise AttributeError(column)
        return self[column]

    def line(self) -> str:
        return ",".join(map(repr, self.values())) + "\n"


def _read_table(names: list[str], wanted: list[str], rows: bytes) -> np.ndarray:
    """Some columns, ours first. Raises ValueError if a cell is not of its column's type."""
    places = [names.index(column) for column in wanted]
    table = np.loadtxt(io.BytesIO(rows), delimiter=",", comments=None, usecols=places, ndmin=2)
    counts = table[:, [COLUMNS.get(column) is int for column in wanted]]
    if not np.all((abs(counts) < 2**63) & (counts == np.floor(counts))):
        raise ValueError
    if rows.count(b",") != len(table) * (len(names) - 1):  # Two rows may have run together.
        raise ValueError
    return table


def _statistics_in(names: list[str], rows: bytes) -> list[str]:
    """The further columns that start with a number. Any other is a note of the user's."""
    found = []
    for name, cell in zip(names, rows.partition(b"\n")[0].split(b","), strict=False):
        with contextlib.suppress(ValueError):
            float(cell)
            found.append(name)
    return [name for name in found if name not in COLUMNS]


class History(Sequence[Stats]):
    """The rows of `stats.csv`. `history[3]` is a row, and `history["best_error"]` a column."""

    statistics: tuple[str, ...] = ()  # the names of the columns that the config added

    def __init__(self, statistics: Sequence[str] = ()) -> None:
        self.statistics = tuple(statistics)
        self._values = array.array("d")

    @classmethod
    def read(cls, path: Path) -> "History":
        """The complete rows of a file, which a run may still be writing."""
        first_line, _, rows = Path(path).read_bytes().partition(b"\n")
        rows = rows[: rows.rfind(b"\n") + 1]
        try:
            names = first_line.decode("utf-8-sig").strip().split(",")
            history = cls(_statistics_in(names, rows))
            if rows.strip():
                table = _read_table(names, list(history._columns), rows)
                history._values.frombytes(table.tobytes())
        except ValueError:
            raise InputError(
                f"{path} is not as the run wrote it. Restore it from a copy."
            ) from None
        return history

    @property
    def _columns(self) -> dict[str, type]:
        return COLUMNS | dict.fromkeys(self.statistics, float)

    def append(self, stats: Stats) -> None:
        self._values.extend(stats.values())

    def __len__(self) -> int:
        return len(self._values) // (len(COLUMNS) + len(self.statistics))

    def __getitem__(self, index: Any) -> Any:
        columns = self._columns
        if isinstance(index, str):
            kind = columns[index]
            return np.array(self._values[list(columns).index(index) :: len(columns)], kind)
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        start = range(len(self))[index] * len(columns)
        row = zip(columns.items(), self._values[start : start + len(columns)], strict=True)
        return Stats({column: kind(value) for (column, kind), value in row})

    def to_frame(self) -> Any:
        """A pandas data frame, with a row for each generation."""
        return data_frame({column: self[column] for column in self._columns})

    def _repr_html_(self) -> str:
        from pygpquick.runner.display import history_html

        return markup.display(history_html(self))

    def __repr__(self) -> str:
        return f"<History of {len(self):,} generations: {', '.join(self._columns)}>"
