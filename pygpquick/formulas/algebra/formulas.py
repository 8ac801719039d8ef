"""Programs as prefix lists of names and numbers, whose constants belong to no primitive set."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pygpquick.trees.functions import BUILT_IN, FLOAT
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import Primitive, read_primitive, spell_variable
from pygpquick.trees.tree import Tree, entries_of, unchecked_tree

Token = str | float  # A name is spelt as in program text.
Formula = list[Token]

_BUILT_IN_PRIMITIVES = {
    name: Primitive(name, function.arity, definition=function)
    for name, function in BUILT_IN.items()
}


def constants(formula: Formula) -> list[float]:
    return [token for token in formula if isinstance(token, float)]


def with_constants(formula: Formula, values: Iterable[float]) -> Formula:
    new = iter(values)
    return [float(next(new)) if isinstance(token, float) else token for token in formula]


def substitute(formula: Formula, replacements: Mapping[Token, Formula]) -> Formula:
    return [part for token in formula for part in replacements.get(token, [token])]


def _tokens(primitives: PrimitiveSet) -> Formula:
    return [entry.name if entry.value is None else entry.value for entry in primitives.entries]


def formula_of(tree: Tree) -> Formula:
    return [entry.name if entry.value is None else entry.value for entry in entries_of(tree)]


class Symbols:
    """What the names in formulas mean: a set's functions, the built-in ones, and the data's inputs.

    A name means what it does in the set, whatever has been registered under it since.
    """

    def __init__(self, primitives: PrimitiveSet, inputs: Sequence[str]) -> None:
        entries = primitives.entries
        spelt = {entry.variable: entry.name for entry in entries}
        self.inputs = {name: spelt.get(name) or spell_variable(name) for name in inputs}  # tokens
        self.functions = [entry.name for entry in entries if entry.arity]  # only the set's
        self._has_powers = "POW" in self.functions or {"EXP", "LOG"} <= set(self.functions)
        self._named = dict(_BUILT_IN_PRIMITIVES)
        self._named |= {
            entry.name: entry._replace(gives=FLOAT, takes=()) for entry in entries if entry.arity
        }
        for name, token in self.inputs.items():
            self._named[token] = Primitive(token, variable=name)

    def primitive(self, token: Token) -> Primitive:
        if isinstance(token, str):
            return self._named[token]
        is_whole = token.is_integer() and abs(token) < 1e15
        return read_primitive(int(token) if is_whole else token)

    def has(self, name: str) -> bool:
        """Whether a rewriting may bring in POW, ROOT or LN."""
        named = self._named[name]
        return named.is_built_in and (name != "POW" or self._has_powers)

    def arity(self, token: Token) -> int:
        return self._named[token].arity if isinstance(token, str) else 0

    def _set_for(self, tokens: Iterable[Token]) -> tuple[PrimitiveSet, dict[Token, int]]:
        """A set for these tokens, and their opcodes. Its variables are all the inputs, in order."""
        distinct = dict.fromkeys([*self.inputs.values(), *tokens])
        opcodes = {token: opcode for opcode, token in enumerate(distinct)}
        return PrimitiveSet(map(self.primitive, distinct)), opcodes

    def tree_of(self, formula: Formula) -> Tree:
        primitives, opcodes = self._set_for(formula)
        nodes = np.array([opcodes[token] for token in formula], primitives.dtype)
        return unchecked_tree(nodes, primitives)

    def wrap(self, prefix: Formula, tree: Tree, replacements: Mapping[Token, Formula]) -> Tree:
        """The program that is `prefix` and then the tree, of any size, with terminals replaced."""
        if tree.primitives.has_reals:
            return self.tree_of([*prefix, *substitute(formula_of(tree), replacements)])
        tokens = _tokens(tree.primitives)
        parts = {op: substitute([tokens[op]], replacements) for op in tree.used_opcodes()}
        needed = [token for part in parts.values() for token in part]
        primitives, opcodes = self._set_for([*prefix, *needed])
        # A row for each old opcode: the new ones that replace it, padded with -1.
        table = np.full((len(tokens), max(map(len, parts.values()))), -1, np.int32)
        for opcode, part in parts.items():
            table[opcode, : len(part)] = [opcodes[token] for token in part]
        pieces = [np.array([opcodes[token] for token in prefix], primitives.dtype)]
        for piece in tree.pieces():
            padded = table[piece]
            pieces.append(padded[padded >= 0].astype(primitives.dtype))
        return unchecked_tree(np.concatenate(pieces), primitives)
