"""Choosing a classifier's terms, pruning its coefficients, and writing it as a program."""

import math
import time
from typing import NamedTuple

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.metrics import mean_and_spread, predict
from pygpquick.evolution.tuning.normal_equations import dot_products, padded_rows
from pygpquick.fit.scoring.class_scores import tree_count
from pygpquick.fit.scoring.logistic import (
    TERM,
    Fit,
    Logistic,
    on_inputs,
    products,
    standardised,
    telling_inputs,
)
from pygpquick.formulas.algebra.formulas import Formula, Symbols
from pygpquick.trees import elementary
from pygpquick.trees.branches import Branch
from pygpquick.trees.primitives import from_branches
from pygpquick.trees.tree import Tree, unchecked_tree

_MOST_INPUTS, _MOST_COEFFICIENTS = 250, 1500
_MOST_TERMS, _PATIENCE = 20, 3  # Terms are added until this many in a row have not paid.
_FUNCTION_NATS, _CONSTANT_NATS = 1.5, 2.5  # what it takes to name one
_COEFFICIENT_NATS = 0.15  # a price on length, so that a coefficient near 0 goes
_BOLDNESS = (0.25, 0.05)  # At 1, the evidence prunes so much that accuracy falls by a point.
_SAME = 1 - 1e-9  # a correlation
_SHORT = 5  # nodes of a term
_NODES_TO_JOIN = 3  # a sum, a product and a coefficient
_ROUNDING = 0.02  # the most that a coefficient's last digit is worth, in typical log-odds


class Model(NamedTuple):
    regression: Logistic
    terms: list[Formula]  # for each column after the intercept's
    fit: Fit


def _log(values: np.ndarray | float) -> np.ndarray:
    return elementary.log(np.atleast_1d(np.asarray(values, np.float64)))


def _rounded(value: float, step: float) -> float:
    """With the fewest digits, and at least two, that leave it within half a step."""
    shorter = (float(f"{value:.{digits}e}") for digits in range(1, 17))
    return next((each for each in shorter if abs(each - value) <= step / 2), value)


class ClassModels:
    """Logistic regressions on one set of rows, in the data's own units."""

    def __init__(self, data: Dataset, classes: int, symbols: Symbols) -> None:
        self._data, self._classes, self._symbols = data, classes, symbols
        self._input_nats = float(_log(len(data.variables))[0])
        self._columns = dict(zip(symbols.inputs.values(), data.X.T, strict=True))

    def _values(self, term: Formula) -> np.ndarray:
        if len(term) == 1:
            return self._columns[str(term[0])]
        return predict(self._symbols.tree_of(term), self._data.variables, self._data.X, "float64")

    def _nats(self, term: Formula) -> float:
        """The charge for a term that a search found. The inputs are given."""
        constants = sum(isinstance(token, float) for token in term)
        inputs = sum(token in self._columns for token in term)
        functions = len(term) - constants - inputs
        nats = inputs * self._input_nats + constants * _CONSTANT_NATS + functions * _FUNCTION_NATS
        return nats if functions else 0.0

    def _length(self, model: Model) -> float:
        """Its description length."""
        used = zip(model.terms, model.fit.is_used[:, 1:].sum(axis=0), strict=True)
        nats = math.fsum(self._nats(term) for term, uses in used if uses)
        return model.fit.length + nats + _COEFFICIENT_NATS * int(model.fit.is_used.sum())

    def _linear(self) -> Model:
        most = min(_MOST_INPUTS, _MOST_COEFFICIENTS // tree_count(self._classes))
        inputs = telling_inputs(self._data, most)
        regression = on_inputs(self._data, self._classes, inputs)
        tokens = list(self._columns)
        return Model(regression, [[tokens[at]] for at in inputs], regression.fit())

    def _gains(self, model: Model, columns: np.ndarray) -> np.ndarray:
        """About how much each column would add to the evidence: Rao's score test."""
        fit, gains = model.fit, np.zeros(len(columns))
        ridge, slopes = fit.ridges[TERM], products(fit.residuals, columns)
        for slope, curvatures, inverse in zip(slopes, fit.curvatures, fit.covariances, strict=True):
            overlaps = products(columns, model.regression.columns * curvatures)
            own = np.sum(np.square(columns) * curvatures, axis=1)
            own = ridge + np.maximum(own - np.sum(products(overlaps, inverse) * overlaps, 1), 0)
            gains += (np.square(slope) / own - _log(own / ridge)) / 2
        return gains

    def _with_term(self, model: Model, term: Formula, column: np.ndarray) -> Model:
        columns, kinds = np.vstack([model.regression.columns, column]), model.regression.kinds
        regression = Logistic(self._data, self._classes, columns, [*kinds, TERM])
        start = np.pad(model.fit.coefficients, [(0, 0), (0, 1)])
        fit = regression.refit(start, np.ones(start.shape, bool), model.fit.ridges, rounds=3)
        return Model(regression, [*model.terms, term], fit)

    def _extended(self, model: Model, pool: list[Formula], deadline: float) -> tuple[Model, Model]:
        """Forward selection: the model with the shortest description, and the last one tried."""
        columns = np.array([standardised(self._values(term)) for term in pool])
        charges = np.array([self._nats(term) for term in pool])
        known = padded_rows(model.regression.columns)
        for at, column in enumerate(columns):  # A constant, or an input in disguise, is no use.
            overlap = abs(dot_products(padded_rows(column[None]), known)).max()
            if not column.any() or overlap > _SAME * column.size:
                charges[at] = math.inf
        best = model
        for _ in range(min(_MOST_TERMS, int(np.sum(charges < math.inf)))):
            if len(model.terms) >= len(best.terms) + _PATIENCE or time.perf_counter() > deadline:
                break
            at = int(np.argmax(self._gains(model, columns) - charges))
            model, charges[at] = self._with_term(model, pool[at], columns[at]), math.inf
            best = min(best, model, key=self._length)
        return best, model

    def search(self, pool: list[Formula], limit: int, deadline: float) -> tuple[Model, Model]:
        """The best model, and a longer one. One long term can hide several short ones that would
        do better, so those get a start of their own."""
        linear, pool = self._linear(), [term for term in pool if len(term) + _NODES_TO_JOIN < limit]
        best, longer = self._extended(linear, pool, deadline)
        plain, _ = self._extended(linear, [term for term in pool if len(term) <= _SHORT], deadline)
        if plain is not linear:
            rest = [term for term in pool if term not in plain.terms]
            best = min(self._extended(plain, rest, deadline)[0], best, key=self._length)
        return best, longer

    def _sizes(self, model: Model) -> np.ndarray:
        return np.array([1, *(len(term) + _NODES_TO_JOIN for term in model.terms)])

    def _without(self, model: Model, boldness: float, limit: int) -> Model:
        """Drop the coefficients that cost more than they give, and then the least useful until no
        tree is over the limit. The others make up for each (Hassibi and Stork 1993)."""
        fit, sizes = model.fit, self._sizes(model)
        coefficients, is_used = fit.coefficients.copy(), fit.is_used.copy()
        ridges = fit.ridges[model.regression.kinds]
        charges = np.array([0, *map(self._nats, model.terms)]) / np.maximum(is_used.sum(0), 1)
        for row, used, inverse in zip(coefficients, is_used, fit.covariances.copy(), strict=True):
            while (left := np.flatnonzero(used)[1:]).size:
                variances = np.maximum(inverse[left, left], 1e-300)
                losses = np.square(row[left]) / variances / 2
                savings = _COEFFICIENT_NATS - _log(ridges[left] * variances) / 2
                if (net := losses - boldness * (savings + charges[left])).min() >= 0:
                    if sizes[used].sum() <= limit:
                        break
                    net = losses / sizes[left]
                at = left[np.argmin(net)]
                shares = inverse[at] / variances[np.argmin(net)]
                row -= row[at] * shares
                inverse -= inverse[at][:, None] * shares
                used[at] = False
        return model._replace(fit=model.regression.refit(coefficients, is_used, fit.ridges))

    def largest_tree(self, model: Model) -> int:
        return int(np.sum(model.fit.is_used * self._sizes(model), axis=1).max())

    def pruned(self, model: Model) -> Model:
        """The guess at what a coefficient gives can be far out, so the result is checked."""
        for boldness in _BOLDNESS:
            smaller = self._without(model, boldness, self.largest_tree(model))
            if self._length(smaller) <= self._length(model):
                return smaller
        return model

    def within(self, model: Model, limit: int) -> Model:
        """With at most `limit` nodes in each tree. It shrinks in stages, for the same reason."""
        while (size := self.largest_tree(model)) > limit:
            model = self._without(model, 0, max(limit, size * 2 // 3))
        return model

    def _formula(self, row: np.ndarray, terms: list[Formula], units: np.ndarray) -> Formula:
        total: Formula = []
        intercept = float(row[0])
        for coefficient, term, (mean, spread) in zip(row[1:], terms, units.tolist(), strict=True):
            if coefficient:
                weight = _rounded(float(coefficient) / spread, _ROUNDING / spread)
                intercept -= weight * mean
                part = ["MUL", abs(weight) if total else weight, *term]
                total = ["ADD" if weight > 0 else "SUB", *total, *part] if total else part
        intercept = _rounded(intercept, _ROUNDING)
        return ["ADD" if intercept > 0 else "SUB", *total, abs(intercept)] if total else [intercept]

    def program(self, model: Model) -> Tree:
        rows = model.fit.coefficients
        if len(rows) > 1:  # Only differences count, so in each column one class can do without.
            medians = np.sort(rows, axis=0)[len(rows) // 2]
            rows = rows - np.where(rows.all(axis=0), medians, 0)
        units = np.array([mean_and_spread(self._values(term)) for term in model.terms])
        trees = [self._symbols.tree_of(self._formula(row, model.terms, units)) for row in rows]
        return trees[0] if len(trees) == 1 else _joined(trees)


def _joined(trees: list[Tree]) -> Tree:
    """One individual, whose trees are class0, class1, ..., unless an input has such a name."""
    stem = "class"
    taken = {name.casefold().rstrip("0123456789") for name in trees[0].primitives.variables}
    while stem in taken:
        stem += "_"
    branches = [Branch(f"{stem}{at}", tree.primitives) for at, tree in enumerate(trees)]
    primitives = from_branches(branches, None)
    parts = zip(trees, primitives.branches, strict=True)
    nodes = np.concatenate([[0], *(tree.nodes.astype(int) + own.offset for tree, own in parts)])
    return unchecked_tree(nodes.astype(primitives.dtype), primitives)
