"""Applying a run's model to the rows of a table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pygpquick.core.settings import Settings, under
from pygpquick.evaluation.metrics import predict
from pygpquick.fit.encoding import Encoding, read_encoded
from pygpquick.fit.models.saved import SavedModel
from pygpquick.fit.scoring.class_scores import likeliest, scores_of
from pygpquick.fit.tables.format import TableFormat
from pygpquick.fit.tables.wording import counted

_SOURCE = ("separator", "sheet", "decimal")  # options of training that a new table may need too


class _Format(Settings, TableFormat):
    """A format whose mistakes are explained as a config's are."""


def _needed(model: SavedModel) -> list[str]:
    variables = set(model.tree.primitives.variables)
    return [name for name in model.inputs if name in variables]


def predict_table(
    model: SavedModel, path: Path, options: Mapping[str, Any]
) -> tuple[np.ndarray, list[str]]:
    """A prediction for each row, NaN where a gap cannot be filled, and notes.

    A class is given as its position. `options` are of `TableFormat`.
    """
    with under("problem"):
        format = _Format.read(options)
        is_table = model.problem.get("name") == "table"
        trained = _Format.read({key: model.problem.get(key) for key in _SOURCE if is_table})
    encoding = model.encoding or Encoding.of_numbers(model.inputs)
    X, notes = read_encoded(path, encoding, format, model.columns, _needed(model), trained)
    if model.classes:
        scores = scores_of(model.tree, _needed(model), X)
        values = np.where(np.isnan(scores).any(axis=0), np.nan, likeliest(scores))
    else:
        values = predict(model.tree, _needed(model), X, model.precision)
    unknown = np.isnan(X).any(axis=1)
    if lost := np.count_nonzero(~np.isfinite(values) & ~unknown):
        notes.append(f"The formula has no finite value on {counted(int(lost), 'complete row')}.")
    values[unknown] = np.nan
    return values, notes
