"""Working out, from the top of a table, where its names and its data are."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from pygpquick.errors import InputError, brief
from pygpquick.fit.tables.cells import number_in
from pygpquick.fit.tables.format import CHOOSE_DECIMAL, Expected, TableFormat
from pygpquick.fit.tables.headers import Top
from pygpquick.fit.tables.names import default_names, header_names
from pygpquick.fit.tables.records import Record, is_number, record_at, top_records
from pygpquick.fit.tables.separators import MARKS, find_separator
from pygpquick.fit.tables.wording import counted, on_lines

_DECLARED = re.compile(r'"?sep=([^\w"\n.+-])"?\n', re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""\s*@attribute\s+(?:'(.*?)'|"(.*?)"|([^\s{]+))""", re.IGNORECASE)
_SUMMARY = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt|mean|average):?\s*", re.IGNORECASE)


@dataclass
class Layout:
    """How a table's rows are written."""

    separator: str
    header: list[str] | None
    width: int  # without empty columns after the last name
    cells_per_line: int
    numeric: list[int]  # the columns that hold mostly numbers near the top
    first_line: int  # of the data
    top: list[Record]  # its first full rows
    units: tuple[str, ...] = ()  # the cells between the header and the data
    quote: str = '"'
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return default_names(self.width) if self.header is None else header_names(self.header)

    def fits(self, row: Record) -> bool:
        least = min(self.width, self.cells_per_line)
        return len(row.cells) >= least and row.filled <= self.width

    def is_comment(self, row: Record) -> bool:
        """A full row may start with a label such as #7, or an error such as #ERR."""
        if not row.is_comment:
            return False
        if not self.fits(row) or row.text.startswith("# "):
            return True
        first, *others = row.cells
        is_error = not is_number(first.lstrip("#")) and any(map(is_number, others))
        return 0 in self.numeric and not is_error

    def is_footer(self, row: Record, above: Iterable[Record]) -> bool:
        """Whether a last row is empty, a remark or a total. `average` may be a category, though."""
        if not row.filled:
            return row.text != '""'  # how a lone gap is written
        at, first = next((at, cell) for at, cell in enumerate(row.cells) if cell.strip())
        if _SUMMARY.fullmatch(first):
            return not any(other.cells[at : at + 1] == [first] for other in above)
        return len(row.cells) != self.cells_per_line and not any(map(is_number, row.cells))

    def ragged(self, row: Record) -> InputError:
        return InputError(
            f"line {row.line}: this row has {counted(len(row.cells), 'cell')}, but the table has "
            f"{counted(self.width, 'column')}: {brief(row.text)}. Correct the row, or start it "
            "with # to leave it out. If the table starts below it, use --set problem.skip_lines."
        )


def text_layout(lines: list[str], format: TableFormat, expected: Expected) -> Layout:
    start = format.skip_lines or 0
    filled = (lines[at].strip() for at in range(start, len(lines)) if lines[at].strip())
    first = next((line for line in filled if not line.startswith("%")), None)
    if first is None:
        below = " below the skipped lines" if start else ""
        raise InputError(f"the file is empty{below}. Give a table with rows of data.")
    if first.lower().startswith("@relation"):
        return _arff_layout(lines, expected)
    separator = format.separator
    if declared := _DECLARED.match(lines[start]):
        separator, start = separator or declared[1], start + 1
    marks = (*MARKS, expected.separator) if expected.separator else MARKS
    separator = separator or find_separator(lines, start, marks, expected.names)
    if not (records := top_records(lines, start, separator)):
        for at in range(start, len(lines)):
            record_at(lines, at, separator)  # It raises, if a quote is the cause.
        raise InputError("the file has no rows. Give a table with rows of data.")
    return layout_of(records, separator, format.header, expected)


def layout_of(
    records: list[Record], separator: str, wanted: bool | None, expected: Expected
) -> Layout:
    """The layout of a table that starts with these rows. `wanted` is the option `header`."""
    top = Top(records, separator, expected)
    header = top.header(wanted)
    start = top.first_line(header, wanted)
    data = [row for row in records if row.line >= start and not row.is_comment]
    longest = max((row.filled for row in data), default=0)
    width = max(header.filled if header else 0, min(longest, top.width), 1)
    names = (header.cells + [""] * width)[:width] if header else None
    full = [row for row in data if len(row.cells) == top.width]
    layout = Layout(separator, names, width, top.width, top.numeric, start, full)
    above = [row for row in records if row.line < start and row.filled]
    if header:
        above = [row for row in above if row.line != header.line]
        below = (cell for row in above if row.line > header.line for cell in row.cells)
        layout.units = tuple(dict.fromkeys(filter(str.strip, below)))
        if header.is_comment and not header.cells[0].startswith("#"):
            layout.notes.append(f"Took the column names from the comment, line {header.line}.")
    elif width < top.width:
        layout.notes.append(f"Left out everything after column {width}: it is empty.")
    if above:
        layout.notes.append(f"Left out {on_lines([r.line for r in above])}: text above the data.")
    return layout


def _arff_layout(lines: list[str], expected: Expected) -> Layout:
    """Weka's format. Its comments are made blank lines."""
    lines[:] = ["\n" if line.startswith("%") else line for line in lines]
    start = next((at for at, line in enumerate(lines, 1) if line.strip().lower() == "@data"), 0)
    names = ["".join(found.groups("")) for found in map(_ATTRIBUTE.match, lines[:start]) if found]
    quote = '"' if any('"' in line for line in lines[start : start + 100]) else "'"
    records = top_records(lines, start, ",", quote)
    if not names or not records or records[0].text.lstrip().startswith("{"):
        raise InputError("the ARFF file is sparse, or lacks attributes or data. Save it as CSV.")
    width = len(names)
    full = [row for row in records if len(row.cells) == width]
    numeric = Top(full, ",", expected).numeric if full else []
    return Layout(",", names, width, width, numeric, start + 1, full, quote=quote)


def find_decimal(cells: Iterable[tuple[int, str]], doubt_points: bool = False) -> str | None:
    """The decimal mark that some cells prove, given with their lines.

    `1,5` and `1.234,5` prove a comma. `1.234` proves nothing, but is the usual way to write a
    fraction, unless `doubt_points` is set.
    """
    proof: dict[str, str] = {}
    doubt = None
    for line, cell in cells:
        may_tell = "," in cell or ("." in cell and "." not in proof)
        if may_tell and (number := number_in(cell)):
            place = f"{cell.strip()} on line {line}"
            if number.proves:
                proof.setdefault(number.proves, place)
            elif "." in cell:
                doubt = doubt or place
    if len(proof) == 2:
        raise InputError(
            f"{proof['.']} has a decimal point, but {proof[',']} has a decimal comma. "
            "Write every number in the same way."
        )
    if doubt and doubt_points and not proof:
        raise InputError(f"the point in {doubt} may mark decimals or thousands. {CHOOSE_DECIMAL}")
    return next(iter(proof), None)
