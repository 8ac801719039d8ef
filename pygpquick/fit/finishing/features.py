"""Choosing useful and mutually unlike features from the models of a fit."""

import itertools

import numpy as np

from pygpquick.evaluation.dataset import Dataset, at_most
from pygpquick.evaluation.metrics import predict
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
_NOTHING = 1e-12  # of a column's squares


class _Residuals:
    """What is left of the candidates and the targets, once some columns are taken out of them."""

    def __init__(self, candidates: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> None:
        self._count = len(candidates)
        ones = np.ones((1, weights.size))
        self._rows = np.vstack([candidates, targets, ones]) * np.sqrt(weights / weights.size)
        self.take_out(-1)

    def take_out(self, at: int) -> None:
        row = self._rows[at].copy()
        if (squares := np.sum(np.square(row))) > _NOTHING:
            self._rows -= products(self._rows, row[None]) / squares * row

    def gains(self) -> np.ndarray:
        candidates, targets = self._rows[: self._count], self._rows[self._count : -1]
        squares = np.sum(np.square(candidates), axis=1)
        gains = np.sum(np.square(products(candidates, targets)), axis=1) / (squares + _NOTHING)
        return np.where((squares > _NOTHING) & (gains > _NOTHING), gains, 0)


def _terms(trees: list[Tree], symbols: Symbols, data: Dataset) -> list[Formula]:
    ranges = dict(zip(data.variables, map(intervals.surroundings, data.X.T), strict=True))
    pool = pool_of(map(formula_of, trees), symbols, _POOL)
    return [term for term in pool if not intervals.may_have_pole(symbols.tree_of(term), ranges)]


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
    tokens = list(symbols.inputs.values())
    inputs: list[Formula] = [[token] for token in tokens[: max(_MOST_INPUTS, count)]]
    pairs = itertools.islice(itertools.combinations_with_replacement(tokens, 2), _POOL)
    groups: list[list[Formula]] = [inputs, [["MUL", *pair] for pair in pairs]]
    groups += [_terms(trees, symbols, data), list(map(formula_of, trees_of(model)))]
    formulas = [formula for group in groups for formula in group]
    ranks = np.repeat([1, 1, 2, 3], list(map(len, groups)))

    rows = at_most(data, _ROWS)
    values = (predict(symbols.tree_of(f), rows.variables, rows.X, "float64") for f in formulas)
    columns = np.array(list(map(standardised, values)))
    targets = rows.y == np.unique(rows.y)[:, None] if has_classes else standardised(rows.y)[None]
    weights = np.ones(rows.y.size) if rows.weights is None else rows.weights
    residuals = _Residuals(columns, targets, weights)
    if len(tokens) <= min(_MOST_INPUTS, rows.y.size // _ROWS_PER_INPUT):
        for at in range(len(tokens)):
            residuals.take_out(at)

    is_left, is_unlike = np.count_nonzero(columns, axis=1) > 0, np.ones(len(formulas), bool)
    chosen: list[int] = []
    while (
        len(chosen) < count and (left := is_left & ((ranks < 3) | (2 * len(chosen) < count))).any()
    ):
        at = int(np.lexsort((-residuals.gains() * (ranks < 3), -ranks, ~is_unlike, ~left))[0])
        chosen.append(at)
        is_left[at] = False
        is_unlike &= abs(products(columns, columns[at, None])[:, 0]) < _ALIKE * rows.y.size
        if ranks[at] < 3:
            residuals.take_out(at)
    repeated = itertools.islice(itertools.cycle(chosen or [0]), count)
    return [symbols.tree_of(formulas[at]) for at in repeated]
