"""What is exported: a tree, the columns it reads and its precision."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.trees.branches import MAIN, Branch
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.tree import Tree, entries_of

MAX_SIZE = 1_000_000
_LEFT_OUT = {
    "DIV": "a / b is 1 where b is 0",
    "INV": "1 / a is 1 where a is 0",
    "LOG": "log(abs(a)) is 0 where a is 0",
    "LN": "log(a) is 0 where a is 0",
    "POW": "a**b is 1 where a is 0 and b is negative",
}


class Additions(NamedTuple):
    """Code that a fitted model adds to its program's, in the language that is being written."""

    imports: str = ""
    preamble: str = ""
    before_reading: str = ""  # lines that start `predict`
    after_reading: str = ""  # lines for when it has its inputs as `x`
    ending: str = ""
    meanings: Mapping[str, str] = {}  # of the inputs that are more than a column's number


class ExportedProgram(NamedTuple):
    tree: Tree
    inputs: tuple[str, ...]
    dtype: np.dtype[Any]
    are_scores: bool = False  # Its trees are a classifier's, and all read the same inputs.
    additions: Additions = Additions()

    @property
    def may_name_pi(self) -> bool:
        """Whether a formula can write that constant as `pi`. Text such as `sin(pi)` is right in
        prefix form too, and would be read back with a variable."""
        is_taken = "pi" in (*self.inputs, *self.tree.primitives.names)
        return not is_taken and any(entry.arity > 1 for entry in used(self.tree))

    def nodes(self) -> list[Primitive]:
        """The tree in prefix order."""
        return entries_of(self.tree)

    def each_tree(self) -> list[tuple[Branch, "ExportedProgram"]]:
        """Each tree by itself. Unless it is `main` or a score, its inputs are its own variables."""
        primitives = self.tree.primitives
        if not primitives.branches:
            return [(Branch("log_odds" if self.are_scores else MAIN, primitives), self)]
        result = []
        for branch, tree in zip(primitives.branches, self.tree.trees.values(), strict=True):
            is_main = (branch.name == MAIN or self.are_scores) and not branch.is_called
            inputs = self.inputs if is_main else branch.primitives.variables
            additions = self.additions if is_main else Additions()
            result.append((branch, ExportedProgram(tree, inputs, self.dtype, False, additions)))
        return result


def used(tree: Tree) -> list[Primitive]:
    """The primitives that occur in a tree."""
    return [tree.primitives.entries[opcode] for opcode in tree.used_opcodes()]


def prepare_export(
    tree: Tree, inputs: Sequence[str] | None = None, precision: str = "float64"
) -> ExportedProgram:
    """Its code reads the columns `inputs`, in order. They include the tree's variables."""
    if not isinstance(tree, Tree):
        raise InputError(f"Export takes a Tree, not {brief(tree)}. Use Tree.parse on text.")
    if tree.size > MAX_SIZE:
        raise InputError(
            f"Export takes at most {MAX_SIZE:,} nodes, and this tree has {tree.size:,}. "
            "Use it through pygpquick.evaluate, or export one of its subtrees."
        )
    columns = tree.primitives.variables if inputs is None else tuple(inputs)
    if len(set(columns)) < len(columns):
        raise InputError(f"inputs must be a list of different column names, not {brief(inputs)}.")
    return ExportedProgram(tree, columns, np.dtype(precision))


def _has_only_positive_powers(tree: Tree) -> bool:
    is_exponent = [False]  # of each argument to come
    for entry in entries_of(tree):
        if is_exponent.pop() and (entry.value or 0) <= 0:
            return False
        is_exponent += [True, False] if entry.name == "POW" else [False] * entry.arity
    return True


def protection_note(tree: Tree) -> str | None:
    """What the formula forms of a tree leave unsaid, or None if they say everything."""
    names = {entry.name for entry in used(tree) if entry.is_built_in}
    if "POW" in names and _has_only_positive_powers(tree):
        names.remove("POW")
    cases = "; ".join(case for name, case in _LEFT_OUT.items() if name in names)
    return f"The formula leaves protection out. In the program, {cases}." if cases else None
