"""Taking programs apart into terms, which a linear model can then weigh."""

from collections.abc import Iterable

from pygpquick.fit.scoring.class_evaluator import SUMS
from pygpquick.formulas.algebra.formulas import Formula, Symbols
from pygpquick.formulas.algebra.simplify import simplify


def _subtree_at(formula: Formula, start: int, symbols: Symbols) -> Formula:
    end, open_slots = start, 1
    while open_slots:
        open_slots += symbols.arity(formula[end]) - 1
        end += 1
    return formula[start:end]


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
    terms, start, inputs = [], 0, set(symbols.inputs.values())
    while start < len(formula):
        if formula[start] in SUMS:
            start += 1
            continue
        term = _subtree_at(formula, start, symbols)
        start += len(term)
        if inputs.intersection(term):
            terms.append(_without_weight(term))
    return terms


def pool_of(formulas: Iterable[Formula], symbols: Symbols, most: int) -> list[Formula]:
    """The formulas' different terms, simplified, and then those terms' parts. None is an input."""
    wholes = dict.fromkeys(tuple(term) for each in formulas for term in terms_of(each, symbols))
    parts = dict.fromkeys(
        tuple(_subtree_at(list(term), at, symbols)) for term in wholes for at in range(len(term))
    )
    pool: dict[tuple[str | float, ...], None] = {}
    for each in wholes | parts:
        if len(pool) < most and len(each) > 1:
            terms = terms_of(simplify(list(each), symbols), symbols)
            pool |= dict.fromkeys(tuple(term) for term in terms if len(term) > 1)
    return list(map(list, pool))
