"""Taking programs apart into terms, which a linear model can then weigh."""

from collections.abc import Iterable

import numpy as np

from pygpquick.fit.scoring.terms import find_terms, make_summands
from pygpquick.formulas.algebra.formulas import Formula, Symbols
from pygpquick.formulas.algebra.simplify import simplify
from pygpquick.native.structs import Ints


def _subtree_ends(formula: Formula, symbols: Symbols) -> Ints:
    ends = np.arange(1, len(formula) + 1)
    for node in reversed(range(len(formula))):
        for _ in range(symbols.arity(formula[node])):
            ends[node] = ends[ends[node]]  # The next argument starts where the last one ends.
    return ends


def _without_weight(term: Formula) -> Formula:
    """A simplified product has its weight as its first factor."""
    first = next(at for at, token in enumerate(term) if token not in ("MUL", "DIV"))
    if not first or isinstance(term[first], str):
        return term
    if term[first - 1] == "MUL":
        return term[: first - 1] + term[first + 1 :]
    return [*term[:first], 1.0, *term[first + 1 :]]


def terms_of(formula: Formula, symbols: Symbols) -> list[Formula]:
    """What the formula is a weighted sum of, apart from a constant."""
    ends, inputs = _subtree_ends(formula, symbols), set(symbols.inputs.values())
    terms = make_summands(formula, most=len(formula))
    # Each node is its own opcode. None counts as a constant, so the terms keep their order.
    find_terms(terms, np.arange(len(formula)), ends, np.zeros_like(ends))
    subtrees = (formula[node : ends[node]] for node in terms.nodes[: terms.count])
    return [_without_weight(term) for term in subtrees if inputs.intersection(term)]


def pool_of(formulas: Iterable[Formula], symbols: Symbols, most: int) -> list[Formula]:
    """The formulas' different terms, simplified, and then those terms' parts. None is an input."""
    wholes = dict.fromkeys(tuple(term) for each in formulas for term in terms_of(each, symbols))
    parts = dict.fromkeys(
        term[start:end]
        for term in wholes
        for start, end in enumerate(_subtree_ends(list(term), symbols))
    )
    pool: dict[tuple[str | float, ...], None] = {}
    for each in wholes | parts:
        if len(pool) < most and len(each) > 1:
            terms = terms_of(simplify(list(each), symbols), symbols)
            pool |= dict.fromkeys(tuple(term) for term in terms if len(term) > 1)
    return list(map(list, pool))
