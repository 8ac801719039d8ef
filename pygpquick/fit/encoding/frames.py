"""The raw columns of a pandas data frame, or of a mapping from names to arrays."""

from typing import Any

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.columns import Column
from pygpquick.fit.tables.numbers import column_values

_BLOCK = 2**14  # rows


def frame_columns(frame: Any) -> list[Column]:
    """Every column, named by its label as text. A pandas `category` holds categories, even if
    they are numbers. Any other column of objects is read as the same cells in a file would be."""
    columns: dict[str, Column] = {}
    for label, cells in frame.items():
        name = str(label)
        if name in columns:
            raise InputError(f"Two columns are named {brief(name)}. Rename one of them.")
        columns[name] = _column(name, cells)
    if len({len(column.numbers) for column in columns.values()}) > 1:
        raise InputError("The columns differ in length. Give each a value for every row.")
    return list(columns.values())


def _column(name: str, cells: Any) -> Column:
    dtype = getattr(cells, "dtype", None)
    if getattr(dtype, "tz", None) is not None:
        cells = cells.dt.tz_convert(None)
    array = np.asarray(cells)
    if array.ndim != 1 or array.dtype.kind == "c":
        raise InputError(f"Column {brief(name)} must hold one real number or text in each row.")
    day = np.timedelta64(1, "D")
    if array.dtype.kind == "M":
        days = (array.astype("datetime64[us]") - np.datetime64(0, "us")) / day
        return Column(name, days, declared="date")
    if array.dtype.kind in "biufm":
        column = Column(name, array / day if array.dtype.kind == "m" else array.astype(np.float64))
    else:
        column = _from_objects(name, array)
    column.numbers[np.isinf(column.numbers)] = np.nan
    if str(dtype) == "category":
        column.declared = "category"
    elif array.dtype.kind == "b":
        column.declared = "yes_no"
    return column


def _from_objects(name: str, array: np.ndarray) -> Column:
    column = Column(name, np.empty(len(array)))
    for start in range(0, len(array), _BLOCK):
        cells = list(map(str, array[start : start + _BLOCK].tolist()))
        cells = ["" if cell == "NaT" else cell for cell in cells]
        column.numbers[start : start + _BLOCK], rows = column_values(cells, None)
        if words := set(rows):
            column.texts.add(start, [cell if at in words else "" for at, cell in enumerate(cells)])
    return column
