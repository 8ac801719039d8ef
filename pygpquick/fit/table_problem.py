"""Regression or classification on a user's table."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pydantic

from pygpquick.core.component import CompileContext
from pygpquick.core.settings import Natural, SettingError, default
from pygpquick.errors import InputError, brief
from pygpquick.evaluation.dataset import Dataset, at_most
from pygpquick.evaluation.evaluator import Evaluator, evaluator_calling
from pygpquick.evaluation.rows_evaluator import RowsEvaluator
from pygpquick.evaluation.series_evaluator import SeriesData
from pygpquick.fit.encoding import (
    Choices,
    Encoding,
    Examples,
    Request,
    learn_encoding,
    read_examples,
)
from pygpquick.fit.encoding.numbers import learn_notation, read_numbers
from pygpquick.fit.encoding.splits import (
    FEWEST_ROWS,
    class_counts,
    hold_out,
    hold_out_by_class,
    sample_by_class,
)
from pygpquick.fit.finishing.classification import ClassFinaliser
from pygpquick.fit.models.labels import class_note
from pygpquick.fit.regression import FittedRegression
from pygpquick.fit.scoring import intervals
from pygpquick.fit.scoring.class_evaluator import ClassEvaluator
from pygpquick.fit.scoring.class_scores import log_loss, scores_of, tree_count, trees_of
from pygpquick.fit.scoring.resampled_rows import ResampledRows
from pygpquick.fit.tables.format import TableFormat
from pygpquick.fit.tables.names import find_column
from pygpquick.fit.tables.wording import about, listed
from pygpquick.problems.base import PROBLEMS, CountTable
from pygpquick.problems.finalisers import Finaliser
from pygpquick.problems.series import PLAIN_TABLE, WARM_UP
from pygpquick.trees.branches import MAX_TREES
from pygpquick.trees.functions import FUNCTIONS
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

_USUAL_SAMPLE = 256
_FEW_VALUES, _ROWS_PER_VALUE = 10, 5  # of a target whose numbers may stand for classes


class ColumnsProblem(FittedRegression):
    """Named columns from anywhere: their functions, constants and sample."""

    functions: tuple[str, ...] = default(
        ("ADD", "SUB", "MUL", "DIV"),
        "Used with the columns and some constants, unless `primitives` is given.",
    )
    sample: Annotated[int, pydantic.Field(ge=FEWEST_ROWS)] | Literal["auto"] | None = default(
        None,
        "Evolve on at most this many training rows. `auto` is 256, or all for a fitness of yours.",
    )
    noise: Literal["constant", "proportional", "auto"] = default(
        "constant", "With `tuning: throughout`: the [noise](fit.md#noise) that errors allow for."
    )
    resample: bool = default(False, "Draw a new `sample` of the rows for each generation.")

    @pydantic.model_validator(mode="after")
    def _has_sample(self) -> Self:
        if self.resample and self.sample is None:
            raise SettingError(("resample",), "Say how many rows to draw, as in `sample: 400`.")
        if self.noise == "proportional" and self.fitness.is_users:
            raise SettingError(("noise",), "It goes only with the `squared` or `absolute` fitness.")
        return self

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
                advice = PLAIN_TABLE if function.by_column else "Remove it."
                raise InputError(f"{function.name} has no meaning on single numbers. {advice}")
        return list(dict.fromkeys(function.name for function in functions))

    @property
    def most_cases(self) -> int | None:
        if self.sample != "auto":
            return self.sample
        return _USUAL_SAMPLE if self.has_built_in_loss else None

    @property
    def noise_model(self) -> str:
        return self.noise

    @property
    def hides_programs(self) -> bool:
        return super().hides_programs or bool(self.classes)

    @property
    def classes(self) -> tuple[str, ...]:
        """The labels, if the target holds positions among them."""
        return ()

    @property
    def changes_programs(self) -> bool:
        return super().changes_programs and not self.classes

    @property
    def by_values(self) -> bool:
        return super().by_values and not self.classes

    @functools.cached_property
    def _sample(self) -> Dataset:
        return (sample_by_class if self.classes else at_most)(self.train, self.most_cases)

    @property
    def case_count(self) -> int:
        return self._sample.y.size if self.classes else super().case_count

    def check_primitives(self, primitives: PrimitiveSet) -> PrimitiveSet:
        if self.classes and primitives.branches:
            raise InputError("The terms for all classes evolve in a single tree. Remove `trees`.")
        return super().check_primitives(primitives)

    def evaluator_on(
        self, data: Dataset, context: CompileContext[PrimitiveSet], unit: float = 1.0
    ) -> RowsEvaluator:
        if not self.classes:
            return super().evaluator_on(data, context)
        if self.fitness.is_users:
            if len(self.classes) > 2:
                raise InputError("A problem.fitness of your own suits only two classes. Remove it.")
            signs = Dataset(data.variables, data.X, 2 * data.y - 1)
            is_weighted = self.train.weights is not None
            return super().evaluator_on(
                signs.weighted(data.weights if is_weighted else None), context
            )
        cases = self.regression_cases
        ranges = cases.ranges(cases.units)
        box = intervals.make_box(context.primitives, ranges) if ranges else None
        scaled = Dataset(data.variables, cases.units.apply(data).X, data.y).weighted(data.weights)
        return ClassEvaluator(context, scaled, len(self.classes), box)

    def error(self, tree: Tree | str) -> float:
        """As for any regression. With classes, it is a whole model's log loss."""
        tree = self.as_tree(tree)
        if not self.classes or not isinstance(tree, Tree):
            return super().error(tree)
        if len(trees_of(tree)) != (wanted := tree_count(len(self.classes))):
            raise InputError(f"A model of {len(self.classes)} classes has {wanted} tree(s).")
        if unknown := [
            name for name in tree.primitives.variables if name not in self.train.variables
        ]:
            raise InputError(f"The table has no input {listed(unknown)}.")
        return self.error_of_model(tree)

    def model_evaluator(self, tree: Tree) -> Evaluator:
        if not self.classes:
            return super().model_evaluator(tree)
        return evaluator_calling(self.error, CompileContext(tree.primitives))

    def error_on_rows(self, model: Tree, rows: Dataset, precision: str) -> float:
        if not self.classes:
            return super().error_on_rows(model, rows, precision)
        return log_loss(scores_of(model, rows.variables, rows.X), rows.y, rows.weights)

    def as_tree(self, program: Tree | str) -> Tree:
        is_several = len(self.classes) > 2 and isinstance(program, str)
        return Tree.parse(str(program)) if is_several else super().as_tree(program)

    def evaluator_on_rows(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        sample = self.evaluator_on(self._sample, context)
        if not self.resample or self.case_count == self.train.y.size:
            return sample
        return ResampledRows(sample, self.evaluator_on(self.train, context))

    @property
    def searches_at_the_end(self) -> bool:
        return super().searches_at_the_end or bool(self.classes)

    def make_finaliser(self) -> Finaliser:
        if not self.classes:
            return super().make_finaliser()
        return ClassFinaliser(self.regression_cases, self.test, self.about_data, self.classes)

    @classmethod
    def explain_model(cls, tree: Tree, summary: Mapping[str, Any]) -> list[str | CountTable]:
        if "classes" not in summary:
            return []
        parts: list[str | CountTable] = [class_note(tree, tuple(summary["classes"]))]
        for name, key in (("test", "test_confusion"), ("training", "train_confusion")):
            if counts := summary[key]:
                caption = f"Confusion matrix of the {name} rows. The columns are predictions."
                parts.append(CountTable("actual class", summary["classes"], counts, caption))
        return parts

    def _functions_and_constants(self) -> tuple[str, list[Any]]:
        """Constants run from 0.01 to 100. Those that are tuned are real ones, and start there."""
        if self.changes_programs:
            return " ".join(self.functions), [f"real(-{end},{end})" for end in (0.1, 1, 10, 100)]
        sizes = [float(f"{each}e{power}") for power in (-2, -1, 0, 1) for each in range(1, 10)]
        return " ".join(self.functions), [sign * size for sign in (-1, 1) for size in sizes]


class _Contents(NamedTuple):
    train: Dataset
    test: Dataset | None
    notes: list[str]
    target: str
    columns: tuple[str, ...]
    encoding: Encoding
    classes: tuple[str, ...] | None  # the labels, if `y` holds positions among them


def _may_be_classes(y: np.ndarray) -> bool:
    most = min(_FEW_VALUES, y.size // _ROWS_PER_VALUE)
    return bool(np.all(y == np.round(y))) and np.unique(y).size <= most


@PROBLEMS.register("table")
class TableProblem(ColumnsProblem, TableFormat):
    """Predict one column of a file from the others."""

    path: Path = default(..., "The file.")
    target: str | int | None = default(None, "The column to predict; by default the last.")
    ignore: tuple[str | int, ...] = default((), "Columns to leave out.")
    convert: bool = default(
        False, "Use categories, yes/no columns and dates, fill gaps, and leave out row counters."
    )
    classify: bool | None = default(
        None,
        "With `convert`: whether the target holds [classes](fit.md#classes). Left out, it does "
        "if it is text, or yes and no.",
    )
    labels: Literal["exact", "loose"] = default(
        "exact",
        "With `convert`: `loose` joins categories or classes that differ only in letter case, a "
        "final full stop or how a number is written, and takes `none` and `-` for gaps.",
    )
    keep: tuple[str | int, ...] = default(
        (), "With `convert`: columns to use though they number the rows, or are mostly gaps."
    )
    weights: str | int | None = default(
        None, "With `convert`: a column of positive numbers, for how much each row counts."
    )
    test_share: Annotated[float, pydantic.Field(ge=0, lt=1)] = default(
        0, "The share of rows that is held out, at random, to test the final model."
    )
    warm_up: Natural | None = default(None, WARM_UP)
    split_seed: Natural = default(0, "Fixes which rows those are. The run's seed does not.")

    @pydantic.field_validator("ignore", "keep", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | int) else given

    @pydantic.model_validator(mode="after")
    def _converts(self) -> Self:
        for option in ("keep", "dates", "first_year", "classify", "weights"):
            if getattr(self, option) and not self.convert:
                raise SettingError((option,), "It needs `convert: true`.")
        if self.labels == "loose" and not self.convert:
            raise SettingError(("labels",), "It needs `convert: true`.")
        return self

    def _take_weights(self, table: Examples) -> np.ndarray | None:
        """Their column is removed from those that give inputs."""
        if self.weights is None:
            return None
        with about(self.path):
            name = table.names[find_column(str(self.weights), table.names)]
            for column in table.columns:
                if column.name == name and column.kind == "number":
                    weights = read_numbers(column, learn_notation(column))[table.rows]
                    if np.all(weights > 0):
                        table.columns.remove(column)
                        return weights
        raise InputError(
            f"{self.path}: the weights in {brief(name)} must be positive numbers, in a column that "
            "is neither the target nor ignored. Remove the rows that should not count."
        )

    def _examples(self) -> tuple[Examples, Choices]:
        ignore, keep = list(map(str, self.ignore)), list(map(str, self.keep))
        keep += [] if self.weights is None else [str(self.weights)]
        target = None if self.target is None else str(self.target)
        classify = self.classify if self.convert else False
        choices = Choices(self.dates, self.first_year, self.labels == "loose")
        request = Request(target, ignore, keep, self.convert, classify, choices)
        return read_examples(self.path, self, request), choices

    def _read(self) -> _Contents:
        """The rows are split first, so that the test rows have no say in the encoding."""
        table, choices = self._examples()
        split = hold_out_by_class if table.classes else hold_out
        numbered = Dataset(("row",), table.rows[:, None], table.y).weighted(
            self._take_weights(table)
        )
        train, test = split(numbered, self.test_share, self.split_seed)
        rows = np.concatenate([part.X[:, 0] for part in (train, test) if part is not None])
        count = train.y.size
        with about(self.path):
            encoding, meanings = learn_encoding(table.columns, rows[:count], choices, self.convert)
            X, remarks = encoding.apply(table.columns, rows)
        encoding = encoding._replace(units=table.units)
        train = Dataset(encoding.inputs, X[:count], train.y).weighted(train.weights)
        if test is not None:
            test = Dataset(encoding.inputs, X[count:], test.y).weighted(test.weights)
        notes = table.notes + meanings + remarks
        return _Contents(train, test, notes, table.target, table.names, encoding, table.classes)

    def _check_classes(self, contents: _Contents, classes: tuple[str, ...]) -> list[str]:
        """Refuse too many, and return notes."""
        counts = class_counts(contents.train)
        rows = counts.sum() + (0 if contents.test is None else contents.test.y.size)
        if len(classes) > min(MAX_TREES, max(rows / 2, 2)):
            raise InputError(
                f"{self.path}: the target {brief(contents.target)} has {len(classes):,} different "
                f"values in {rows:,} rows, too many for classes. There may be {MAX_TREES}, with "
                "two rows each on average. Merge some, or choose another column with --target."
            )
        lone = [label for label, count in zip(classes, counts, strict=True) if count == 1]
        note = f"These classes have just one training row, too few to learn from: {listed(lone)}."
        return [note] if lone else []

    @functools.cached_property
    def _contents(self) -> _Contents:
        contents = self._read()
        train, test, notes = contents.train, contents.test, contents.notes
        if contents.classes:
            notes += self._check_classes(contents, contents.classes)
        elif self.convert and self.classify is None and _may_be_classes(train.y):
            notes.append(
                f"The target {brief(contents.target)} has only a few whole values, and is fitted "
                "as a number. If they stand for classes, add --classify."
            )
        if self.test_share and test is None:
            notes.append("The table has too few rows to hold any out for testing.")
        if train.y.min() == train.y.max():
            raise InputError(
                f"{self.path}: the target varies only in rows held out for testing. Add rows, or "
                "use --set problem.test_share=0."
            )
        if self.most_cases is not None and train.y.size > self.most_cases:
            notes.append(
                f"Programs evolve on a random {self.most_cases:,} of the {train.y.size:,} training "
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
    def classes(self) -> tuple[str, ...]:
        return self._contents.classes or ()

    @property
    def notes(self) -> list[str]:
        return self._contents.notes

    @functools.cached_property
    def _in_order(self) -> tuple[SeriesData, Encoding]:
        """Every row stays in its place, and no gap is filled, since that would see later rows."""
        table, choices = self._examples()
        times = int(table.rows[-1]) + 1
        y = np.full(times, np.nan)
        y[table.rows] = table.y
        training = np.arange(max(times - round(self.test_share * times), 1))
        with about(self.path):
            encoding, _ = learn_encoding(table.columns, training, choices, may_fill=False)
            X, _ = encoding.apply(table.columns, np.arange(times))
        return SeriesData(dict(zip(encoding.inputs, X.T, strict=True)), y), encoding

    @property
    def series(self) -> tuple[SeriesData, int | None, float]:
        return self._in_order[0], self.warm_up, self.test_share

    @property
    def about_series(self) -> dict[str, Any]:
        return self.about_data | {"input_encoding": self._in_order[1].plain()}

    @property
    def about_data(self) -> dict[str, Any]:
        """The table's target, its columns and their encoding, and how its rows are split."""
        return {
            "target": self._contents.target,
            "columns": list(self._contents.columns),
            "train_rows": self.train.y.size,
            "test_rows": 0 if self.test is None else self.test.y.size,
            "input_encoding": self._contents.encoding.plain(),
        }
