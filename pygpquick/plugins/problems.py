"""A user's problems."""

import functools
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
import pydantic

from pygpquick.builders.uniform.api import trial_trees
from pygpquick.core.component import CompileContext
from pygpquick.core.settings import Natural, as_plain, default, whole_number
from pygpquick.errors import InputError, brief, suggest
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.evaluator import Evaluator, python_scorer, record_others
from pygpquick.evaluation.objectives import read_returned_names, split_objectives, tuple_wanted
from pygpquick.evaluation.series_evaluator import SeriesData
from pygpquick.interpreters.columns import require_aligned, shape_of
from pygpquick.plugins.fitness import record_errors
from pygpquick.plugins.options import add_component, chosen_options
from pygpquick.plugins.user_code import UserFunction, decorator, without_warnings
from pygpquick.problems.base import Problem
from pygpquick.problems.regression import Regression
from pygpquick.problems.series import WARM_UP
from pygpquick.trees.branches import Branch
from pygpquick.trees.functions import Function
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import Primitive, read_primitive
from pygpquick.trees.tree import unchecked_tree


def register_problem(
    function: Any = None,
    name: str | None = None,
    *,
    primitives: Any = None,
    cases: int | None = None,
    types: Any = None,
    returns: Any = None,
    trees: Any = None,
    objectives: Any = None,
) -> Any:
    """Make a problem of `function(tree) -> error`, of `function() -> (X, y)`, or of `(X, y)`.

    The first needs `primitives`; with `cases`, it may return that many errors, as lexicase needs.
    With `objectives`, such as ("error", "cost"), it returns a tuple of them.
    The others are regression. The function's keyword defaults are the problem's options.
    Functions named in text or a list mean what is registered each time that the problem is made.
    `types`, `returns` and `trees` are as for a `PrimitiveSet`.
    """
    if isinstance(function, str):
        function, name = name, function
    if isinstance(function, tuple):
        function = functools.partial(tuple, function)  # It takes nothing and returns the data.
    keywords = {"primitives": primitives, "types": types, "returns": returns, "trees": trees}
    add = functools.partial(_add_problem, keywords=keywords, cases=cases, objectives=objectives)
    return decorator("problem", add, function, name)


class GivenPrimitives(NamedTuple):
    primitives: PrimitiveSet
    by_name: bool  # They came as text or a list, and not as a set.

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> "GivenPrimitives | None":
        """From those of `primitives`, `types`, `returns` and `trees` that are not None."""
        given = {key: value for key, value in keywords.items() if value is not None}
        if list(given) == ["primitives"] and isinstance(given["primitives"], PrimitiveSet):
            return cls(given["primitives"], False)
        return cls(PrimitiveSet(**given), True) if given else None

    def current(self) -> PrimitiveSet:
        """The set, with functions that were given by name as they are registered now."""
        return self.primitives.with_entries(_as_registered) if self.by_name else self.primitives


def _as_registered(entry: Primitive, branch: Branch) -> Primitive:
    if not entry.definition or entry.is_call:
        return entry
    new = read_primitive(entry.name)
    return new._replace(gives=entry.gives, takes=entry.takes) if new.arity == entry.arity else new


def _add_problem(
    user: UserFunction, keywords: dict[str, Any], cases: int | None, objectives: Any
) -> None:
    with user.blamed("has a wrong setting"):
        given = GivenPrimitives.of(keywords)
        cases = None if cases is None else whole_number(cases, "cases")
        names = read_returned_names(objectives)
    if not user.require_arguments("tree", ""):
        if cases:
            raise user.refuse("has as many cases as its data has rows. Remove `cases`.")
        if names[1:]:
            raise user.refuse(
                "gives data, so it scores no objective. Remove `objectives`, or make it a function "
                "of a `tree` that returns them."
            )
        has_columns = given is not None and given.primitives.has_columns
        add_component(_UsersSeries if has_columns else _UsersRegression, user, _given=given)
    elif given is None:
        raise user.refuse(
            'scores a tree, so it needs primitives, as in primitives="ADD MUL X 1". If it returns '
            f"data instead, give {user.required[0].name} a default."
        )
    else:
        add_component(
            _UsersProblem,
            user,
            _given=given,
            _cases=cases,
            has_case_errors=bool(cases),
            objective_names=names,
        )


class ProblemWithPrimitives(Problem):
    """A user's problem, whose primitives were given as it was registered."""

    user: ClassVar[UserFunction]
    _given: ClassVar[GivenPrimitives]
    _primitives: PrimitiveSet = pydantic.PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        self._primitives = self._given.current()

    @property
    def primitives(self) -> PrimitiveSet:
        return self._primitives

    @property
    def has_users_error(self) -> bool:
        return True


class _UsersProblem(ProblemWithPrimitives):
    _cases: ClassVar[int | None]

    @property
    def case_count(self) -> int:
        return self._cases or 1

    def can_run(self, function: Function | None) -> bool:
        return True

    def make_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        user = self.user
        cases = self._cases
        names = self.objective_names
        options = chosen_options(user, self)
        primitives = context.primitives

        def score(evaluation: Any) -> int:
            tree = unchecked_tree(evaluation.program.copy(), primitives)
            with without_warnings():
                outcome = user(tree, **options)
                if names[1:]:
                    if not (parts := split_objectives(outcome, len(names))):
                        raise user.refuse(f"returned {brief(outcome)}. {tuple_wanted(names)}")
                    outcome, others = parts
                    record_others(evaluation, others)
                return record_errors(user, evaluation, outcome, cases)

        evaluator = Evaluator(context, python_scorer(context, score))
        evaluator.other_count = len(names) - 1
        evaluator.try_out(trial_trees(primitives, 1)[0])
        return evaluator


class _UsersRegression(Regression):
    user: ClassVar[UserFunction]
    _given: ClassVar[GivenPrimitives | None]
    _primitives: PrimitiveSet | None = pydantic.PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        self._primitives = None if self._given is None else self._given.current()

    @functools.cached_property
    def _data(self) -> SeriesData:
        data = self.user(**chosen_options(self.user, self))
        with self.user.blamed("has wrong data"):
            return _read_data(data, may_have_gaps=isinstance(self, _UsersSeries))

    @functools.cached_property
    def train(self) -> Dataset:
        """Of a series or a panel, the cells that have no gap."""
        columns, target = self._data
        X = np.array([column.ravel() for column in columns.values()]).T
        rows = Dataset(tuple(columns), X, target.ravel())
        is_whole = np.isfinite(X).all(axis=1) & np.isfinite(rows.y)
        if not is_whole.any():
            raise self.user.refuse(
                "has wrong data: no cell has both its target and all its inputs."
            )
        return rows if is_whole.all() else rows.take(is_whole)

    def is_series(self, primitives: PrimitiveSet) -> bool:
        return primitives.has_columns or self._data.target.ndim == 2

    @property
    def series(self) -> tuple[SeriesData, int | None, float]:
        return self._data, None, 0.0

    @functools.cached_property
    def primitives(self) -> PrimitiveSet:
        if self._primitives is None:
            return super().primitives
        columns = self.train.variables
        for name in self._primitives.variables:
            if name not in columns:
                raise self.user.refuse(f"has no column {name!r}. {suggest(name, columns)}")
        return self._primitives


class _UsersSeries(_UsersRegression):
    """Its own primitives work on whole columns."""

    warm_up: Natural | None = default(None, WARM_UP)
    test_share: Annotated[float, pydantic.Field(ge=0, lt=1)] = default(
        0, "The share of the times that is held out: the last."
    )

    def is_series(self, primitives: PrimitiveSet) -> bool:
        return True

    @property
    def series(self) -> tuple[SeriesData, int | None, float]:
        return self._data, self.warm_up, self.test_share

    @property
    def has_test_rows(self) -> bool:
        return self.test_share > 0


def _read_data(data: Any, may_have_gaps: bool) -> SeriesData:
    if not isinstance(data, tuple | list) or len(data) != 2:
        raise InputError(f"it must be a pair (X, y), not {brief(data)}.")
    inputs, y, names = data[0], np.array(data[1], np.float64), []
    if isinstance(inputs, Mapping) or hasattr(inputs, "columns"):
        names = [as_plain(name) for name in inputs if isinstance(name, str)]
        given = columns = [np.array(inputs[name], np.float64) for name in inputs]
    else:
        X = np.array(inputs, np.float64)
        if X.ndim not in (1, 2):
            raise InputError(f"X has shape {X.shape}. Give a table, or a dict of named arrays.")
        given, columns = [X], list(X.T) if X.ndim == 2 else [X]
    if y.shape[1:] == (1,) and all(column.ndim == 1 for column in columns):
        y = y[:, 0]
    if len(names) != len(columns):
        names = [f"X{number + 1}" for number in range(len(columns))] if columns[1:] else ["X"]
    if not columns or not y.size or y.ndim == 0 or any(each.shape != y.shape for each in columns):
        shapes = " and ".join(dict.fromkeys(str(each.shape) for each in given)) or "()"
        raise InputError(
            f"X has shape {shapes} and y has {y.shape}. Give a row of X and "
            "one y for each case, or panels of one shape."
        )
    shape_of({"y": y})
    if isinstance(inputs, Mapping) and (may_have_gaps or y.ndim == 2):
        require_aligned({**inputs, "the target": data[1]})
    if np.isinf(y).any() and (may_have_gaps or y.ndim == 2):
        raise InputError("y holds infinity. Put NaN there, and that cell will not be scored.")
    finite = np.isfinite([*columns, y]).all(axis=0)
    if y.ndim == 1 and not may_have_gaps and not finite.all():
        raise InputError(f"row {finite.argmin()} holds NaN or infinity. Leave that row out.")
    return SeriesData(dict(zip(names, columns, strict=True)), y)
