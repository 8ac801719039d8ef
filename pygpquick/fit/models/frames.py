"""The estimators' inputs from a data frame, which may have categories, dates and gaps."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from pygpquick.fit.encoding import Column, Encoding, frame_columns, learn_encoding


def is_frame(X: Any) -> bool:
    return hasattr(X, "iloc") and X.ndim == 2


def is_raw(X: Any) -> bool:
    """Whether it is a frame that holds anything but numbers."""
    if not is_frame(X) or not X.size:
        return False
    return any(dtype.kind not in "biuf" for dtype in X.dtypes) or bool(X.isna().any(axis=None))


def _columns(X: Any, names: Sequence[str]) -> list[Column]:
    cells = X.iloc if is_frame(X) else X
    return frame_columns({name: cells[:, at] for at, name in enumerate(names)})


def learn(X: Any, names: Sequence[str], rows: np.ndarray) -> Encoding:
    encoding, notes = learn_encoding(_columns(X, names), rows, always_fill=True)
    for note in notes:
        if note.startswith("Left out"):
            warnings.warn(note, stacklevel=2)
    return encoding


def encode(X: Any, names: Sequence[str], encoding: Encoding) -> np.ndarray:
    """`X` is a frame or an array. Odd cells get a warning, and plain gaps do not."""
    inputs, notes = encoding.apply(_columns(X, names))
    for note in notes:
        if not note.startswith("Filled gaps"):
            warnings.warn(note, stacklevel=2)
    return inputs
