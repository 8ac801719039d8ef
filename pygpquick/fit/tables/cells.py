"""What one cell holds: a number in some spelling, a missing value, or text."""

import math
import re
import unicodedata
from collections.abc import Iterable

from pygpquick.errors import InputError
from pygpquick.fit.tables.dates import days_since_1970

_MISSING_WORDS = "? - -- . – — NA N/A NaN -NaN Null None Nil Missing <NA> \\N Inf -Inf +Inf ∞ -∞"  # noqa: RUF001
_MORE_WORDS = "Infinity -Infinity #N/A #DIV/0! #VALUE! #REF! #NUM! #NAME? #NULL!"
MISSING = frozenset(
    spelling
    for word in ("", *_MISSING_WORDS.split(), *_MORE_WORDS.split())
    for spelling in (word, word.lower(), word.upper())
)


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<group>[{grouping}])\d{{3}}(?:(?P=group)\d{{3}})*|\d+"
    digits = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eEdD][+-]\d+|[eE]\d+)?", re.ASCII)


# By decimal mark. While that is unknown (None), a comma in a number is not trusted.
_NUMBER = {
    ".": _number_pattern(".", ", '"),
    ",": _number_pattern(",", ". '"),
    None: _number_pattern(".", " '"),
}
_PLAIN_NUMBER = re.compile(r"-?[0-9]++(?:\.[0-9]*+)?(?:e[+-]?[0-9]++)?")  # the usual case
# Every spelling in ASCII has this outline, and a row of several numbers soon departs from it.
_OUTLINE = re.compile(r"\D*+\d++(?:[.,' ]\d{3}(?!\d))*+[.,]?\d*+(?:[eEdD][+-]?\d++)?\D*+")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'")
_ACCOUNTING = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_UNIT_SIGNS = "$€£¥% "


def value_of(cell: str, decimal: str | None) -> float | None:
    """A cell's number, NaN if it is missing, or None if it is text."""
    cell = cell.strip().strip("\0")
    if cell.lower() in MISSING:
        return math.nan
    if not cell.isascii():
        cell = _plain_characters(cell)
    cell = cell.strip(_UNIT_SIGNS)
    if negative := _ACCOUNTING.fullmatch(cell):
        cell = "-" + (negative[1] or negative[2])
    match = _NUMBER[decimal].fullmatch(cell)
    if match is None:
        return None
    if match["group"]:
        cell = cell.replace(match["group"], "")
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def _plain_characters(cell: str) -> str:
    """Full-width digits and typographic signs as ASCII. A superscript is not a digit."""
    if any(unicodedata.category(character) == "No" for character in cell):
        return cell
    return unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return True
    if cell.isascii() and not _OUTLINE.fullmatch(cell):
        return False
    return not is_missing(cell) and any(value_of(cell, mark) is not None for mark in ".,")


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_date(cell: str) -> bool:
    """Whether a cell is a date, in any order of day, month and year."""
    orders = ("day_first", "month_first", "year_first")
    return any(days_since_1970(cell.strip(), order) is not None for order in orders)


def find_decimal(
    rows: Iterable[tuple[int, list[str]]], columns: list[int], path: object
) -> tuple[str | None, str | None]:
    """The decimal mark that these columns of numbered rows prove, and a cell that might mislead.

    `1,5` and `1.234,5` prove a comma. `1,234` proves nothing, and without proof is an error.
    `1.234` proves nothing either, but is the usual way to write a fraction.
    """
    proof: dict[str, str] = {}
    doubt: dict[str, str] = {}

    def may_tell(text: str) -> bool:
        return "," in text or ("." in text and "." not in proof)

    for line, cells in rows:
        if not may_tell("".join(cells)):
            continue
        for cell in filter(may_tell, map(cells.__getitem__, columns)):
            marks = [mark for mark in ".," if value_of(cell, mark) is not None]
            if len(marks) == 1:
                proof.setdefault(marks[0], f"{cell.strip()} on line {line}")
            elif marks and not is_missing(cell):
                doubt.setdefault("," if "," in cell else ".", f"{cell.strip()} on line {line}")
    remedy = "Choose with --set problem.decimal=, or --set problem.decimal=."
    if len(proof) == 2:
        raise InputError(
            f"{path}: {proof['.']} has a decimal point, but {proof[',']} has a decimal comma. "
            "Write every number in the same way."
        )
    if not proof and "," in doubt:
        raise InputError(
            f"{path}: the comma in {doubt[',']} may mark decimals or thousands. {remedy}"
        )
    return (next(iter(proof)), None) if proof else (None, doubt.get("."))
