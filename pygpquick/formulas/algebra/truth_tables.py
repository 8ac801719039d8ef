"""Shortening a Boolean program: each subtree gives way to the smallest met with its truth table.

A table is an integer with a bit for each case. In case `i`, input `k` is bit `k` of `i`.
"""

import itertools
from collections.abc import Mapping, Sequence

from pygpquick.formulas.algebra.subtrees import SEQUENCES, Arguments, Subtrees, build, built_in_name
from pygpquick.trees.tokens import Primitive

MOST_INPUTS = 12
_MOST_PARAMETERS = 6  # of a tree that is called. A call takes a step for each of its cases.
_MOST_PASSES = 8


def is_boolean(entries: Sequence[Primitive]) -> bool:
    """Whether they are logical functions, and whatever else keeps to 0 and 1."""
    functions = [entry for entry in entries if entry.is_function and not entry.is_call]
    names = set(map(built_in_name, functions))
    return (
        all(entry.function and entry.function.on_bits for entry in functions)
        and names.isdisjoint(["", *SEQUENCES])
        and bool(names - {"IF"})
        and all(entry.value in (None, 0, 1) for entry in entries)
    )


class TruthTables:
    """`callees` has the table of each earlier tree, over its parameters, if that is known."""

    def __init__(
        self, subtrees: Subtrees, inputs: Sequence[str], callees: Mapping[str, int]
    ) -> None:
        self._subtrees = subtrees
        self._callees = callees
        self._true = (1 << 2 ** len(inputs)) - 1
        runs = ((name, 2**index) for index, name in enumerate(inputs))
        self._inputs = {name: self._true // ((1 << run) + 1) << run for name, run in runs}
        self.tables: dict[int, int] = {}  # by subtree
        self._smallest: dict[tuple[str, int], int] = {}  # by type and table

    def can_find(self, node: Primitive) -> bool:
        if node.is_call:
            return node.name in self._callees and node.arity <= _MOST_PARAMETERS
        return node.variable is None or node.variable in self._inputs

    def _table(self, root: Primitive, tables: list[int]) -> int:
        if root.variable is not None:
            return self._inputs[root.variable]
        if root.is_call:  # Shannon's expansion, by one parameter after another
            callee = self._callees[root.name]
            parts = [self._true * (callee >> case & 1) for case in range(2**root.arity)]
            for table in tables:
                pairs = zip(parts[::2], parts[1::2], strict=True)
                parts = [low & ~table | high & table for low, high in pairs]
            return parts[0]
        if root.function and root.function.on_bits:
            return int(root.function.on_bits(*tables)) & self._true
        return self._true if root.value else 0

    def _make(self, root: Primitive, arguments: Arguments) -> int:
        subtrees = self._subtrees
        number = subtrees.add(root, arguments)
        if number not in self.tables:
            self.tables[number] = self._table(root, [self.tables[each] for each in arguments])
        key = root.gives, self.tables[number]
        if subtrees[number].size < subtrees[self._smallest.setdefault(key, number)].size:
            self._smallest[key] = number
        return self._smallest[key]

    def reduce(self, number: int, entries: Sequence[Primitive]) -> int:
        """The set's terminals count as met, and so does each function of one or two of them."""
        terminals = [self._make(e, ()) for e in entries if not e.arity and self.can_find(e)]
        for entry in entries:
            if entry.arity in (1, 2) and self.can_find(entry):
                for arguments in itertools.product(terminals, repeat=entry.arity):
                    kinds = tuple(self._subtrees[each].root.gives for each in arguments)
                    if kinds == entry.argument_types:
                        self._make(entry, arguments)
        for _ in range(_MOST_PASSES):  # A pass can use what the one before met only later.
            met = len(self.tables)
            before, number = number, build(self._subtrees.nodes(number), self._make)
            if number == before and met == len(self.tables):
                break
        return number
