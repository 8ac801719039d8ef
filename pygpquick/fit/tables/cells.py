"""A cell as a number or a gap. Exported Python holds a copy of this file."""

import re
import unicodedata
from typing import NamedTuple

# fmt: off
NO_LABELS = {  # gaps in any column
    "", "?", "N/A", "n/a", "NaN", "nan", "NULL", "<NA>", "\\N",
    "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!", "#CALC!",
}
MISSING = {word.lower() for word in NO_LABELS} | {  # gaps among numbers, dates, or yes and no
    "-", "--", ".", "\u2013", "\u2014", "na", "-nan", "none", "nil", "missing",
    "inf", "-inf", "+inf", "infinity", "-infinity", "\u221e", "-\u221e",
}
# fmt: on
CURRENCY = "[A-Z]{0,2}[$]|[\xa2-\xa5\u0e3f\u20a0-\u20c0]"
AMOUNT = re.compile(
    rf"([-+( ]*+)(%|{CURRENCY})?([-+( ]*+)"
    r"([.,]?\d(?:[\d.,']| (?=\d))*+)([eEdD][+-]\d+|[eE]\d+)?"
    rf"([-) ]*+)(%|{CURRENCY})?([-) ]*+)",
    re.ASCII,
)
NO_AMOUNT = re.compile(rf"({CURRENCY}) *-+|-+ *({CURRENCY})")  # an accountant's zero
SIGNS = {"": 1, "+": 1, "-": -1, "()": -1}
PLAIN = re.compile(r"-?\d++(?:\.(?!\d{3}$)\d*+)?(?:e[+-]?\d++)?", re.ASCII)  # the usual case
PRICE = re.compile(r"(-?)([$\xa3\u20ac])([1-9]\d{0,2}(?:,\d{3})++|\d++)(\.\d\d)", re.ASCII)
WITH_POINT = re.compile(r"(?:[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*|\d*)(?:\.\d*)?")
WITH_COMMA = re.compile(r"(?:[1-9]\d{0,2}([. '])\d{3}(?:\1\d{3})*|\d*)(?:,\d*)?")
TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'")


class Number(NamedTuple):
    """A cell's value by each decimal mark, or None where it does not suit that mark."""

    by_point: float | None
    by_comma: float | None
    unit: str = ""  # a percent or currency sign

    def by(self, decimal: str) -> float:
        """Its value by that mark, or else by the other."""
        first, second = (self.by_comma, self.by_point) if decimal == "," else self[:2]
        return first if first is not None else second or 0.0

    @property
    def proves(self) -> str | None:
        """The only decimal mark that it suits, if there is one."""
        return "." if self.by_comma is None else "," if self.by_point is None else None

    @property
    def is_ambiguous(self) -> bool:
        """Whether it is like 1,500 or 1.500."""
        return self.proves is None and self.by_point != self.by_comma


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def number_in(cell: str) -> Number | None:
    cell = cell.strip()
    if PLAIN.fullmatch(cell):
        return Number(float(cell), None if "." in cell else float(cell))
    if price := PRICE.fullmatch(cell):  # the next most usual
        minus, currency, whole, cents = price.groups()
        return Number(float(minus + whole.replace(",", "") + cents), None, currency)
    if not cell.isascii() and "No" not in map(unicodedata.category, cell):  # 2² is not 22.
        cell = unicodedata.normalize("NFKC", cell).translate(TYPOGRAPHY)
    if not (amount := AMOUNT.fullmatch(cell)):
        zero = NO_AMOUNT.fullmatch(cell)
        return Number(0.0, 0.0, zero[1] or zero[2]) if zero else None
    before, prefix, inner, digits, exponent, closing, suffix, after = amount.groups("")
    sign = SIGNS.get((before + inner + closing + after).replace(" ", ""))
    if sign is None:
        return None
    power = f"e{exponent[1:] or 0}"
    by_point = by_comma = None
    if match := WITH_POINT.fullmatch(digits):
        by_point = sign * float(digits.replace(match[1] or " ", "") + power)
    if match := WITH_COMMA.fullmatch(digits):
        by_comma = sign * float(digits.replace(match[1] or " ", "").replace(",", ".") + power)
    is_number = by_point is not None or by_comma is not None
    return Number(by_point, by_comma, prefix or suffix) if is_number else None


def read_number(number: Number, cell: str, decimal: str, grouped: bool, unit: str | None) -> float:
    """A cell's value in a column that is written so. ValueError has a doubt, and any option."""
    if not grouped and decimal not in cell and number.is_ambiguous:
        raise ValueError("has a mark that may be for decimals or for thousands", "decimal")
    value = number.by(decimal)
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
