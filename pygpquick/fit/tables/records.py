"""Single rows of a table as text, by which its top, its end and its odd lines are judged."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pygpquick.errors import InputError
from pygpquick.fit.tables.cells import PLAIN, is_missing, number_in
from pygpquick.fit.tables.dates import days_since_1970
from pygpquick.fit.tables.format import SPACES

TOP_ROWS = 500  # from which the layout is worked out
_TOP_CHARACTERS = 2**18


class Record(NamedTuple):
    line: int  # the number of its first line
    cells: list[str]
    text: str  # of that line
    length: int = 1  # in lines

    @property
    def filled(self) -> int:
        """The number of cells up to the last that is not blank."""
        count = len(self.cells)
        while count and not self.cells[count - 1].strip():
            count -= 1
        return count

    @property
    def is_comment(self) -> bool:
        """Whether it starts with `#`, and not as a spreadsheet's #N/A does."""
        return self.text.lstrip().startswith("#") and is_text(self.cells[0])


def single_spaced(line: str) -> str:
    return " ".join(line.split()) + "\n"


def record_at(lines: Sequence[str], at: int, separator: str, quote: str = '"') -> Record:
    text = lines[at].rstrip("\n")
    is_open = text.count(quote) % 2 == 1
    following = map(lines.__getitem__, range(at, len(lines)))
    reader = csv.reader(
        map(single_spaced, following) if separator == SPACES else following,
        delimiter=separator,
        quotechar=quote,
        escapechar="\\" if quote == "'" else None,
        quoting=csv.QUOTE_NONE if is_open and text.startswith("#") else csv.QUOTE_MINIMAL,
        skipinitialspace=True,
        strict=is_open,
    )
    try:
        return Record(at + 1, next(reader) or [""], text, reader.line_num)
    except csv.Error:
        raise InputError(
            f"line {at + 1}: a quoted cell is not closed, or a cell is too long. Check its quotes."
        ) from None


def top_records(lines: Sequence[str], at: int, separator: str, quote: str = '"') -> list[Record]:
    """The first rows that are not blank. A broken quote ends them, and the body reports it."""
    records: list[Record] = []
    room = _TOP_CHARACTERS
    with suppress(InputError):
        while at < len(lines) and len(records) < TOP_ROWS and (room > 0 or len(records) < 5):
            if lines[at].isspace():
                at += 1
                continue
            record = record_at(lines, at, separator, quote)
            at += record.length
            room -= len(record.text)
            records.append(record)
    return records


def is_number(cell: str) -> bool:
    return bool(PLAIN.fullmatch(cell) or number_in(cell))


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_date(cell: str) -> bool:
    """Whether a cell is a date, in any order of day, month and year."""
    if PLAIN.fullmatch(cell):
        return False
    orders = ("day_first", "month_first", "year_first")
    return any(days_since_1970(cell.strip(), order) is not None for order in orders)
