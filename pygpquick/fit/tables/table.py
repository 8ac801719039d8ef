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
_REAL: Any = (int, numbers.Real)  # The first is much quicker to test for.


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
    if values.dtype.kind in "biuf":
        no_texts = np.broadcast_to(np.intp(-1), len(values))
        return Cells(_finite(values), [], no_texts)
    stored = np.full(len(values), np.nan)
    if pd.api.types.infer_dtype(values) == "string":
        codes, texts = pd.factorize(values)
        return Cells(stored, texts.tolist(), codes)
    values = values.astype(object)
    is_stored = is_of_type(values, float)
    values[~is_stored] = list(map(_number_or_text, values[~is_stored]))
    is_stored[~is_stored] = is_of_type(values[~is_stored], float)
    stored[is_stored] = _finite(values[is_stored])
    codes = np.full(len(values), -1, np.intp)
    codes[~is_stored], texts = pd.factorize(values[~is_stored])
    return Cells(stored, texts.tolist(), codes)


def stacked(parts: list[Cells]) -> Cells:
    """Some stretches of a column as one."""
    places: dict[str, int] = {}
    codes = []
    for part in parts:
        new_codes = [places.setdefault(text, len(places)) for text in part.texts]
        codes.append(np.array([*new_codes, -1], np.intp)[part.codes])
    stored = np.concatenate([part.stored for part in parts])
    return Cells(stored, list(places), np.concatenate(codes))


def _finite(values: Any) -> Floats:
    """As floats, with NaN for an infinity."""
    floats = np.asarray(values, np.float64)
    is_infinite = np.isinf(floats)
    return np.where(is_infinite, np.nan, floats) if is_infinite.any() else floats


def is_of_type(values: NDArray[Any], *types: type) -> NDArray[np.bool_]:
    return np.fromiter(map(set(types).__contains__, map(type, values)), bool, len(values))


def _number_or_text(value: Any) -> float | str | None:
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, _REAL):
        return float(value) if abs(value) < 1e308 else str(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value, None) - datetime.datetime.min
    return value / _DAY if isinstance(value, datetime.timedelta) else str(value)


def body_notes(rows: int, footer: list[int], comments: list[int]) -> list[str]:
    """Notes on the lines that are not rows. There must be some that are."""
    if not rows:
        raise InputError("there are no rows below the header. Add the data.")
    reasons = {"totals, text or empty cells below the data": footer, "comments": comments}
    return [
        f"Left out {on_lines(sorted(lines))}: {why}." for why, lines in reasons.items() if lines
    ]
