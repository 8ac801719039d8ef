"""A raw column, from a file or a data frame."""

import functools
import statistics
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.words import level, loosely, yes_or_no
from pygpquick.fit.tables.cells import NO_LABELS, Number, is_missing, number_in
from pygpquick.fit.tables.format import CHOOSE_DECIMAL
from pygpquick.fit.tables.records import is_date, is_number, is_text
from pygpquick.fit.tables.table import Cells, Floats, Lines
from pygpquick.fit.tables.wording import on_lines

Kind = Literal["number", "yes_no", "date", "category"]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

MOST_VALUES = 1000  # different ones, in a column of categories or of class labels
_SAMPLE = 10_000  # rows that tell a column's kind
_DATE_SAMPLE = 200
ONE_WAY = "Write all its cells in one way, as in training."
_REMEDIES = {
    "decimal": CHOOSE_DECIMAL,
    "dates": "Correct it, or give this table's order with --set problem.dates.",
    "first_year": "Give the earliest year that it may be, as in --set problem.first_year=1930.",
}


@dataclass(eq=False)
class Column:
    name: str
    cells: Cells
    lines: Lines | None = None  # where each row is in its file
    decimal: str | None = None  # the mark that its table is known to have
    declared: Kind | None = None  # by a data frame's type. Dates are then stored as days.
    readings: dict[object, Floats] = field(default_factory=dict)  # its values, by each rule tried

    def __len__(self) -> int:
        return len(self.cells.stored)

    def of_texts(self, meaning: Callable[[str], float | None]) -> Floats:
        """What a function makes of each row's text, or NaN. Its ValueError refuses a cell."""
        found: list[float | None] = []
        try:
            for text in self.cells.texts:
                found.append(meaning(text))
        except ValueError as error:
            why, *options = error.args
            remedy = "Write it in full, or give the column a type of its own."  # in a data frame
            if self.lines is not None:
                remedy = _REMEDIES[options[0]] if options else ONE_WAY
            raise self.refusal(self.cells.codes == len(found), f"{why}. {remedy}") from None
        return np.array([*found, None], np.float64)[self.cells.codes]

    def of_labels(self, meaning: Callable[[str], float | None]) -> Floats:
        """The same, with each stored number as a text too."""
        values = self.of_texts(meaning)
        known = ~np.isnan(self.cells.stored)
        numbers, places = np.unique(self.cells.stored[known], return_inverse=True)
        found = [meaning(spelling(number)) for number in numbers.tolist()]
        values[known] = np.array(found, np.float64)[places]
        return values

    @functools.cached_property
    def numerals(self) -> dict[str, Number]:
        """The texts that are numbers."""
        return {text: number for text in self.cells.texts if (number := number_in(text))}

    @functools.cached_property
    def proved_marks(self) -> list[str]:
        """The decimal marks that its texts prove, the earliest first."""
        marks = dict.fromkeys(number.proves for number in self.numerals.values())
        return [mark for mark in marks if mark]

    @functools.cached_property
    def usual_unit(self) -> str:
        """The commonest percent or currency sign, if it has any."""
        units = [number.unit for number in self.numerals.values() if number.unit]
        return statistics.mode(units) if units else ""

    @property
    def first_word(self) -> int:
        """The first row with a text that is no number."""
        codes = enumerate(self.cells.codes.tolist())
        return next(
            (row for row, code in codes if code >= 0 and is_text(self.cells.texts[code])), 0
        )

    @functools.cached_property
    def is_empty(self) -> Mask:
        """Where it has a gap, unless it holds labels."""
        is_gap = np.array([*map(is_missing, self.cells.texts), True])
        return np.isnan(self.cells.stored) & is_gap[self.cells.codes]

    @functools.cached_property
    def _sample(self) -> tuple[int, Counter[str]]:
        """In all its rows or a fixed sample: how many numbers there are, and the other texts."""
        stored, texts, codes = self.cells
        if not texts:
            return 0, Counter()
        if len(self) > _SAMPLE:
            rows = np.random.PCG64(0).random_raw(_SAMPLE) % len(self)
            stored, codes = stored[rows], codes[rows]
        counts = Counter(texts[code] for code in codes.tolist() if code >= 0)
        numbers = int(np.count_nonzero(~np.isnan(stored)))
        words: Counter[str] = Counter()
        for text, count in counts.items():
            if is_number(text):
                numbers += count
            elif not is_missing(text):
                words[text] = count
        return numbers, words

    @property
    def holds_numbers(self) -> bool:
        numbers, words = self._sample
        return words.total() <= numbers

    @functools.cached_property
    def kind(self) -> Kind:
        """What most of its cells are."""
        if self.declared:
            return self.declared
        words = list(self._sample[1])
        if words and all(yes_or_no(word) is not None for word in words) and self._is_yes_no():
            return "yes_no"
        if self.holds_numbers:
            return "number"
        words = words[:_DATE_SAMPLE]
        return "date" if sum(map(is_date, words)) >= len(words) / 2 else "category"

    def _is_yes_no(self) -> bool:
        keys = set(map(loosely, self.levels(is_loose=True) or ()))
        letters = {key for key in keys if len(key) == 1} - {"0", "1"}
        is_pair = letters <= {"y", "n"} or letters <= {"t", "f"}
        return is_pair and set(map(yes_or_no, keys)) == {0.0, 1.0}

    def levels(self, rows: Rows | None = None, is_loose: bool = False) -> Counter[str] | None:
        """How many of the rows have each label. None if there are too many to count."""
        chosen = slice(None) if rows is None else rows
        stored, texts = self.cells.stored[chosen], self.cells.texts
        numbers, tally = np.unique(stored[~np.isnan(stored)], return_counts=True)
        by_code = np.bincount(self.cells.codes[chosen] + 1, minlength=len(texts) + 1)[1:]
        if len(numbers) + np.count_nonzero(by_code) > 10 * MOST_VALUES:
            return None
        counts = Counter(dict(zip(map(spelling, numbers.tolist()), tally.tolist(), strict=True)))
        for code in np.flatnonzero(by_code).tolist():
            counts[level(texts[code])] += int(by_code[code])
        counts = self._merged(counts) if is_loose else _without_gaps(counts)
        return counts if len(counts) <= MOST_VALUES else None

    def _merged(self, counts: Counter[str]) -> Counter[str]:
        """Counts in which the spellings of a label are joined, under the commonest of them."""
        names: dict[str, str] = {}
        joined: Counter[str] = Counter()
        for text in sorted(counts, key=lambda text: (-counts[text], text)):
            number = number_in(text)
            value = number.by(self.decimal or ".") if number else None
            if not is_missing(text):
                name = text if value is None else spelling(value)
                joined[names.setdefault(loosely(text), name)] += counts[text]
        return joined

    def example(self, row: int) -> str:
        """A cell and its place, for a message."""
        stored, texts, codes = self.cells
        text = spelling(float(stored[row])) if codes[row] < 0 else texts[codes[row]].strip()
        place = f"in row {row}" if self.lines is None else f"on line {self.lines[row]}"
        return f"{brief(text, 40)} {place}"

    def refusal(self, where: Mask, why: str) -> InputError:
        """An error about the first of some cells."""
        cell = self.example(int(np.argmax(where)))
        return InputError(f"{cell}, in column {brief(self.name)}, {why}")

    def places(self, rows: Rows) -> str:
        """Such as "lines 3, 8", or in a data frame "rows 1, 6"."""
        if self.lines is None:
            return on_lines(rows[:10].tolist(), len(rows)).replace("line", "row")
        return on_lines(self.lines[rows[:10]].tolist(), len(rows))


def spelling(number: float) -> str:
    return repr(number).removesuffix(".0")


def _without_gaps(counts: Counter[str]) -> Counter[str]:
    """`none` and `-` are labels. So is `NA` among other codes in capitals, such as `EU`."""
    labels = Counter({text: count for text, count in counts.items() if text not in NO_LABELS})
    if not all(text.isupper() and len(text) > 1 for text in labels):
        del labels["NA"]
    return labels
