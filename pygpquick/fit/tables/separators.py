"""Working out what divides a table's cells."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from pygpquick.fit.tables.format import SPACES
from pygpquick.fit.tables.names import folded
from pygpquick.fit.tables.records import Record, is_date, is_number, is_text, top_records

MARKS = ("\t", ";", "|", ",")  # Those least likely to be inside a cell come first.
_NUMBERS_WEIGHT = 9  # how many lines of prose a row of numbers outweighs


def typical_rows(records: list[Record]) -> list[list[str]]:
    """Rows that are surely data: the later ones of the usual width."""
    rows = [row.cells for row in records if row.filled and not row.is_comment]
    rows = rows or [row.cells for row in records]
    weights: dict[int, float] = defaultdict(float)
    for cells in rows:
        first = cells[:10]
        weights[len(cells)] += 1 + _NUMBERS_WEIGHT * sum(map(is_number, first)) / len(first)
    width = max(reversed(weights), key=weights.__getitem__, default=0)
    rows = [cells for cells in rows if len(cells) == width]
    numbered = [at for at, cells in enumerate(rows) if any(map(is_number, cells))]
    rows = rows[numbered[0] :] if len(numbered) > 1 else rows
    return rows[min(len(rows) // 2, 20) :][-100:]


class _Cut(NamedTuple):
    """How well a separator suits a table. Greater is better."""

    gives_only_numbers: bool
    gives_numbers: bool
    regular_rows: int


def _cut(records: list[Record], rows: list[list[str]]) -> _Cut:
    regular = sum(len(row.cells) == len(rows[0]) and not row.is_comment for row in records)
    cells = {cell for row in rows for cell in row}
    return _Cut(not any(map(is_text, cells)), any(map(is_number, cells)), regular)


def _has_spaced_numbers(row: list[str]) -> bool:
    return any(sum(map(is_number, cell.split())) > 1 and not is_date(cell) for cell in row)


def find_separator(
    lines: Sequence[str], start: int, marks: Sequence[str], names: Collection[str]
) -> str:
    """The mark that cuts most rows into several cells, or else spaces, if those do.

    Spaces win over a mark only where it leaves numbers with spaces between them in one cell.
    """
    cuts, typical = {}, {}
    text = "".join(lines[start : start + 1000])
    for mark in (*(mark for mark in marks if mark in text), SPACES):
        records = top_records(lines, start, mark)
        if (rows := typical_rows(records)) and len(rows[0]) > 1:
            cuts[mark], typical[mark] = _cut(records, rows), rows
    if records and is_date(records[len(records) // 2].text):
        return "\t"  # It is one column.
    spaced = cuts.pop(SPACES, None)
    if not cuts:
        is_one_name = bool(records) and folded(records[0].text.strip('"')) in map(folded, names)
        return SPACES if spaced and not is_one_name else ","
    best = max(cuts, key=cuts.__getitem__)
    if not spaced or spaced.regular_rows < cuts[best].regular_rows:
        return best
    if not any(map(_has_spaced_numbers, typical[best])):
        return best
    is_tab_as_space = best == "\t" and spaced == cuts[best] and not spaced.gives_only_numbers
    return SPACES if spaced > cuts[best] or is_tab_as_space else best
