"""How a column's numbers are written, and their values."""

from typing import Literal, NamedTuple

import numpy as np

from pygpquick.fit.encoding.columns import ONE_WAY, Column
from pygpquick.fit.tables.cells import read_number
from pygpquick.fit.tables.format import CHOOSE_DECIMAL
from pygpquick.fit.tables.table import Floats


class Notation(NamedTuple):
    decimal: Literal[".", ","]
    grouped: bool  # The other mark groups thousands.
    unit: str | None  # a percent or currency sign. With None, any is passed over.


def learn_notation(column: Column) -> Notation:
    """Every number of a training column must suit one decimal mark."""
    if not column.cells.texts:
        return Notation("," if column.decimal == "," else ".", False, "")
    numbers, proved = column.numerals, column.proved_marks
    known = column.decimal  # A file's first rows settle it. A data frame's column is by itself.
    if column.lines is None and proved:
        known = proved[0]
    other = "." if known == "," else ","
    if other in proved:
        odd = {text for text, number in numbers.items() if number.proves == other}
        name = "comma" if known == "," else "point"
        remedy = ONE_WAY if column.lines is None else CHOOSE_DECIMAL
        why = f"does not suit a decimal {name}. {remedy}"
        raise column.refusal(column.of_texts(odd.__contains__) == 1, why)
    grouped = bool(known or proved) and any(other in text for text in numbers)
    return Notation("," if known == "," else ".", grouped, column.usual_unit)


def read_numbers(column: Column, notation: Notation) -> Floats:
    """Each cell's number, or NaN."""
    decimal, grouped, unit = notation
    stored, numbers = column.cells.stored, column.numerals
    if unit == "%" and (bare := np.abs(stored) > 0).any():
        raise column.refusal(bare, f"has no sign, but the column was learnt with %. {ONE_WAY}")
    if not numbers:
        return stored

    def value(text: str) -> float | None:
        number = numbers.get(text)
        return read_number(number, text, decimal, grouped, unit) if number else None

    values = column.of_texts(value)
    return np.where(np.isfinite(values), values, stored)
