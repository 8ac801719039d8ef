"""Programs as prefix lists of names and numbers, whose constants belong to no primitive set."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pygpquick.trees.functions import FUNCTIONS
from pygpquick.trees.primitives import Primitive, PrimitiveSet, read_primitive, spell_variable
from pygpquick.trees.tree import Tree, unchecked_tree

Token = str | float  # A name is spelt as in program text.
Formula = list[Token]


def arity(token: Token) -> int:
    return FUNCTIONS[token].arity if isinstance(token, str) and token in FUNCTIONS else 0


def constants(formula: Formula) -> list[float]:
    return [token for token in formula if isinstance(token, float)]


def with_constants(formula: Formula, values: Iterable[float]) -> Formula:
    new = iter(values)
    return [float(next(new)) if isinstance(token, float) else token for token in formula]


def substitute(formula: Formula, meanings: Mapping[Token, Formula]) -> Formula:
    return [part for token in formula for part in meanings.get(token, [token])]


def _tokens(primitives: PrimitiveSet) -> Formula:
    return [entry.name if entry.value is None else entry.value for entry in primitives.entries]


def formula_of(tree: Tree) -> Formula:
    tokens = _tokens(tree.primitives)
    return [tokens[opcode] for opcode in tree.nodes.tolist()]


def _primitive(token: Token) -> Primitive:
    whole = isinstance(token, float) and token.is_integer() and abs(token) < 1e15
    return read_primitive(int(token) if whole else token)


def _opcodes(
    tokens: Iterable[Token], inputs: Sequence[str]
) -> tuple[PrimitiveSet, dict[Token, int]]:
    """A set for these tokens. Its variables are all the inputs, in order."""
    distinct = dict.fromkeys([*map(spell_variable, inputs), *tokens])
    return PrimitiveSet(map(_primitive, distinct)), {token: at for at, token in enumerate(distinct)}


def tree_of(formula: Formula, inputs: Sequence[str]) -> Tree:
    primitives, opcodes = _opcodes(formula, inputs)
    return unchecked_tree(np.array([opcodes[t] for t in formula], primitives.dtype), primitives)


def wrap(
    start: Formula, tree: Tree, meanings: Mapping[Token, Formula], inputs: Sequence[str]
) -> Tree:
    """The program that is `start` and then the tree, with terminals replaced. Any size will do."""
    tokens = _tokens(tree.primitives)
    parts = {opcode: substitute([tokens[opcode]], meanings) for opcode in tree.used_opcodes()}
    primitives, opcodes = _opcodes([*start, *(t for part in parts.values() for t in part)], inputs)
    table = np.full((len(tokens), max(map(len, parts.values()))), -1, np.int32)
    for opcode, part in parts.items():
        table[opcode, : len(part)] = [opcodes[token] for token in part]
    pieces = [np.array([opcodes[token] for token in start], primitives.dtype)]
    for padded in map(table.__getitem__, tree.pieces()):
        pieces.append(padded[padded >= 0].astype(primitives.dtype))
    return unchecked_tree(np.concatenate(pieces), primitives)
