"""Telling a table's header from its titles, comments, units and data."""

import functools
import re
from collections.abc import Sequence
from pathlib import Path

from pygpquick.errors import InputError, brief
from pygpquick.fit.tables.cells import is_date, is_number, is_text
from pygpquick.fit.tables.format import SPACES
from pygpquick.fit.tables.names import default_names, folded
from pygpquick.fit.tables.records import Record, filled
from pygpquick.fit.tables.separators import is_comment, sample
from pygpquick.fit.tables.wording import counted, listed, on_lines

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/°%$€].*|-+|[kcmμ]?(m[23]?|g|s|l|w|wh|j|v|pa|hz|bar|mol)|[hk]|hpa|min|db"
    r"|deg|rad|rpm|ppm|usd|eur|pcs|units?|days?|years?"
)


def mostly_numbers(cells: Sequence[str]) -> bool:
    """Whether a column has numbers, and no more text than that."""
    if all(map(is_number, set(cells))):
        return True
    return sum(map(is_number, cells)) >= max(1, sum(map(is_text, cells)))


class Top:
    """The first rows of a table, judged against rows that are surely data."""

    def __init__(
        self,
        path: Path,
        separator: str,
        typical: list[list[str]],
        records: list[Record],
        expected: Sequence[str],
        with_text: bool,
    ) -> None:
        self.with_text = with_text
        self.path = path
        self.separator = separator
        self.typical = typical
        self.records = [record for record in records if record.text.strip()]
        self.expected = set(map(folded, expected))
        self.width = len(typical[0])
        self.used = max(map(filled, typical))
        self.numeric = [
            column
            for column, cells in enumerate(zip(*typical, strict=True))
            if mostly_numbers(cells)
        ]
        self.notes: list[str] = []

    def find_header(self, wanted: bool | None) -> tuple[list[str] | None, int]:
        """The header's cells, if there is one, and the line where the data start."""
        first = next((at for at, row in enumerate(self.records) if self._is_data(row)), None)
        above = self.records[:first]
        header = None if wanted is False else self._named_header(above)
        if header is None and wanted is not False:
            header = self._header_of_numbers(self.records[first or 0], wanted)
        if header is None:
            start = self._start_without_header(above, wanted)
        else:
            start = self._start_below(header)
        skipped = [row for row in self.records if row.line < start and filled(row.cells)]
        if lines := [row.line for row in skipped if header is None or row.line != header.line]:
            self.notes.append(f"Left out {on_lines(lines)}: text above the data.")
        return None if header is None else header.cells, start

    def _fits(self, record: Record) -> bool:
        return len(record.cells) >= self.used and filled(record.cells) <= self.width

    def _has_labels(self, record: Record) -> bool:
        """Whether a row has text where the data have numbers."""
        return any(is_text(record.cells[at]) for at in self.numeric if at < len(record.cells))

    def _like_data(self, record: Record) -> list[bool]:
        """For each text in a row: whether it is a date above dates, or a category of its column.

        Such a row may have no number at all, and yet be neither a header nor a row of units.
        """
        if not self.with_text or not self._fits(record) or is_comment(record):
            return []
        return [
            is_date(cell) if is_date(self.typical[-1][at]) else self._recurs(record, at)
            for at, cell in enumerate(record.cells[: self.width])
            if is_text(cell)
        ]

    def _recurs(self, record: Record, at: int) -> bool:
        """Whether a later row has the same cell. A header that is repeated whole does not count."""
        line, text = self._last_rows[at].get(record.cells[at], (0, ""))
        return line > record.line and text != record.text

    @functools.cached_property
    def _last_rows(self) -> list[dict[str, tuple[int, str]]]:
        """For each column, the last line that has each of its cells."""
        rows = [row for row in self.records if len(row.cells) == self.width]
        return [{row.cells[at]: (row.line, row.text) for row in rows} for at in range(self.width)]

    def _is_data(self, record: Record) -> bool:
        if self._has_labels(record) and len(likeness := self._like_data(record)) > 1:
            return all(likeness)
        if not self._fits(record) or self._has_labels(record) or record.text.startswith("# "):
            return False
        return sum(is_number(record.cells[at]) for at in self.numeric) > len(self.numeric) / 2

    def _named_header(self, above: list[Record]) -> Record | None:
        """The lowest of the rows above the data most like a header, else a comment that fits."""
        rows = [row for row in above if self._could_name(row)]
        if plain := [row for row in rows if not is_comment(row)]:
            return max(reversed(plain), key=self._likeness_to_header)
        if above and above[-1].text.startswith("# ") and not above[-1].text.startswith("# of "):
            last = above[-1]
            for bare in sample(last.text[2:] + "\n", self.separator, last.line):
                if self._could_name(bare):
                    return self._from_comment(bare)
        if self.with_text and above and not rows and (names := self._names_in_comment(above[-1])):
            return self._from_comment(names)
        rows = [row for row in rows if not any(map(is_number, row.cells)) or row is above[-1]]
        return rows[-1] if rows and not self._is_data_commented_out(rows[-1]) else None

    def _from_comment(self, names: Record) -> Record:
        self.notes.append(f"Took the column names from the comment, line {names.line}.")
        return names

    def _names_in_comment(self, comment: Record) -> Record | None:
        """A comment with a word for each column, though not between the table's separators."""
        if not is_comment(comment):
            return None
        text = comment.text.lstrip("# \t").rstrip(self.separator) + "\n"
        for separator in ("\t", ";", "|", ",", SPACES):
            for row in sample(text, separator, comment.line):
                names = set(map(folded, row.cells))
                fits = len(row.cells) == len(names) == self.used and all(map(is_text, names))
                if fits and (not self.expected or self.expected & names):
                    return row
        return None

    def _is_data_commented_out(self, row: Record) -> bool:
        return all(is_number(cell.lstrip("# ")) for cell in row.cells)

    def _could_name(self, row: Record) -> bool:
        names = sum(bool(cell.strip()) for cell in row.cells)
        enough = names > self.used / 2 or (not row.cells[0].strip() and names == self.used - 1)
        return self._fits(row) and self._has_labels(row) and enough

    def _likeness_to_header(self, row: Record) -> tuple[int, ...]:
        names = {folded(cell) for cell in row.cells} - {""}
        words = sum(not is_number(name) for name in names)
        units = sum(bool(_UNIT.fullmatch(name)) for name in names)
        is_new = not any(self._like_data(row))
        return len(names & self.expected), len(names) + words, is_new, units <= len(names) / 2

    def _header_of_numbers(self, row: Record, wanted: bool | None) -> Record | None:
        """The first row of numbers, if it is known to be the header."""
        if wanted:
            return row
        if self.expected and self.expected <= set(map(folded, row.cells)):
            if self.with_text and len(self.expected) == 1 and not self._counts_columns(row.cells):
                raise self._name_or_value(row)
            return row
        if self._counts_columns(row.cells) and not self._counts_columns(self.typical[-1]):
            raise InputError(
                f"{self.path}, line {row.line}: {brief(row.text)} may be column names or data. "
                "Choose with --set problem.header=true or --set problem.header=false."
            )
        return None

    def _name_or_value(self, row: Record) -> InputError:
        (name,) = self.expected
        names = default_names(self.used)
        is_position = name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(names)
        example = names[int(name) - 1] if is_position else names[0]
        return InputError(
            f"{self.path}, line {row.line}: {brief(name)} is in this line, but the line looks like "
            f"data. Without a header, the columns are {listed(names)}: name one, as in "
            f"--target {example}. If the line does hold names, use --set problem.header=true."
        )

    def _counts_columns(self, cells: list[str]) -> bool:
        """Whether cells are rising years, or 0, 1, 2 and so on above fractions."""
        used = filled(cells)
        labels = [cells[at].strip() for at in self.numeric if at < used]
        if len(labels) < 2 or labels != sorted(set(labels), key=lambda text: (len(text), text)):
            return False
        if all(re.fullmatch(r"(19|20)\d\d", label) for label in labels):
            return True
        fractions = not any(row[self.numeric[-1]].strip().isdigit() for row in self.typical)
        return fractions and labels == [str(at) for at in range(len(labels))]

    def _start_below(self, header: Record) -> int:
        """The first line after the header that is not blank, a rule or a row of units."""
        for row in self.records:
            words = self._has_labels(row) and not any(map(is_number, row.cells))
            words = words and not any(self._like_data(row))
            if row.line > header.line and not (words and self.width > 1):
                # With one column, a blank line is a row whose value is missing.
                return header.line + 1 if self.width == 1 else row.line
        return self.records[-1].line + 1

    def _start_without_header(self, above: list[Record], wanted: bool | None) -> int:
        """The first line with data, provided that no line above looks like a broken header."""
        rows = [row for row in self.records if not is_comment(row) or self._is_data(row)]
        start = next((row for row in rows if row not in above or self._is_partial(row)), None)
        line = start.line if start else self.records[0].line
        titles = [
            row
            for row in rows
            if row.line == line - 1 and (filled(row.cells) > 1 or folded(row.text) in self.expected)
        ]
        if titles and wanted is None:
            raise InputError(
                f"{self.path}, line {line - 1}: this line has "
                f"{counted(filled(titles[0].cells), 'cell')}, but line {line} has {self.width}. "
                "Give each column one name, or correct the separator with --set problem.separator. "
                "If the line is a title, use --set problem.header=false."
            )
        return line

    def _is_partial(self, row: Record) -> bool:
        """Whether a row is data with something wrong, which the body's reader should see."""
        if self._fits(row) and sum(map(is_number, row.cells)) >= self.width / 2:
            return True
        if not self._has_labels(row) and any(self._like_data(row)):
            return True
        return not any(map(is_text, row.cells)) and filled(row.cells) > 0
