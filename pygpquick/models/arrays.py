"""The run that `pygpquick fit` does, on arrays in memory."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar

import pydantic

from pygpquick import shipped
from pygpquick.errors import InputError
from pygpquick.experiments.drafts import Draft
from pygpquick.experiments.results import Result
from pygpquick.experiments.running import run
from pygpquick.problems.rows import Data
from pygpquick.problems.table import Columns, Table
from pygpquick.settings import under

_OF_FILES = {"name"} | Table.model_fields.keys() - Columns.model_fields.keys()


class _Arrays(Columns):
    name: ClassVar[str] = "table"
    _data: Data = pydantic.PrivateAttr()

    @functools.cached_property
    def train(self) -> Data:
        return self._data


def fit_arrays(data: Data, settings: Mapping[str, Any]) -> Result:
    """Fit every row, with `fit`'s defaults and then these dotted settings."""
    defaults = Draft.of(shipped.configs()["fit"])
    options = {k: v for k, v in defaults.data["problem"].items() if k not in _OF_FILES}
    draft = Draft(defaults.data | {"problem": options}, {}, "fit").set(settings, "The estimator")
    with draft.blame(), under("problem"):
        problem = _Arrays.read(draft.data["problem"])
    problem._data = data
    result = run(Draft(draft.data | {"problem": problem}, draft.places, draft.name))
    if result.best is None:
        raise InputError("No program was scored in time. Allow more seconds.")
    return result
