"""Local rules that shorten a program: folding constants, deciding conditionals, and identities.

A rule drops a subtree only if that is pure or never runs, and it reorders nothing.
"""

import math

import numpy as np

from pygpquick.formulas.algebra.subtrees import SEQUENCES, Arguments, Subtrees, built_in_name
from pygpquick.trees.tokens import Primitive

# For a function of two: a value of its second argument, or of either if it is commutative.
_COMMUTATIVE = ("ADD", "MUL")
_NEUTRAL = {"ADD": 0, "SUB": 0, "MUL": 1, "DIV": 1, "POW": 1}  # leaves the other argument
_AT_ZERO = {"MUL": 0.0, "DIV": 1.0, "POW": 1.0}  # the result, whatever the other is
_OF_EQUALS = dict.fromkeys(("SUB", "LT", "GT"), 0.0) | dict.fromkeys(("DIV", "LE", "GE", "EQ"), 1.0)
_IGNORE_SIGN = ("ABS", "SQUARE", "SQRT", "LOG", "COS")
_NEVER_NEGATIVE = ("SQUARE", "SQRT", "EXP")
_CONDITIONALS = ("IF", "IFLTE", "IF_FOOD_AHEAD")


class Identities:
    """`objects` are the types whose values are not numbers, which no rule applies to."""

    def __init__(self, subtrees: Subtrees, objects: set[str]) -> None:
        self._subtrees = subtrees
        self._objects = objects
        self._made: dict[tuple[Primitive, Arguments], int] = {}
        self._values: dict[int, float] = {}  # of constant subtrees whose type has no constants

    def make(self, root: Primitive, arguments: Arguments) -> int:
        """The shortest form found of a node whose arguments have been through here."""
        if (root, arguments) not in self._made:
            self._made[root, arguments] = self._shortened(root, arguments)
        return self._made[root, arguments]

    def _value(self, number: int) -> float | None:
        return self._values.get(number, self._subtrees[number].root.value)

    def _name(self, number: int) -> str:
        return built_in_name(self._subtrees[number].root)

    def _are_pure(self, arguments: Arguments) -> bool:
        return all(self._subtrees[each].is_pure for each in arguments)

    def _fits(self, number: int, kind: str) -> bool:
        return self._subtrees[number].root.gives == kind

    def _shortened(self, root: Primitive, arguments: Arguments) -> int:
        subtrees, name = self._subtrees, built_in_name(root)
        if not name or not self._objects.isdisjoint((root.gives, *root.argument_types)):
            return subtrees.add(root, arguments)
        if name in _CONDITIONALS and self._are_pure(tested := arguments[:-2]):
            if self._only_branch(root, arguments) is None:
                branches = (self._branch(root, tested, arguments[side], side) for side in (-2, -1))
                arguments = (*tested, *branches)
        elif name in _IGNORE_SIGN:
            arguments = (self._without_sign(arguments[0]),)
        if (value := self._constant_value(root, arguments)) is not None:
            if (constant := subtrees.constant(value, root.gives)) is not None:
                return constant
            self._values[subtrees.add(root, arguments)] = value
        part = self._equal_part(root, arguments)
        if part is not None and self._fits(part, root.gives):
            return part
        return subtrees.add(root, arguments)

    def _without_sign(self, number: int) -> int:
        while self._name(number) in ("NEG", "ABS"):
            (inner,) = self._subtrees[number].arguments
            if not self._fits(inner, self._subtrees[number].root.gives):
                break
            number = inner
        return number

    def _branch(self, conditional: Primitive, tested: Arguments, branch: int, side: int) -> int:
        """If a branch starts with the same test, before anything can act, its result is known."""
        subtrees, first, sequences = self._subtrees, branch, []
        while self._name(first) in SEQUENCES:
            sequences.append(subtrees[first])
            first = subtrees[first].arguments[0]
        root, arguments, *_ = subtrees[first]
        if root != conditional or arguments[:-2] != tested:
            return branch
        if not self._fits(branch_taken := arguments[side], root.gives):
            return branch
        for sequence in reversed(sequences):
            branch_taken = subtrees.add(sequence.root, (branch_taken, *sequence.arguments[1:]))
        return branch_taken

    def _constant_value(self, root: Primitive, arguments: Arguments) -> float | None:
        values = [self._value(each) for each in arguments]
        if None not in values and root.function and root.function.on_numbers:
            with np.errstate(all="ignore"):
                value = float(root.function.on_numbers(*np.array(values)[:, None])[0])
            return value if math.isfinite(value) else None
        if not self._are_pure(arguments):
            return None
        if root.name in _OF_EQUALS and arguments[0] == arguments[1]:
            return _OF_EQUALS[root.name]
        has_zero = values[-1] == 0 or (root.name in _COMMUTATIVE and values[0] == 0)
        return _AT_ZERO.get(root.name) if has_zero else None

    def _equal_part(self, root: Primitive, arguments: Arguments) -> int | None:
        """A smaller subtree that does just what this node does."""
        name, first, last = root.name, arguments[0], arguments[-1]
        if name in _CONDITIONALS:
            return self._only_branch(root, arguments)
        if name in _NEUTRAL and self._value(last) == _NEUTRAL[name]:
            return first
        if name in _COMMUTATIVE and self._value(first) == _NEUTRAL[name]:
            return last
        if name in SEQUENCES and self._are_pure(arguments[:-1]):
            return last
        if name in ("MIN", "MAX") and first == last and self._are_pure(arguments):
            return first
        if name == "ABS" and self._name(first) in _NEVER_NEGATIVE:
            return first
        if name == "NEG" == self._name(first):
            return self._subtrees[first].arguments[0]
        return None

    def _only_branch(self, conditional: Primitive, arguments: Arguments) -> int | None:
        tested, (then, otherwise) = arguments[:-2], arguments[-2:]
        if not self._are_pure(tested):
            return None
        if then == otherwise or (conditional.name == "IFLTE" and tested[0] == tested[1]):
            return then
        values = [self._value(each) for each in tested]
        if conditional.function and conditional.function.test and None not in values:
            return then if conditional.function.test(*values) else otherwise
        return None
