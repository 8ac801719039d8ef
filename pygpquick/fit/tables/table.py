"""A table as it was read, before any cell's text is given a meaning."""

import datetime
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pygpquick.errors import InputError
from pygpquick.fit.tables.wording import on_lines

Floats = NDArray[np.float64]
Lines = NDArray[np.int64]

_DAY = datetime.timedelta(days=1)


class Cells(NamedTuple):
    """A column. Each row has a stored number, which is never parsed again, a text, or neither."""

    stored: Floats  # NaN where there is none
    texts: list[str]  # the different ones
    codes: NDArray[np.intp]  # each row's position among those, or -1


class Table(NamedTuple):
    columns: list[Cells]
    lines: Lines  # where each row is in the file
    decimal: str | None  # the mark that the option gives, or that the first rows prove
    notes: list[str]
    faults: Mapping[int, str] = {}  # why a column cannot be used

    def require(self, columns: Iterable[int]) -> None:
        for at in columns:
            if at in self.faults:
                raise InputError(self.faults[at])


def cells_of(values: NDArray[Any]) -> Cells:
    """An array of numbers, or of any objects. A duration or a time of day is a number of days."""
    no_texts = np.broadcast_to(np.intp(-1), len(values))
    if values.dtype.kind in "biuf":
        stored = values.astype(np.float64, copy=False)
        is_infinite = np.isinf(stored)
        return Cells(
            np.where(is_infinite, np.nan, stored) if is_infinite.any() else stored, [], no_texts
        )
    stored = np.full(len(values), np.nan)
    if pd.api.types.infer_dtype(values) != "string":
        values = values.astype(object)
        is_other = ~is_of_type(values, float, str)
        values[is_other] = list(map(_number_or_text, values[is_other]))
        is_stored = is_of_type(values, float)
        stored[is_stored] = values[is_stored]
        stored[np.isinf(stored)] = np.nan
        values[is_stored] = None
    codes, texts = pd.factorize(values)
    return Cells(stored, texts.tolist(), codes)


def is_of_type(values: NDArray[Any], *types: type) -> NDArray[np.bool_]:
    return np.fromiter(map(set(types).__contains__, map(type, values)), bool, len(values))


def _number_or_text(value: Any) -> float | str | None:
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value, None) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return value / _DAY
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) < 1e308 else str(value)


def body_notes(rows: int, footer: list[int], comments: list[int]) -> list[str]:
    """Notes on the lines that are not rows. There must be some that are."""
    if not rows:
        raise InputError("there are no rows below the header. Add the data.")
    reasons = {"totals, text or empty cells below the data": footer, "comments": comments}
    return [
        f"Left out {on_lines(sorted(lines))}: {why}." for why, lines in reasons.items() if lines
    ]
