"""Applying a run's model to the rows of a table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pygpquick.core.settings import Settings, under
from pygpquick.errors import InputError
from pygpquick.evaluation.metrics import predict
from pygpquick.fit.encoding import read_encoded
from pygpquick.fit.models.saved import SavedModel
from pygpquick.fit.scoring.class_scores import likeliest, scores_of
from pygpquick.fit.tables.format import TableFormat
from pygpquick.fit.tables.inputs import read_inputs
from pygpquick.fit.tables.wording import counted


class _Format(Settings, TableFormat):
    """A format whose mistakes are explained as a config's are."""


def _needed(model: SavedModel) -> list[str]:
    variables = set(model.tree.primitives.variables)
    return [name for name in model.inputs if name in variables]


def _read(
    model: SavedModel, path: Path, options: Mapping[str, Any]
) -> tuple[np.ndarray, list[str]]:
    with under("problem"):
        format = _Format.read(options)
    needed = _needed(model)
    if model.encoding is not None:
        return read_encoded(path, model.encoding, format, model.columns, needed)
    return read_inputs(path, model.inputs, format, columns=model.columns, needed=needed)


def predict_table(
    model: SavedModel, path: Path, options: Mapping[str, Any]
) -> tuple[np.ndarray, list[str]]:
    """A prediction for each row, NaN where a gap cannot be filled, and notes.

    A class is given as its position. `options` are of `TableFormat`. The training table's are
    tried only if the file needs more.
    """
    try:
        X, notes = _read(model, path, options)
    except InputError as error:
        trained = {key: model.problem.get(key) for key in TableFormat.model_fields}
        trained = {k: v for k, v in trained.items() if v is not None and k not in options}
        if not trained:
            raise
        try:
            X, notes = _read(model, path, trained | dict(options))
        except InputError:
            raise error from None
        notes.insert(0, f"The table was read with the run's problem.{', problem.'.join(trained)}.")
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
