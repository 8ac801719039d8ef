"""The top of a table that has few numbers or none, such as a column of dates to predict from."""

from collections import Counter
from collections.abc import Sequence

from pygpquick.fit.tables.cells import is_date, is_number
from pygpquick.fit.tables.format import SPACES
from pygpquick.fit.tables.names import folded
from pygpquick.fit.tables.records import Record, filled
from pygpquick.fit.tables.separators import is_comment, sample

_MARKS = ("\t", ";", "|", ",")


def _rows(text: str, separator: str, line: int = 1) -> list[Record]:
    return [
        row for row in sample(text, separator, line) if filled(row.cells) and not is_comment(row)
    ]


def _has_few_numbers(rows: list[Record]) -> bool:
    return sum(any(map(is_number, row.cells)) for row in rows) < max(len(rows) - 1, 1) / 2


def _usual_width(rows: list[Record]) -> tuple[int, float]:
    """The commonest number of cells, and the share of the rows that have it."""
    width, count = Counter(len(row.cells) for row in rows).most_common(1)[0]
    return width, count / len(rows)


def wordy_separator(text: str, found: str, is_given: bool, expected: Sequence[str]) -> str | None:
    """The separator, if most rows have no number. `found` is the one that numbers point to.

    Spaces may seem to be the separator only because they cut numbers out of `1 May 2024`.
    """
    rows = _rows(text, found)
    if not rows:
        return None
    is_wordy = _has_few_numbers(rows)
    if is_given or not (is_wordy or found == SPACES):
        return found if is_wordy else None
    for mark in _MARKS:
        if cut := _rows(text, mark):
            width, share = _usual_width(cut)
            first = next(row for row in cut if len(row.cells) == width)
            is_regular = width > 1 and share > 0.6 and _has_few_numbers(cut)
            if is_regular and (is_wordy or not _is_spaced_data(first)):
                return mark
    if folded(rows[0].text.strip('"')) in map(folded, expected):
        return "\t" if _has_few_numbers(_rows(text, "\t")) else None  # It is one column.
    if not is_wordy:
        return None
    spaced = _rows(text, SPACES)
    is_spaced = spaced and _usual_width(spaced)[1] == 1 and not is_date(rows[-1].text)
    return SPACES if is_spaced else "\t"


def _is_spaced_data(row: Record) -> bool:
    """Whether a row is numbers between spaces, and so its mark is only part of some text."""
    numbers = list(map(is_number, row.text.split()))
    return (numbers[0] or sum(numbers) > 1) and not any(map(is_date, row.cells))


def wordy_top(
    text: str, separator: str, line: int, wanted: bool | None, expected: Sequence[str]
) -> tuple[Record, bool] | None:
    """The first full row, if there is any, and whether it is a header."""
    if not (rows := _rows(text, separator, line)):
        return None
    width = _usual_width(rows)[0]
    rows = [row for row in rows if len(row.cells) == width]
    names = set(map(folded, expected))
    for row in rows[:20] if wanted is not False else ():
        if names & set(map(folded, row.cells)):
            return row, True
    longest = max(filled(row.cells) for row in rows)
    first = next(row for row in rows if filled(row.cells) > longest / 2)
    if wanted is not None:
        return first, wanted
    below = [row.cells for row in rows if row.line > first.line]
    is_data = any(
        is_date(cell) or (cell.strip() and any(cells[at] == cell for cells in below))
        for at, cell in enumerate(first.cells)
    )
    return first, not is_data
