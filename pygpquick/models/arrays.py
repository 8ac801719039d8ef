"""The run that `pygpquick fit` does, on arrays in memory."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import pydantic

from pygpquick.config.raw import RawConfig
from pygpquick.core import shipped
from pygpquick.core.settings import under
from pygpquick.data.dataset import Dataset
from pygpquick.errors import InputError
from pygpquick.problems.table import ColumnsProblem, TableProblem
from pygpquick.runner.api import run
from pygpquick.runner.results import Result

_FILE_OPTIONS = {"name"} | TableProblem.model_fields.keys() - ColumnsProblem.model_fields.keys()


class _Arrays(ColumnsProblem):
    name: ClassVar[str] = "table"
    _data: Dataset = pydantic.PrivateAttr()

    @classmethod
    def of(cls, data: Dataset, options: Mapping[str, Any]) -> Self:
        problem = cls.read(options)
        problem._data = data
        return problem

    @functools.cached_property
    def train(self) -> Dataset:
        return self._data


def fit_arrays(data: Dataset, settings: Mapping[str, Any]) -> Result:
    """Fit every row, with `fit`'s defaults and then these dotted settings."""
    defaults = RawConfig.of(shipped.configs()["fit"])
    options = {k: v for k, v in defaults.data["problem"].items() if k not in _FILE_OPTIONS}
    raw = RawConfig(defaults.data | {"problem": options}, {}, "fit").set(settings, "The estimator")
    with raw.blame(), under("problem"):
        problem = _Arrays.of(data, raw.data["problem"])
    result = run(RawConfig(raw.data | {"problem": problem}, raw.places, raw.name))
    if result.best is None:
        raise InputError("No program was scored in time. Allow more seconds.")
    return result
