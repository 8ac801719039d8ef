"""Choosing useful and mutually unlike features from the models of a fit."""

import itertools

import numpy as np

from pygpquick.evaluation.dataset import Dataset, at_most
from pygpquick.evaluation.metrics import predict
from pygpquick.evolution.tuning.normal_equations import (
    append,
    gains_of,
    make_equations,
    padded_rows,
)
from pygpquick.fit.finishing.term_pool import pool_of
from pygpquick.fit.scoring import intervals
from pygpquick.fit.scoring.class_scores import trees_of
from pygpquick.fit.scoring.logistic import products, standardised
from pygpquick.formulas.algebra.formulas import Formula, Symbols, formula_of
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import spell_variable
from pygpquick.trees.tree import Tree

_ROWS, _POOL = 2000, 300
_MOST_INPUTS, _ROWS_PER_INPUT = 100, 3  # With more inputs, terms are not measured against them.
_ALIKE = 0.98  # a correlation
_NOTHING = 1e-12  # of a target's squares
_SPARE, _TERM, _MODEL = range(3)  # kinds of feature, of which the last is taken first


def _terms(trees: list[Tree], symbols: Symbols, data: Dataset) -> list[Formula]:
    ranges = dict(zip(data.variables, map(intervals.surroundings, data.X.T), strict=True))
    pool = pool_of(map(formula_of, trees), symbols, _POOL)
    return [term for term in pool if not intervals.may_have_pole(symbols.tree_of(term), ranges)]


def _candidates(
    model: Tree, trees: list[Tree], symbols: Symbols, data: Dataset, count: int
) -> tuple[list[Formula], np.ndarray]:
    """Formulas, of which the inputs come first, and the kind of each."""
    tokens = list(symbols.inputs.values())
    inputs: list[Formula] = [[token] for token in tokens[: max(_MOST_INPUTS, count)]]
    pairs = itertools.islice(itertools.combinations_with_replacement(tokens, 2), _POOL)
    paired: list[Formula] = [["MUL", *pair] for pair in pairs]
    spares = inputs + paired
    terms, own = _terms(trees, symbols, data), list(map(formula_of, trees_of(model)))
    kinds = np.repeat([_SPARE, _TERM, _MODEL], [len(spares), len(terms), len(own)])
    return spares + terms + own, kinds


def _select(
    columns: np.ndarray, kinds: np.ndarray, rows: Dataset, targets: np.ndarray, count: int
) -> list[int]:
    """Forward selection among standardised columns."""
    size, inputs = rows.y.size, len(rows.variables)
    known = inputs if inputs <= min(_MOST_INPUTS, size // _ROWS_PER_INPUT) else 0
    weights = np.ones(size) if rows.weights is None else rows.weights
    targets, padded, ones = map(padded_rows, (targets, columns, np.ones((1, size))))
    most_columns = 2 + known + min(count, len(columns))  # with the ones, and one on trial
    equations = make_equations(targets, padded_rows(weights / size), most_columns)
    append(equations, ones)
    append(equations, padded[:known])

    is_left, is_unlike = np.count_nonzero(columns, axis=1) > 0, np.ones(len(columns), bool)
    chosen: list[int] = []
    while len(chosen) < count:
        if 2 * len(chosen) >= count:
            is_left[kinds == _MODEL] = False
        if not is_left.any():
            break
        gains = gains_of(equations, columns)
        gains[(kinds == _MODEL) | (gains <= _NOTHING)] = 0
        best = max(np.flatnonzero(is_left), key=lambda at: (is_unlike[at], kinds[at], gains[at]))
        chosen.append(int(best))
        is_left[best] = False
        is_unlike &= abs(products(columns, columns[best, None])[:, 0]) < _ALIKE * size
        if kinds[best] != _MODEL:
            append(equations, padded[best, None])
    return chosen


@np.errstate(all="ignore")
def choose_features(
    model: Tree, others: list[Tree], data: Dataset, has_classes: bool, count: int
) -> list[Tree]:
    """The model's own formulas come first, and take up to half of the places. The rest go to the
    terms that add most to a linear model of the inputs and of the terms before them. If there are
    too few, inputs and their products follow, and after those the features repeat."""
    trees = [tree for each in (model, *others) for tree in trees_of(each)]
    functions = {entry.name: entry for t in trees for entry in t.primitives.entries if entry.arity}
    primitives = PrimitiveSet([*functions.values(), *map(spell_variable, data.variables)])
    symbols = Symbols(primitives, data.variables)
    formulas, kinds = _candidates(model, trees, symbols, data, count)

    rows = at_most(data, _ROWS)
    values = (predict(symbols.tree_of(f), rows.variables, rows.X, "float64") for f in formulas)
    columns = np.array(list(map(standardised, values)))
    targets = rows.y == np.unique(rows.y)[:, None] if has_classes else standardised(rows.y)[None]
    chosen = _select(columns, kinds, rows, targets, count)
    repeated = itertools.islice(itertools.cycle(chosen or [0]), count)
    return [symbols.tree_of(formulas[at]) for at in repeated]
