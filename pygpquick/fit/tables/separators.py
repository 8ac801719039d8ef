"""Working out what divides a table's cells."""

from collections import Counter
from contextlib import suppress
from itertools import chain, islice

from pygpquick.fit.tables.cells import is_number, is_text
from pygpquick.fit.tables.format import SPACES
from pygpquick.fit.tables.records import Record, UnclosedQuote, split_records

_CANDIDATES = ("\t", ";", "|", ",", SPACES)  # those least likely to be inside a cell come first
_SAMPLE = 500


def sample(text: str, separator: str, first_line: int) -> list[Record]:
    """The first rows. A broken quote ends the sample; reading the body reports it."""
    records: list[Record] = []
    with suppress(UnclosedQuote):
        for record in islice(split_records(text, separator, first_line), _SAMPLE):
            records.append(record)
    return records


def typical_rows(records: list[Record]) -> list[list[str]]:
    """Rows that are surely data: the later ones that have numbers and the commonest width."""
    numeric = [record for record in records if any(map(is_number, record.cells))]
    rows = [record.cells for record in numeric if not is_comment(record)]
    rows = rows or [record.cells for record in numeric]
    if not rows:
        return []
    widths = Counter(map(len, rows))
    everywhere = Counter(len(record.cells) for record in records if record.text.strip())
    width = max(widths, key=lambda width: (widths[width], everywhere[width]))
    rows = [row for row in rows if len(row) == width]
    return rows[min(len(rows) // 2, 20) :][-100:]


def is_comment(record: Record) -> bool:
    """Whether a line starts with `#`, and not as a spreadsheet's #N/A does."""
    return record.text.lstrip().startswith("#") and is_text(record.cells[0])


def find_separator(text: str) -> str:
    """The separator that gives rows of equal width with numbers in them."""
    present = [mark for mark in _CANDIDATES if _occurs(mark, text)]
    if present in ([], [","]):
        return ","
    scores = {separator: _score(sample(text, separator, 1)) for separator in present}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ","


def _occurs(separator: str, text: str) -> bool:
    if separator != SPACES:
        return separator in text
    return not text.isascii() or any(space in text for space in " \t\v\f\x1c\x1d\x1e\x1f")


def _score(records: list[Record]) -> tuple[float, ...]:
    rows = typical_rows(records)
    if not rows or len(rows[0]) == 1:
        return ()
    filled = [record for record in records if record.text.strip() and not is_comment(record)]
    regular = sum(len(record.cells) == len(rows[0]) for record in filled) / max(len(filled), 1)
    numeric = sum(any(map(is_number, record.cells)) for record in filled) / max(len(filled), 1)
    only_numbers = not any(map(is_text, set(chain.from_iterable(rows))))
    return min(regular, numeric) >= 0.3, only_numbers, round(regular, 1)
