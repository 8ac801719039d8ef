"""Telling a table's header from its titles, comments, units and data."""

import re
from collections.abc import Sequence
from itertools import pairwise

from pygpquick.errors import InputError, brief
from pygpquick.fit.tables.cells import number_in
from pygpquick.fit.tables.format import SPACES, Expected
from pygpquick.fit.tables.names import default_names, folded
from pygpquick.fit.tables.records import Record, is_date, is_number, is_text, top_records
from pygpquick.fit.tables.separators import MARKS, typical_rows
from pygpquick.fit.tables.wording import counted, listed

_UNIT = re.compile(
    r"[(\[].*[)\]]|(?!n/|[<>]).*[/°%$€].*|[-=_:+ ]+|[kcmμn]?(m[23]?|g|s|l|w|wh|j|v|pa|hz|bar|mol)"
    r"|[hkn1]|hpa|min|sec|db|deg ?[cf]?|rad|rpm|ppm|usd|eur|pcs|units?|days?|years?|yyyy.*"
)
_EITHER = "Choose with --set problem.header=true or --set problem.header=false."


def _names(row: Record) -> set[str]:
    return set(map(folded, row.cells)) - {""}


def _is_units(row: Record) -> bool:
    cells = [folded(cell) for cell in row.cells if cell.strip()]
    return sum(_UNIT.fullmatch(cell) is not None for cell in cells) > len(cells) / 2


def _rise(cells: Sequence[str]) -> bool:
    values = [number.by(".") for number in map(number_in, cells) if number]
    return len(values) > 1 and values == sorted(set(values))


class Top:
    """The first rows of a table, judged against rows that are surely data."""

    def __init__(self, records: list[Record], separator: str, expected: Expected) -> None:
        self.records = records
        self.separator = separator
        self.expected = expected
        self.known = set(map(folded, expected.names))
        self.typical = typical_rows(records)
        self.width = len(self.typical[0])
        self.used = max(Record(0, cells, "").filled for cells in self.typical)
        self.numeric = [
            at
            for at, cells in enumerate(zip(*self.typical, strict=True))
            if sum(map(is_number, cells)) >= max(1, sum(map(is_text, cells)))
        ]

    def header(self, wanted: bool | None) -> Record | None:
        """The row that names the columns, if there is one."""
        if wanted is False:
            return None
        if self.expected.is_trained and (known := self._with_known_names()):
            return known
        if not self.numeric:
            return self._above_words(wanted)
        first = next(filter(self._is_data, self.records), None)
        above = [row for row in self.records if first is None or row.line < first.line]
        named = self._likeliest(above, wanted) or self._below_settings()
        return named or self._of_numbers(first or above[0], wanted)

    def first_line(self, header: Record | None, wanted: bool | None) -> int:
        """Where the data start."""
        if header is None:
            return self._start_without_header(wanted)
        start = header.line + header.length
        for row in self.records:
            if row.line >= start:
                if not self._describes_columns(row):
                    return start if self.width == 1 else row.line  # There, a blank line is a gap.
                start = row.line + row.length
        return start

    def _fits(self, row: Record) -> bool:
        return len(row.cells) >= self.used and row.filled <= self.width

    def _under_numbers(self, row: Record) -> list[str]:
        return [row.cells[at] for at in self.numeric if at < len(row.cells)]

    def _has_labels(self, row: Record) -> bool:
        """Whether a row has text where the data have numbers."""
        return any(map(is_text, self._under_numbers(row)))

    def _like_data(self, row: Record) -> list[bool]:
        """For each text in a row: whether it is a date above dates, or recurs in its column."""
        if not self._fits(row) or row.is_comment:
            return []
        below = [each for each in self.records if each.line > row.line and each.text != row.text]
        full = [each.cells for each in below if len(each.cells) == self.width]
        return [
            is_date(cell) if is_date(self.typical[-1][at]) else cell in [each[at] for each in full]
            for at, cell in enumerate(row.cells[: self.width])
            if is_text(cell)
        ]

    def _is_data(self, row: Record) -> bool:
        if not self._fits(row) or row.text.startswith("# "):
            return False
        if self._has_labels(row):
            likeness = self._like_data(row)
            return len(likeness) > 1 and all(likeness)
        return sum(map(is_number, self._under_numbers(row))) > len(self.numeric) / 2

    def _as_names(self, row: Record) -> Record | None:
        """A row as a name for each column, without a `#` or a label such as `Data:` before them."""
        is_name = row.filled == self.used and re.match(r"#(\S|$| of )", row.cells[0])
        if row.is_comment and not is_name:
            text = row.text.lstrip("# \t").rstrip(self.separator)
            for mark in (self.separator, *MARKS, SPACES):
                for bare in top_records([text], 0, mark):
                    words = set(filter(is_text, _names(bare)))
                    is_enough = mark == self.separator or len(words) == self.used
                    if bare.filled == self.used and self._has_labels(bare) and is_enough:
                        return row._replace(cells=bare.cells)
            return None
        if row.filled == self.width + 1 and row.cells[0].endswith(":"):
            row = row._replace(cells=row.cells[1:])
        count = sum(bool(cell.strip()) for cell in row.cells)
        is_enough = count > self.used / 2 or (not row.cells[0].strip() and count == self.used - 1)
        is_labelled = self._has_labels(row) or not self.numeric
        return row if self._fits(row) and is_labelled and is_enough else None

    def _with_known_names(self) -> Record | None:
        """The first row with the most names that training had, unless they may be values."""
        rows = [self._as_names(row) if row.is_comment else row for row in self.records]
        full = [row for row in rows if row and self._fits(row)]
        best = max(full, key=lambda row: len(_names(row) & self.known), default=None)
        if best is None or not (shared := _names(best) & self.known):
            return None
        is_whole = shared in (self.known, _names(best))
        if not any(map(is_text, shared)):
            return best if is_whole and best is full[0] else None
        return best if is_whole or not any(self._like_data(best)) else None

    def _likeness_to_header(self, row: Record) -> tuple[int, ...]:
        """Greater is likelier, and the first difference decides."""
        names = _names(row)
        may_be_symbols = row.is_comment and all(len(name) == 1 for name in names)
        return (
            len(names & self.known),
            not row.is_comment,
            len(names) + sum(not is_number(name) and not is_date(name) for name in names),
            not any(self._like_data(row)),
            may_be_symbols or not _is_units(row),
            self.separator in row.text.lstrip("# ") and not row.cells[0].endswith(":"),
            self.separator == SPACES or f"{self.separator} " not in row.text,
        )

    def _likeliest(self, above: list[Record], wanted: bool | None) -> Record | None:
        """The row most like a header. Of equals that stand apart, it is the lowest."""
        rows = list(filter(None, map(self._as_names, above)))
        if self.expected.is_trained:  # A row with numbers and no known name is one to predict.
            rows = [r for r in rows if _names(r) & self.known or not any(map(is_number, r.cells))]
        if self.known:
            rows = [row for row in rows if not row.is_comment or _names(row) & self.known]
        if not rows:
            return None
        ranks = list(map(self._likeness_to_header, rows))
        best = max(ranks)
        *others, last = (row for row, rank in zip(rows, ranks, strict=True) if rank == best)
        rivals = [row for row in others if row.is_comment or row.line == last.line - 1]
        if rivals and wanted:
            return others[0]
        if rivals and _names(rivals[-1]) != _names(last):
            raise InputError(
                f"line {rivals[-1].line} or line {last.line} could be the header: "
                f"{brief(rivals[-1].text)} or {brief(last.text)}. Name one of its columns with "
                "--target, or use --set problem.header=true for the first line after "
                "problem.skip_lines."
            )
        is_sentence = last.cells[0].istitle() and " ".join(last.cells[1:]).islower()
        is_remark = last.is_comment and last.line != above[-1].line and is_sentence
        if is_remark and not _names(last) & self.known and self.separator == SPACES:
            return None
        cells = self._under_numbers(last)
        is_settled = wanted or _names(last) & self.known or _rise(cells)
        if sum(map(is_number, cells)) > len(cells) / 2 and not is_settled:
            raise InputError(
                f"line {last.line}: {brief(last.text)} may be names or data. {_EITHER}"
            )
        return last

    def _below_settings(self) -> Record | None:
        """Names after a blank line, below a few lines such as `Rate,100` that look like data."""
        for before, row in pairwise(self.records[: min(len(self.records) // 2 + 1, 50)]):
            is_apart = row.line > before.line + before.length or not before.filled
            is_words = not any(map(is_number, row.cells)) and not any(self._like_data(row))
            if is_apart and is_words and not row.is_comment and self._as_names(row):
                return row
        return None

    def _above_words(self, wanted: bool | None) -> Record | None:
        """With no numbers to go by, it is the first full row, unless that is like those below."""
        rows = list(filter(None, map(self._as_names, self.records[:20])))
        rows = [row for row in rows if not row.is_comment]
        for row in rows:
            if _names(row) & self.known and not all(self._like_data(row)):
                return row
        return rows[0] if rows and (wanted or not any(self._like_data(rows[0]))) else None

    def _of_numbers(self, row: Record, wanted: bool | None) -> Record | None:
        """The first row of numbers, if it is known to be the header."""
        if wanted:
            return row
        is_named = not self.expected.is_trained and bool(self.known & _names(row))
        counts_columns = self._counts_columns(row.cells)
        if is_named and counts_columns:
            return row
        if is_named:
            names = default_names(self.used)
            raise InputError(
                f"line {row.line}: {listed(self.expected.names)} is in this line, but the line "
                f"looks like data. Without a header, the columns are {listed(names)}: name one, as "
                f"in --target {names[0]}. If the line holds names, use --set problem.header=true."
            )
        if counts_columns and not self._counts_columns(self.typical[-1]):
            raise InputError(f"line {row.line}: {brief(row.text)} may be names or data. {_EITHER}")
        return None

    def _counts_columns(self, cells: list[str]) -> bool:
        """Whether cells are rising years, or 0, 1, 2 and so on above fractions."""
        labels = [
            cell.strip() for cell in self._under_numbers(Record(0, cells, "")) if cell.strip()
        ]
        if not _rise(labels):
            return False
        if all(re.fullmatch(r"(19|20)\d\d", label) for label in labels):
            return True
        fractions = not any(row[self.numeric[-1]].strip().isdigit() for row in self.typical)
        return fractions and labels == [str(at) for at in range(len(labels))]

    def _describes_columns(self, row: Record) -> bool:
        """Whether a line under the header holds units, a rule or a remark, and so is no row."""
        if row.is_comment and (row.text.startswith("# ") or not self._fits(row)):
            return True
        if self.width > 1 and _names(row) == {"-"}:  # no unit, or a row of gaps
            return not self.expected.is_trained or "-" in self.expected.units
        if not self._has_labels(row) or any(map(is_number, row.cells)) or any(self._like_data(row)):
            return False
        if not self.expected.is_trained or not self._fits(row):
            return self.width > 1
        return _is_units(row) or _names(row) <= set(map(folded, self.expected.units))

    def _start_without_header(self, wanted: bool | None) -> int:
        """The first line with data, provided that the line above is no broken header."""
        rows = [row for row in self.records if not row.is_comment or self._is_data(row)]
        start = next(filter(self._may_be_row, rows), self.records[0])
        for row in rows:
            is_header = row.filled > 1 or folded(row.text) in self.known
            if row.line == start.line - 1 and is_header and wanted is None:
                raise InputError(
                    f"line {row.line}: this line has {counted(row.filled, 'cell')}, but line "
                    f"{start.line} has {self.width}. Give each column one name, or correct the "
                    "separator with --set problem.separator. If the line is a title, use "
                    "--set problem.header=false."
                )
        return start.line

    def _may_be_row(self, row: Record) -> bool:
        """Whether a row is data, if only with something wrong that the body should report."""
        if not self._fits(row):
            return row.filled > 0 and not any(map(is_text, row.cells))
        if self.expected.is_trained and row.filled >= min(2, self.used):
            return True
        if sum(map(is_number, row.cells)) >= self.width / 2 or self._is_data(row):
            return True
        is_gaps = row.filled > 0 and not any(map(is_text, row.cells))
        return is_gaps or (not self._has_labels(row) and any(self._like_data(row)))
