"""Regression on a user's table."""

import functools
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pydantic

from pygpquick.core.component import CompileContext
from pygpquick.core.settings import Natural, SettingError, default
from pygpquick.data.dataset import Dataset, at_most, hold_out
from pygpquick.data.encoding import Encoding, learn_encoding, read_examples
from pygpquick.data.encoding.examples import about
from pygpquick.data.tables import TableFormat, read_training
from pygpquick.data.tables.training import FEWEST_ROWS
from pygpquick.errors import InputError
from pygpquick.evaluation.evaluator import Evaluator
from pygpquick.evaluation.resampled_rows import ResampledRows
from pygpquick.problems.base import PROBLEMS
from pygpquick.problems.regression import Regression
from pygpquick.trees.functions import FUNCTIONS, Function, known_functions
from pygpquick.trees.primitives import PrimitiveSet


def _find_function(name: Any) -> Function:
    return known_functions().get(str(name).upper()) or FUNCTIONS.find(name)


class ColumnsProblem(Regression):
    """Named columns from anywhere: their functions, constants and sample."""

    functions: tuple[str, ...] = default(
        ("ADD", "SUB", "MUL", "DIV"),
        "Used with the columns and some constants, unless `primitives` is given.",
    )
    sample: Annotated[int, pydantic.Field(ge=FEWEST_ROWS)] | None = default(
        None, "Evolve on at most this many training rows, and tune on twice as many."
    )
    resample: bool = default(False, "Draw a new `sample` of the rows for each generation.")

    @pydantic.model_validator(mode="after")
    def _has_sample(self) -> Self:
        if self.resample and self.sample is None:
            raise SettingError(("resample",), "Say how many rows to draw, as in `sample: 400`.")
        return self

    @pydantic.field_validator("functions", mode="before")
    @classmethod
    def _known(cls, given: Any) -> Any:
        names = given.replace(",", " ").split() if isinstance(given, str) else given
        if not isinstance(names, list | tuple):
            return given
        if not (functions := list(map(_find_function, names))):
            raise InputError("Give some functions, such as [ADD, MUL].")
        for function in functions:
            if not function.on_numbers:
                raise InputError(f"{function.name} has no meaning on numbers. Remove it.")
        return list(dict.fromkeys(function.name for function in functions))

    @property
    def _most_cases(self) -> int | None:
        return self.sample

    def make_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        sample = self._evaluator_on(at_most(self.train, self.sample), context)
        if not self.resample or self.case_count == self.train.y.size:
            return sample
        return ResampledRows(sample, self._evaluator_on(self.train, context))

    def _functions_and_constants(self) -> tuple[str, list[float]]:
        sizes = [digit * 10.0**power for power in (-2, -1, 0, 1) for digit in range(1, 10)]
        constants = [round(sign * size, 2) for sign in (-1, 1) for size in sizes]
        functions = map(_find_function, self.functions)
        return " ".join(f"{each.name}/{each.arity}" for each in functions), constants


class _Contents(NamedTuple):
    train: Dataset
    test: Dataset | None
    notes: list[str]
    target: str
    columns: tuple[str, ...]
    encoding: Encoding | None = None
    classes: tuple[str, ...] | None = None  # the labels, if `y` holds positions among them


@PROBLEMS.register("table")
class TableProblem(ColumnsProblem, TableFormat):
    """Predict one column of a file from the others."""

    path: Path = default(..., "The file.")
    target: str | int | None = default(None, "The column to predict; by default the last.")
    ignore: tuple[str | int, ...] = default((), "Columns to leave out.")
    convert: bool = default(
        False, "Use categories, yes/no columns and dates, fill gaps, and leave out row counters."
    )
    keep: tuple[str | int, ...] = default(
        (), "With `convert`: columns to use though they number the rows, or are mostly gaps."
    )
    test_share: Annotated[float, pydantic.Field(ge=0, lt=1)] = default(
        0, "The share of rows that is held out, at random, to test the final model."
    )
    split_seed: Natural = default(0, "Fixes which rows those are. The run's seed does not.")

    @pydantic.field_validator("ignore", "keep", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | int) else given

    @pydantic.model_validator(mode="after")
    def _converts(self) -> Self:
        for option in ("keep", "dates"):
            if getattr(self, option) and not self.convert:
                raise SettingError((option,), "It needs `convert: true`.")
        return self

    def _read_numbers(self) -> _Contents:
        table = read_training(self.path, self.target, self, [str(name) for name in self.ignore])
        data = Dataset(table.inputs, table.X, table.y)
        train, test = hold_out(data, self.test_share, self.split_seed)
        return _Contents(train, test, list(table.notes), table.target, table.columns)

    def _read_converted(self, labels: bool | None = False) -> _Contents:
        """The rows are split first, so that the test rows have no say in the encoding."""
        ignore, keep = list(map(str, self.ignore)), list(map(str, self.keep))
        table = read_examples(self.path, self.target, self, ignore, keep, labels)
        numbered = Dataset(("row",), table.rows[:, None], table.y)
        train, test = hold_out(numbered, self.test_share, self.split_seed)
        rows = np.concatenate([part.X[:, 0] for part in (train, test) if part is not None])
        count = train.y.size
        with about(self.path):
            encoding, choices = learn_encoding(table.columns, rows[:count], self.dates)
            X, remarks = encoding.apply(table.columns, rows, self.dates)
        train = Dataset(encoding.inputs, X[:count], train.y)
        test = None if test is None else Dataset(encoding.inputs, X[count:], test.y)
        notes = table.notes + choices + remarks
        return _Contents(train, test, notes, table.target, table.names, encoding, table.classes)

    @functools.cached_property
    def _contents(self) -> _Contents:
        contents = self._read_converted() if self.convert else self._read_numbers()
        train, test, notes = contents.train, contents.test, contents.notes
        if self.test_share and test is None:
            notes.append("The table has too few rows to hold any out for testing.")
        if train.y.min() == train.y.max():
            raise InputError(
                f"{self.path}: the target varies only in rows held out for testing. Add rows, or "
                "use --set problem.test_share=0."
            )
        if self.sample is not None and train.y.size > self.sample:
            notes.append(
                f"Programs evolve on a random {self.sample:,} of the {train.y.size:,} training "
                f"rows{', new each generation' * self.resample} (problem.sample). The final model "
                "is scored on all of them."
            )
        return contents

    @functools.cached_property
    def train(self) -> Dataset:
        return self._contents.train

    @property
    def test(self) -> Dataset | None:
        return self._contents.test

    @property
    def notes(self) -> list[str]:
        return self._contents.notes

    @property
    def table_summary(self) -> dict[str, Any]:
        """The table's target, its columns and their encoding, and how its rows are split."""
        encoding = self._contents.encoding
        return {
            "target": self._contents.target,
            "columns": list(self._contents.columns),
            "train_rows": self.train.y.size,
            "test_rows": 0 if self.test is None else self.test.y.size,
            **({} if encoding is None else {"input_encoding": encoding.plain()}),
        }
