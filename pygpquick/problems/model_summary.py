"""The models that a run on data lists in its summary."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from pygpquick.core.thinning import thinned
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.metrics import mean_and_spread, predict
from pygpquick.formulas.algebra.formulas import Symbols, constants, formula_of, with_constants
from pygpquick.problems.candidates import Candidate

SMALLER_LISTED = 12  # models on the front, before the chosen one
_LARGER_LISTED = 3
_DIGITS = 6
_UNSEEN = 1e-3  # of the target's standard deviation
_LONGEST_PROGRAM = 10_000  # nodes; a longer one is the chosen model, which has its own file


def _non_dominated(candidates: Iterable[Candidate]) -> list[Candidate]:
    front: list[Candidate] = []
    for one in sorted(candidates, key=lambda one: (one.tree.size, one.loss)):
        if one.loss < (front[-1].loss if front else math.inf):
            front.append(one)
    return front


def _formula(one: Candidate, data: Dataset) -> str:
    """With six digits of each constant, or all of them if those would give other values."""
    from pygpquick.formulas.export import LONGEST_FORMULA, infix  # Not every run needs it.

    if one.tree.size > LONGEST_FORMULA:
        return "..."
    short, exact = infix(one.tree, _DIGITS), infix(one.tree)
    if short == exact or (one.tree.primitives.branches and "main" in one.tree.trees):
        return exact
    spread = mean_and_spread(data.y)[1]
    for tree in one.tree.trees.values() or [one.tree]:
        formula = formula_of(tree)
        digits = (float(f"{value:.{_DIGITS}g}") for value in constants(formula))
        rounded = Symbols(tree.primitives, data.variables).tree_of(with_constants(formula, digits))
        near, true = (predict(each, data.variables, data.X, "float64") for each in (rounded, tree))
        if not np.allclose(near, true, rtol=0, atol=_UNSEEN * spread, equal_nan=True):
            return exact
    return short


def describe_front(
    chosen: Candidate, others: list[Candidate], rows: Dataset, score: str
) -> list[dict[str, Any]]:
    """The chosen model among others, so that size rises and loss falls. `score` is the key for
    each one's `r2`."""
    size, loss = chosen.tree.size, chosen.loss
    smaller = _non_dominated(one for one in others if one.tree.size < size and one.loss > loss)
    larger = _non_dominated(one for one in others if one.tree.size > size and one.loss < loss)
    listed = [*thinned(smaller, SMALLER_LISTED), chosen, *thinned(larger, _LARGER_LISTED)]
    return [
        {
            "size": one.tree.size,
            "error": one.error,
            score: one.r2,
            "formula": _formula(one, rows),
            "program": str(one.tree) if one.tree.size <= _LONGEST_PROGRAM else None,
            "precision": one.precision,
            "chosen": one is chosen,
        }
        for one in listed
    ]
