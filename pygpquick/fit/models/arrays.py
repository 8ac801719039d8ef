"""The run that `pygpquick fit` does, on arrays in memory."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import pydantic

from pygpquick.config.raw import RawConfig
from pygpquick.core import shipped
from pygpquick.core.settings import under
from pygpquick.errors import InputError
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.losses import Fitness
from pygpquick.fit.table_problem import ColumnsProblem, TableProblem
from pygpquick.runner.api import run
from pygpquick.runner.results import Result

_FILE_OPTIONS = {"name"} | TableProblem.model_fields.keys() - ColumnsProblem.model_fields.keys()


class _Arrays(ColumnsProblem):
    name: ClassVar[str] = "table"
    _data: Dataset = pydantic.PrivateAttr()
    _classes: tuple[str, ...] = pydantic.PrivateAttr()

    @classmethod
    def of(cls, data: Dataset, classes: tuple[str, ...], options: Mapping[str, Any]) -> Self:
        problem = cls.read(options)
        problem._data, problem._classes = data, classes
        return problem

    @functools.cached_property
    def train(self) -> Dataset:
        return self._data

    @property
    def classes(self) -> tuple[str, ...]:
        return self._classes


def fit_arrays(data: Dataset, settings: Mapping[str, Any], classes: tuple[str, ...] = ()) -> Result:
    """Fit every row, with `fit`'s defaults and then these dotted settings. With `classes`, the
    target holds positions among them."""
    defaults = RawConfig.of(shipped.configs()["classify" if classes else "fit"])
    options = {k: v for k, v in defaults.data["problem"].items() if k not in _FILE_OPTIONS}
    given = {key: value for key, value in settings.items() if not isinstance(value, Fitness)}
    raw = RawConfig(defaults.data | {"problem": options}, {}, "fit").set(given, "The estimator")
    if "problem.fitness" in settings.keys() - given:
        raw.data["problem"]["fitness"] = settings["problem.fitness"]
    with raw.blame(), under("problem"):
        problem = _Arrays.of(data, classes, raw.data["problem"])
    result = run(RawConfig(raw.data | {"problem": problem}, raw.places, raw.name), progress=False)
    if result.best is None:
        raise InputError("No program was scored in time. Allow more seconds.")
    return result
