"""Regression on a user's table."""

import functools
from pathlib import Path
from typing import Annotated, Any

import pydantic

from pygpquick.core.settings import Natural, default
from pygpquick.data.dataset import Data, hold_out
from pygpquick.data.tables import TableFormat, read_training
from pygpquick.data.tables.training import FEWEST_ROWS
from pygpquick.errors import InputError
from pygpquick.problems.base import PROBLEMS, Allowance, Conclusion
from pygpquick.problems.regression import Regression
from pygpquick.trees.functions import FUNCTIONS
from pygpquick.trees.tree import Tree


class ColumnsProblem(Regression):
    """Named columns from anywhere: their functions, constants and sample."""

    functions: tuple[str, ...] = default(
        ("ADD", "SUB", "MUL", "DIV"),
        "Used with the columns and some constants, unless `primitives` is given.",
    )
    sample: Annotated[int, pydantic.Field(ge=FEWEST_ROWS)] | None = default(
        None, "Evolve on at most this many training rows, and tune on twice as many."
    )

    @pydantic.field_validator("functions", mode="before")
    @classmethod
    def _known(cls, given: Any) -> Any:
        names = given.replace(",", " ").split() if isinstance(given, str) else given
        if not isinstance(names, list | tuple):
            return given
        if not (functions := list(map(FUNCTIONS.find, names))):
            raise InputError("Give some functions, such as [ADD, MUL].")
        for function in functions:
            if not function.on_numbers:
                raise InputError(f"{function.name} has no meaning on numbers. Remove it.")
        return list(dict.fromkeys(function.name for function in functions))

    @property
    def _most_cases(self) -> int | None:
        return self.sample

    def _functions_and_constants(self) -> tuple[str, list[float]]:
        sizes = [digit * 10.0**power for power in (-2, -1, 0, 1) for digit in range(1, 10)]
        constants = [round(sign * size, 2) for sign in (-1, 1) for size in sizes]
        return " ".join(self.functions), constants


@PROBLEMS.register("table")
class TableProblem(ColumnsProblem, TableFormat):
    """Predict one column of a file from the others."""

    path: Path = default(..., "The file.")
    target: str | int | None = default(None, "The column to predict; by default the last.")
    ignore: tuple[str | int, ...] = default((), "Columns to leave out.")
    test_share: Annotated[float, pydantic.Field(ge=0, lt=1)] = default(
        0, "The share of rows that is held out, at random, to test the final model."
    )
    split_seed: Natural = default(0, "Fixes which rows those are. The run's seed does not.")

    @functools.cached_property
    def _read(self) -> tuple[Data, Data | None, list[str], dict[str, Any]]:
        """The training rows, the test rows, notes, and facts for the summary."""
        table = read_training(self.path, self.target, self, [str(name) for name in self.ignore])
        train, test = hold_out(
            Data(table.inputs, table.X, table.y), self.test_share, self.split_seed
        )
        notes = list(table.notes)
        if self.test_share and test is None:
            notes.append("The table has too few rows to hold any out for testing.")
        if train.y.min() == train.y.max():
            raise InputError(
                f"{self.path}: the target varies only in rows held out for testing. Add rows, or "
                "use --set problem.test_share=0."
            )
        if train.y.size > (self.sample or train.y.size):
            notes.append(
                f"Programs evolve on a random {self.sample:,} of the {train.y.size:,} training "
                "rows (problem.sample). The final model is scored on all of them."
            )
        facts = {
            "target": table.target,
            "columns": list(table.columns),
            "train_rows": train.y.size,
            "test_rows": table.y.size - train.y.size,
        }
        return train, test, notes, facts

    @functools.cached_property
    def train(self) -> Data:
        return self._read[0]

    @property
    def test(self) -> Data | None:
        return self._read[1]

    @property
    def notes(self) -> list[str]:
        return self._read[2]

    def _conclude(self, best: Conclusion, front: list[Tree], allowance: Allowance) -> Conclusion:
        answer = super()._conclude(best, front, allowance)
        return answer._replace(facts={**self._read[3], **answer.facts})
