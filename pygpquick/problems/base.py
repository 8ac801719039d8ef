"""What every problem has in common."""

import functools
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pydantic

from pygpquick.core.component import CompileContext, Component
from pygpquick.core.registry import Registry
from pygpquick.core.settings import LARGEST, SettingError
from pygpquick.errors import InputError, brief, suggest
from pygpquick.evaluation.evaluator import Evaluator, evaluator_calling
from pygpquick.io.storage import settled
from pygpquick.trees.batch import Trees
from pygpquick.trees.branches import Branch
from pygpquick.trees.functions import FUNCTIONS, Function
from pygpquick.trees.nesting import Rules, broken_by
from pygpquick.trees.new_constants import with_constants_of
from pygpquick.trees.primitives import PrimitiveSet, runnable_trees
from pygpquick.trees.tokens import Primitive, spell_variable
from pygpquick.trees.tree import Tree

PROBLEMS: Registry[type["Problem"]] = Registry("problem")


class FinalModel(NamedTuple):
    """A run's answer. `extra_summary` joins its summary, and `files` are texts for its folder, by
    name. Both may be computed only when they are first read."""

    tree: Tree
    error: float
    solved: bool
    extra_summary: Mapping[str, Any] = {}
    files: Mapping[str, str] = {}
    birth: int = -1  # its number in the run, while it is as it evolved


class Budget(NamedTuple):
    """About how long finalising may take, and the limits on a program of its own."""

    seconds: float
    size: int
    depth: int = LARGEST
    nesting: Rules = MappingProxyType({})

    def allows(self, tree: Tree) -> bool:
        """A classifier's trees are each within the limits."""
        parts = tree.trees.values() or [tree]
        is_small = all(each.size <= self.size and each.depth <= self.depth for each in parts)
        return is_small and not broken_by(tree, self.nesting)


class CountTable(NamedTuple):
    """For a report: counts, with the same labels down and across."""

    corner: str
    labels: list[str]
    counts: list[list[int]]
    caption: str


class Problem(Component):
    """A task. `primitives` is its usual set, and `error(tree)` is 0 for a perfect program."""

    registry: ClassVar[Registry[Any]] = PROBLEMS
    has_case_errors: ClassVar[bool] = True
    objective_names: ClassVar[tuple[str, ...]] = ("error",)  # what its scorer gives

    @property
    def primitives(self) -> PrimitiveSet:
        """The set that a run uses, unless its config gives another."""
        raise NotImplementedError

    @property
    def case_count(self) -> int:
        """How many fitness cases there are."""
        raise NotImplementedError

    @property
    def notes(self) -> list[str]:
        """What the user should be told about its data."""
        return []

    @property
    def by_values(self) -> bool:
        """Whether the error depends only on the program's value on each case."""
        return False

    @property
    def changes_programs(self) -> bool:
        """Whether its scorer writes tuned constants into the programs of a population."""
        return False

    @property
    def has_built_in_loss(self) -> bool:
        """If so, a program's score is sure to be repeatable."""
        return False

    @property
    def has_users_error(self) -> bool:
        """Whether a user's code gives the error, so that 0 need not be the lowest."""
        return False

    @property
    def is_repeatable_simulation(self) -> bool:
        """Whether `reuse_scores: auto` applies."""
        return False

    @property
    def has_test_rows(self) -> bool:
        return False

    def error_on_test_rows(self, tree: Tree) -> float:
        """For an evolved program, with whatever scoring adds to it."""
        raise NotImplementedError

    @property
    def decided_options(self) -> dict[str, Any]:
        """What it has made of options that were left to it, for a run to record."""
        return {}

    @property
    def searches_at_the_end(self) -> bool:
        """Whether `finalise` makes a model of its own, which counts toward the run's time."""
        return False

    def has_case_errors_for(self, primitives: PrimitiveSet) -> bool:
        return self.has_case_errors

    def can_run(self, function: Function | None) -> bool:
        """Whether a set may hold this function. None is one declared only by its arity."""
        raise NotImplementedError

    def make_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        """Compile the means of scoring programs over `context.primitives`."""
        raise NotImplementedError

    def finalise(self, best: FinalModel, front: list[Tree], budget: Budget) -> FinalModel:
        """Turn the best programs into a run's answer.

        `front` holds the small programs that no smaller one matches, by rising size.
        """
        return best

    def reserved_seconds(self, limit: float) -> float:
        """How much of a run's time limit to keep for `finalise`. It compiles what that needs."""
        return 0.0

    def as_model(self, tree: Tree) -> Tree:
        """An evolved program, with whatever scoring adds to it, and no time spent improving it."""
        return tree

    @property
    def hides_programs(self) -> bool:
        """Whether an evolved program means nothing to a user until it is made a model."""
        return False

    def as_models(self, trees: Trees) -> tuple[Trees, np.ndarray]:
        """If it `hides_programs`: a population as models, with their errors."""
        raise NotImplementedError

    def confirms_solution(self, tree: Tree) -> bool:
        """For an evolved program that has solved its cases: whether it solves any others too."""
        return True

    def seed_as_evolved(self, text: str, tree: Tree) -> str:
        """The other way: a model's text, for the columns and the target that evolution sees."""
        return text

    @classmethod
    def explain_model(cls, tree: Tree, summary: Mapping[str, Any]) -> list[str | CountTable]:
        """What a report should add to a stored model's formula."""
        return []

    @pydantic.field_validator("*")
    @classmethod
    def _settle_paths(cls, value: Any) -> Any:
        """The files are read later, and by then a user's function may have changed folder."""
        return settled(value) if isinstance(value, Path) and "\0" not in str(value) else value

    def file_options(self) -> dict[str, Path]:
        """The options that name a file."""
        options = {name: getattr(self, name) for name in type(self).model_fields}
        return {name: value for name, value in options.items() if isinstance(value, Path)}

    def check_primitives(self, primitives: PrimitiveSet) -> PrimitiveSet:
        """The set with its variables in this problem's letter case, if the problem can run it.

        A function that was declared by its arity alone keeps the meaning that it has now.
        """
        self._require_trees(primitives)
        return primitives.with_entries(self._check_primitive)

    def _require_trees(self, primitives: PrimitiveSet) -> None:
        given, scored = list(runnable_trees(primitives)), list(self._supplied)
        if sorted(given) != sorted(scored):
            has = ", ".join(given) if primitives.branches else "a single tree"
            raise InputError(
                f"The {self.name} problem scores {', '.join(scored)}, but this set has {has}. "
                "Name the trees as it does. Any other tree must be one that they call."
            )

    def _check_primitive(self, entry: Primitive, branch: Branch) -> Primitive:
        if entry.is_call and branch.offset:
            return entry
        is_input = entry.variable is not None and not branch.is_called
        if is_input and entry.variable not in self._supplied[branch.name]:
            entry = self._as_supplied(entry, list(self._supplied[branch.name]))
        if entry.is_function and not self.can_run(entry.function):
            raise InputError(
                f"The {self.name} problem cannot run {entry.name}. It can run "
                f"{', '.join(self._function_names())}."
            )
        return entry._replace(definition=entry.function) if entry.is_function else entry

    def _as_supplied(self, entry: Primitive, supplied: list[str]) -> Primitive:
        """What a name that is not quite one of the problem's variables means."""
        name = entry.variable or ""
        alike = [each for each in supplied if each.casefold() == name.casefold()]
        if len(alike) == 1:
            return entry._replace(name=spell_variable(alike[0]), variable=alike[0])
        for own in self.primitives.entries:
            if own.is_function and own.name == name:
                raise InputError(f"Write {name}/{own.arity} for the {self.name} problem's {name}.")
        raise InputError(
            f"{name!r} is neither a function nor a variable of the {self.name} "
            f"problem. {suggest(name, [*supplied, *self._function_names()])}"
        )

    @functools.cached_property
    def _supplied(self) -> dict[str, dict[str, None]]:
        """Each tree's variables, in order."""
        trees = runnable_trees(self.primitives)
        return {name: dict.fromkeys(own.variables) for name, own in trees.items()}

    def _function_names(self) -> list[str]:
        return [name for name, function in FUNCTIONS.items() if self.can_run(function)]

    @functools.cached_property
    def _evaluators(self) -> dict[bool, tuple[object, Evaluator]]:
        return {}

    def forget_evaluators(self) -> None:
        """After an interrupt they are halted, and a thread may still be inside one."""
        self._evaluators.clear()

    def _evaluator_for(self, tree: Tree, of_models: bool = False) -> Evaluator:
        if not isinstance(tree, Tree):
            raise InputError(f"error takes a Tree or its text, not {brief(tree)}.")
        key = tree.primitives, tree.primitives.definitions, Registry.revision
        if (kept := self._evaluators.get(of_models)) is None or kept[0] != key:
            make = self.make_model_evaluator if of_models else self.make_evaluator
            context = CompileContext(self.check_primitives(tree.primitives))
            kept = self._evaluators[of_models] = key, make(context)
        return kept[1]

    def model_evaluator(self, tree: Tree) -> Evaluator:
        """For trees over its set: one whose scorer gives what `error` does."""
        return self._evaluator_for(tree, of_models=True)

    def make_model_evaluator(self, context: CompileContext[PrimitiveSet]) -> Evaluator:
        evaluator = self.make_evaluator(context)
        return evaluator_calling(self.error, context) if evaluator.resamples else evaluator

    def as_tree(self, program: Tree | str) -> Tree:
        """Text is read with the problem's own names and types, or else with those that it has."""
        if not isinstance(program, str):
            return program
        try:
            return Tree.parse(program, with_constants_of(program, self.primitives))
        except InputError:
            if self.primitives.is_typed or "pi" in self.primitives.variables:
                raise
        return Tree.parse(program)

    def error(self, tree: Tree | str) -> float:
        """The error that a run would give the program. NaN counts as infinity, the worst."""
        tree = self.as_tree(tree)
        return self._evaluator_for(tree).judge(tree)[0]

    def error_of_model(self, tree: Tree) -> float:
        """The error of a program as a result gives it, with nothing fitted again."""
        return self.error(tree)

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem.read, (self.plain(),)


def problem(name: str, /, **options: Any) -> Any:
    """A problem by the name and options that a config would give."""
    try:
        return Problem.read({**options, "name": name})
    except SettingError as error:
        raise InputError(f"problem {name!r}: {error}") from None
