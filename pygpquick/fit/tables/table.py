"""A table as it was read, before any column is chosen."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pygpquick.fit.tables.layout import TableLayout
from pygpquick.fit.tables.numbers import Floats
from pygpquick.fit.tables.texts import Texts
from pygpquick.fit.tables.wording import counted, listed, on_lines

Lines = NDArray[np.int64]


@dataclass
class Words:
    """The cells of a column that hold text: how many, and the first."""

    count: int = 0
    first: str = ""
    texts: Texts = field(default_factory=Texts)  # empty, unless the reader was asked for them


@dataclass
class Table:
    """Every data row of a file. A cell without a finite number is NaN."""

    path: Path
    layout: TableLayout
    names: list[str]
    values: Floats  # (rows, columns)
    lines: Lines  # where each row is in the file
    words: list[Words]
    notes: list[str]

    def gaps(self, columns: list[int]) -> str:
        """The end of a note on the rows that lack a number in any of these columns."""
        unknown = np.isnan(self.values)[:, columns]
        lines = self.lines[unknown.any(axis=1)]
        lacking = [columns[at] for at in np.flatnonzero(unknown.any(axis=0))]
        words = [self.words[column].first for column in lacking if self.words[column].count]
        return (
            f"{counted(len(lines), 'row')} with no number in "
            f"{listed([self.names[column] for column in lacking])}: "
            f"{on_lines(lines[:10].tolist(), len(lines))}."
            + (f" Text is not a number: {', '.join(words[:3])}." if words else "")
        )
