"""The raw columns of a pandas data frame, or of a mapping from names to arrays."""

from typing import Any

import numpy as np
import pandas as pd

from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.columns import Column
from pygpquick.fit.tables.table import cells_of


def frame_columns(frame: Any) -> list[Column]:
    """Every column, named by its label as text. A pandas `category` holds categories, even if
    they are numbers. Any other column of objects is read as the same cells in a file would be."""
    columns: dict[str, Column] = {}
    for label, cells in frame.items():
        name = str(label)
        if name in columns:
            raise InputError(f"Two columns are named {brief(name)}. Rename one of them.")
        columns[name] = _column(name, cells)
    if len(set(map(len, columns.values()))) > 1:
        raise InputError("The columns differ in length. Give each a value for every row.")
    return list(columns.values())


def _column(name: str, cells: Any) -> Column:
    dtype = getattr(cells, "dtype", None)
    if getattr(dtype, "tz", None) is not None:
        cells = cells.dt.tz_convert(None)
    array = np.asarray(cells, object if isinstance(cells, list) else None)
    if array.ndim != 1 or array.dtype.kind == "c" or pd.api.types.infer_dtype(array) == "complex":
        raise InputError(f"Column {brief(name)} must hold one real number or text in each row.")
    day = np.timedelta64(1, "D")
    if array.dtype.kind == "M":
        days = (array.astype("datetime64[us]") - np.datetime64(0, "us")) / day
        return Column(name, cells_of(days), declared="date")
    column = Column(name, cells_of(array / day if array.dtype.kind == "m" else array))
    if str(dtype) == "category":
        column.declared = "category"
    elif array.dtype.kind == "b":
        column.declared = "yes_no"
    return column
