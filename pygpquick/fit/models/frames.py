"""The estimators' inputs from a data frame, which may have categories, dates and gaps."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pygpquick.fit.encoding import Column, Encoding, frame_columns, learn_encoding


def as_pandas(X: Any) -> Any:
    """A Polars frame as a pandas one, which its own method makes only with PyArrow."""
    if not hasattr(X, "get_columns"):
        return X
    columns = {}
    for series in X.get_columns():
        is_category = str(series.dtype).startswith(("Categorical", "Enum"))
        columns[series.name] = pd.Series(
            series.to_numpy(), dtype="category" if is_category else None
        )
    return pd.DataFrame(columns)


def is_frame(X: Any) -> bool:
    return isinstance(X, pd.DataFrame)


def is_raw(X: Any) -> bool:
    """Whether it is a frame that holds anything but numbers."""
    if not is_frame(X) or not X.size:
        return False
    return any(dtype.kind not in "biuf" for dtype in X.dtypes) or bool(X.isna().any(axis=None))


def _columns(X: Any, names: Sequence[str]) -> list[Column]:
    cells = X.iloc if is_frame(X) else X
    return frame_columns({name: cells[:, at] for at, name in enumerate(names)})


def learn(X: Any, names: Sequence[str], rows: np.ndarray) -> Encoding:
    encoding, notes = learn_encoding(_columns(X, names), rows)
    for note in notes:
        if note.startswith("Left out"):
            warnings.warn(note, stacklevel=2)
    return encoding


def encode(X: Any, names: Sequence[str], encoding: Encoding) -> np.ndarray:
    """`X` is a frame or an array. Gaps and odd cells get a warning."""
    inputs, notes = encoding.apply(_columns(X, names))
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return inputs
