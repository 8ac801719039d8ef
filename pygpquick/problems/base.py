"""What every problem has in common, and how kernels ask for a program's error."""

import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pygpquick.errors import InputError, suggest
from pygpquick.interpreters.evaluation import depth_bound
from pygpquick.interpreters.vector import Cases, Machine, compute, reserve_vectors
from pygpquick.native.jit import helper, inlined, invoke, kernel
from pygpquick.native.memory import address
from pygpquick.native.structs import Buffer, Floats32, Nodes, Struct
from pygpquick.registry import Component, Context, Registry
from pygpquick.settings import SettingError
from pygpquick.trees.functions import FUNCTIONS, Function
from pygpquick.trees.primitives import Primitive, PrimitiveSet, spell_variable
from pygpquick.trees.scans import Arities
from pygpquick.trees.tree import Tree


class Exam(Struct):
    """One thread's means of scoring programs.

    The `marker` is a part that kernels invoke. It reads the program's `values` if there is a
    `machine` to compute them, and otherwise the `program` itself. It sets `error` and `solved`.
    """

    marker: Component
    machine: Machine
    arities: Arities
    program: Nodes
    values: int  # an address
    error: float
    solved: bool
    case_errors: Floats32  # if not null, the marker fills it too
    executed: int  # nodes run, each on every case, by a marker that runs programs itself
    outputs: Buffer
    scratch: Buffer


@inlined
def mark(exam: Exam, values: int) -> None:
    exam.values = values
    invoke(exam.marker, exam)
    if not abs(exam.error) < math.inf:
        exam.error, exam.solved = math.inf, False


@helper
def examine(exam: Exam, program: Nodes, depth: int) -> None:
    """Score a whole program."""
    exam.program, values = program, 0
    if address(exam.machine):
        values = reserve_vectors(exam.outputs, exam.machine.row_bytes)
        compute(exam.machine, program, depth, values)
    else:
        exam.executed += program.size
    mark(exam, values)


_examine = kernel(examine)


class Examiner:
    """A problem made ready for one primitive set."""

    def __init__(self, context: Context, marker: Any, cases: Cases | None = None) -> None:
        self.context, self.marker, self.cases = context, marker, cases

    def exam(self) -> Exam:
        machine = self.cases and self.cases.machine(self.context.halt)
        return Exam(marker=self.marker, machine=machine, arities=self.context.primitives._scan)

    def score(self, tree: Tree, case_errors: Any = None) -> Exam:
        exam = self.exam()
        exam.case_errors = case_errors
        _examine(exam, tree._view, depth_bound(tree))
        self.context.raise_failure()
        return exam


class Conclusion(NamedTuple):
    """A run's answer. `facts` join its summary, and `files` are texts for its folder, by name."""

    tree: Tree
    error: float
    solved: bool
    facts: Mapping[str, Any] = {}
    files: Mapping[str, str] = {}


class Allowance(NamedTuple):
    """What a conclusion may take: about this long, and this many nodes for a program of its own."""

    seconds: float
    size: int


PROBLEMS: Registry[type["Problem"]] = Registry("problem")


class Problem(Component):
    """A task. `primitives` is its usual set, and `error(tree)` is 0 for a perfect program."""

    registry: ClassVar[Registry[Any]] = PROBLEMS
    has_case_errors: ClassVar[bool] = True

    @property
    def primitives(self) -> PrimitiveSet:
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

    def _allows(self, function: Function | None) -> bool:
        raise NotImplementedError

    def _examiner(self, context: Context) -> Examiner:
        raise NotImplementedError

    def _whole(self, tree: Tree) -> Tree:
        """An evolved program together with whatever the problem adds to it in scoring."""
        return tree

    def _reserve(self, seconds: float) -> float:
        """How much of a run's time limit to keep for `_conclude`."""
        return 0.0

    def _conclude(self, best: Conclusion, front: list[Tree], allowance: Allowance) -> Conclusion:
        """Turn the best that evolution found into the run's answer.

        `front` holds the small programs that no smaller one matches, by rising size.
        """
        return best

    def _files(self) -> dict[str, Path]:
        """The options that name a file."""
        options = {name: getattr(self, name) for name in type(self).model_fields}
        return {name: value for name, value in options.items() if isinstance(value, Path)}

    def _suit(self, primitives: PrimitiveSet) -> PrimitiveSet:
        """The set with its variables in this problem's letter case, if the problem can run it."""
        entries = [self._suit_one(entry) for entry in primitives._entries]
        same = tuple(entries) == primitives._entries
        return primitives if same else PrimitiveSet(entries, primitives.constant_share)

    def _suit_one(self, entry: Primitive) -> Primitive:
        if entry.variable is None or entry.variable in self._supplied:
            if entry.arity and not self._allows(entry.function):
                raise InputError(
                    f"The {self.name} problem cannot run {entry.name}. It can run "
                    f"{', '.join(self._function_names())}."
                )
            return entry
        supplied = self.primitives.variables
        alike = [name for name in supplied if name.casefold() == entry.variable.casefold()]
        if len(alike) != 1:
            raise InputError(
                f"{entry.variable!r} is neither a function nor a variable of the {self.name} "
                f"problem. {suggest(entry.variable, [*supplied, *self._function_names()])}"
            )
        return Primitive(spell_variable(alike[0]), variable=alike[0])

    @functools.cached_property
    def _supplied(self) -> frozenset[str]:
        return frozenset(self.primitives.variables)

    def _function_names(self) -> list[str]:
        return [name for name, function in FUNCTIONS.items() if self._allows(function)]

    @functools.cached_property
    def _examiners(self) -> dict[tuple[PrimitiveSet, int], Examiner]:
        return {}

    def _score(self, tree: Tree, case_errors: np.ndarray | None = None) -> Exam:
        if not isinstance(tree, Tree):
            raise InputError("error takes a Tree. Use Tree.parse on text.")
        key = tree.primitives, Registry.revision  # A user's function may be registered again.
        if (examiner := self._examiners.get(key)) is None:
            examiner = self._examiner(Context(self._suit(tree.primitives)))
            self._examiners.clear()
            self._examiners[key] = examiner
        return examiner.score(tree, case_errors)

    def error(self, tree: Tree) -> float:
        """The error that a run would give the program. NaN counts as infinity, the worst."""
        return self._score(tree).error

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem.read, (self.plain(),)


def problem(name: str, /, **options: Any) -> Any:
    """A problem by the name and options that a config would give."""
    try:
        return Problem.read({**options, "name": name})
    except SettingError as error:
        raise InputError(f"problem {name!r}: {error}") from None
