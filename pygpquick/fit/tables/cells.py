"""A cell as a number or a gap. Exported Python holds a copy of this file."""

import re
import unicodedata
from typing import NamedTuple

# fmt: off
NO_LABELS = {  # gaps in any column
    "", "?", "N/A", "n/a", "NaN", "nan", "NULL", "<NA>", "\\N",
    "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!",
}
MISSING = {word.lower() for word in NO_LABELS} | {  # gaps among numbers, dates, or yes and no
    "-", "--", ".", "\u2013", "\u2014", "na", "-nan", "none", "nil", "missing",
    "inf", "-inf", "+inf", "infinity", "-infinity", "\u221e", "-\u221e",
}
# fmt: on
CURRENCY = "[A-Z]{0,2}[$]|[\xa2-\xa5\u0e3f\u20a0-\u20c0]"
AMOUNT = re.compile(
    rf"(?P<before>[-+( ]*+(?:(?P<prefix>%|{CURRENCY})[-+( ]*+)?)"
    r"(?P<digits>[.,]?\d(?:[\d.,']| (?=\d))*+)(?P<exponent>[eEdD][+-]\d+|[eE]\d+)?"
    rf"(?P<after>[-) ]*+(?:(?P<suffix>%|{CURRENCY})[-) ]*+)?)",
    re.ASCII,
)
NO_AMOUNT = re.compile(rf"({CURRENCY}) *-+|-+ *({CURRENCY})")  # an accountant's zero
SIGNS = {"": 1, "+": 1, "-": -1, "()": -1}
PLAIN = re.compile(r"-?\d++(?:\.(?!\d{3}$)\d*+)?(?:e[+-]?\d++)?", re.ASCII)  # the usual case
GROUPS = r"[1-9]\d{0,2}([MARKS])\d{3}(?:\1\d{3})*"
DIGITS = {
    ".": re.compile(rf"(?:{GROUPS}|\d*)(?:\.\d*)?".replace("MARKS", ", '")),
    ",": re.compile(rf"(?:{GROUPS}|\d*)(?:,\d*)?".replace("MARKS", ". '")),
}
TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'")


class Number(NamedTuple):
    values: dict[str, float]  # by each decimal mark that gives the cell a value
    unit: str = ""  # a percent or currency sign

    @property
    def is_ambiguous(self) -> bool:
        """Whether it is like 1,500 or 1.500."""
        return len(set(self.values.values())) > 1


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def number_in(cell: str) -> Number | None:
    cell = cell.strip()
    if PLAIN.fullmatch(cell):
        return Number(dict.fromkeys("." if "." in cell else ".,", float(cell)))
    if not cell.isascii() and "No" not in map(unicodedata.category, cell):  # 2² is not 22.
        cell = unicodedata.normalize("NFKC", cell).translate(TYPOGRAPHY)
    if not (amount := AMOUNT.fullmatch(cell)):
        zero = NO_AMOUNT.fullmatch(cell)
        return Number({".": 0.0, ",": 0.0}, zero[1] or zero[2]) if zero else None
    sign = SIGNS.get(re.sub(r"[^-+()]", "", amount["before"] + amount["after"]))
    exponent = (amount["exponent"] or "e0")[1:]
    values = {}
    for mark, pattern in DIGITS.items():
        if sign and (match := pattern.fullmatch(amount["digits"])):
            digits = match[0].replace(match[1] or " ", "").replace(",", ".")
            values[mark] = sign * float(f"{digits}e{exponent}")
    return Number(values, amount["prefix"] or amount["suffix"] or "") if values else None


def read_number(number: Number, cell: str, decimal: str, grouped: bool, unit: str | None) -> float:
    """A cell's value in a column that is written so. ValueError has a doubt, and any option."""
    if number.is_ambiguous and not grouped and decimal not in cell:
        raise ValueError("has a mark that may be for decimals or for thousands", "decimal")
    value = number.values.get(decimal, next(iter(number.values.values())))
    check_unit(value, number.unit, unit)
    return value


def check_unit(value: float, found: str, unit: str | None) -> None:
    """A currency's sign may be left out. A percent sign may not, since 50% may be 50 or 0.5."""
    if unit is None or found == unit or value == 0:
        return
    if "%" in (found, unit) or (found and unit):
        raise ValueError(
            f"has {found or 'no sign'}, but the column was learnt with {unit or 'none'}"
        )
