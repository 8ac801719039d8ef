"""A raw column, from a file or a data frame."""

import functools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pygpquick.errors import brief
from pygpquick.fit.encoding.words import category_key, yes_or_no
from pygpquick.fit.tables.cells import is_date
from pygpquick.fit.tables.dates import days_since_1970
from pygpquick.fit.tables.format import DateOrder
from pygpquick.fit.tables.numbers import Floats
from pygpquick.fit.tables.table import Lines, Table
from pygpquick.fit.tables.texts import Texts
from pygpquick.fit.tables.wording import on_lines

Kind = Literal["number", "yes_no", "date", "category"]
Rows = NDArray[np.intp]

MOST_VALUES = 1000  # different ones, in a column of categories or of class labels
_SAMPLE = 200
_REMEMBERED = 2**15  # dates, since each block of rows tends to have the same ones


@dataclass(eq=False)
class Column:
    """Each cell has a finite number, a text, or neither."""

    name: str
    numbers: Floats  # NaN where there is none
    texts: Texts = field(default_factory=Texts)
    lines: Lines | None = None  # where each row is in its file
    declared: Kind | None = None  # by a data frame's type. Dates are then in `numbers`, as days.
    _days: dict[DateOrder | None, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table, position: int) -> "Column":
        texts = table.words[position].texts
        return cls(table.names[position], table.values[:, position], texts, table.lines)

    @functools.cached_property
    def has_text(self) -> NDArray[np.bool_]:
        mask = np.zeros(len(self.numbers), bool)
        for rows, cells, codes in self.texts.blocks():
            mask[rows] = np.array(list(map(bool, cells)))[codes]
        return mask

    @property
    def is_empty(self) -> NDArray[np.bool_]:
        return np.isnan(self.numbers) & ~self.has_text

    @functools.cached_property
    def kind(self) -> Kind:
        """What most of its cells are."""
        if self.declared:
            return self.declared
        if self.texts.is_prose:
            return "category"
        words = np.count_nonzero(self.has_text)
        if words and self._is_yes_no():
            return "yes_no"
        if words <= np.count_nonzero(~np.isnan(self.numbers)):
            return "number"
        sample = list(islice(self.texts.different(), _SAMPLE))
        return "date" if sum(map(is_date, sample)) >= len(sample) / 2 else "category"

    def _is_yes_no(self) -> bool:
        if any(yes_or_no(text) is None for text in self.texts.different()):
            return False
        keys = set(map(category_key, self.counts() or ()))
        letters = {key for key in keys if len(key) == 1} - {"0", "1"}
        is_pair = letters <= {"y", "n"} or letters <= {"t", "f"}
        return is_pair and set(map(yes_or_no, keys)) == {0.0, 1.0}

    def meanings(self, meaning: Callable[[str], float | None], of_numbers: bool = True) -> Floats:
        """What a function makes of each cell's text. None, and an empty cell, give NaN."""
        values = np.full(len(self.numbers), np.nan)
        for rows, cells, codes in self.texts.blocks():
            found = [meaning(cell) if cell else None for cell in cells]
            values[rows] = np.array(found, np.float64)[codes]
        if of_numbers and (known := ~np.isnan(self.numbers)).any():
            numbers, places = np.unique(self.numbers[known], return_inverse=True)
            found = [meaning(spelling(number)) for number in numbers.tolist()]
            values[known] = np.array(found, np.float64)[places]
        return values

    def days(self, order: DateOrder | None) -> Floats:
        """Each cell as days since 1970, or NaN."""
        if self.declared == "date":
            return self.numbers
        if order not in self._days:
            read = functools.lru_cache(_REMEMBERED)(lambda text: days_since_1970(text, order))
            self._days[order] = self.meanings(read, of_numbers=False)
        return self._days[order]

    def counts(self, rows: Rows | None = None) -> Counter[str] | None:
        """How many of the rows have each text or number. None if there are too many to count."""
        chosen = np.zeros(len(self.numbers), bool)
        chosen[slice(None) if rows is None else rows] = True
        known = chosen & ~np.isnan(self.numbers)
        numbers, tally = np.unique(self.numbers[known], return_counts=True)
        if self.texts.is_prose or len(numbers) > MOST_VALUES:
            return None
        counts = Counter(dict(zip(map(spelling, numbers.tolist()), tally.tolist(), strict=True)))
        for block, cells, codes in self.texts.blocks():
            tally = np.bincount(codes[chosen[block]], minlength=len(cells))
            for cell, count in zip(cells, tally.tolist(), strict=True):
                if cell and count:
                    counts[cell] += count
            if len(counts) > MOST_VALUES:
                return None
        return counts

    def example(self, row: int) -> str:
        """A cell and its place, for a message."""
        text = spelling(float(self.numbers[row]))
        for rows, cells, codes in self.texts.blocks():
            if rows.start <= row < rows.stop:
                text = cells[codes[row - rows.start]] or text
        place = f"in row {row}" if self.lines is None else f"on line {self.lines[row]}"
        return f"{brief(text, 40)} {place}"

    def places(self, rows: Rows) -> str:
        """Such as "lines 3, 8", or in a data frame "rows 1, 6"."""
        if self.lines is None:
            return on_lines(rows[:10].tolist(), len(rows)).replace("line", "row")
        return on_lines(self.lines[rows[:10]].tolist(), len(rows))


def spelling(number: float) -> str:
    return repr(number).removesuffix(".0")


def by_category(counts: Counter[str]) -> Counter[str]:
    """Counts in which the spellings of a category are joined, under the commonest of them."""
    names: dict[str, str] = {}
    joined: Counter[str] = Counter()
    for text in sorted(counts, key=lambda text: (-counts[text], text)):
        joined[names.setdefault(category_key(text), text)] += counts[text]
    return joined
