"""Turning evolved programs into whole models, in the data's own units, and choosing one."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pygpquick.data.dataset import Data, at_most
from pygpquick.evaluation import intervals
from pygpquick.evaluation.losses import NOISE
from pygpquick.fitting import formulas
from pygpquick.fitting.formulas import Formula, substitute
from pygpquick.fitting.least_squares import Tuner
from pygpquick.fitting.local_search import Refinery
from pygpquick.fitting.metrics import (
    description_length,
    line_through,
    predict,
    r_squared,
)
from pygpquick.fitting.simplify import tidy
from pygpquick.fitting.task import Task
from pygpquick.trees.tree import Tree

T = TypeVar("T")
_STARTS = 20  # programs of the front that are tuned
_LARGEST_TUNED, _DEEPEST_TUNED = 1000, 100
_ROUNDING = 0.2  # of one row's share of the loss: well within the constants' uncertainty


class Candidate(NamedTuple):
    """A model, scored on every training row exactly as it would be saved."""

    tree: Tree
    precision: str
    loss: float  # the error, for misses measured in the target's standard deviations
    error: float
    r2: float | None
    length: float = math.inf  # its description length, where models are compared


def thinned(front: Sequence[T], most: int) -> list[T]:
    """Evenly spaced members, including both ends."""
    places = np.linspace(0, len(front) - 1, min(len(front), most)).round()
    return [front[int(place)] for place in places]


def measured(task: Task, tree: Tree, precision: str) -> Candidate:
    variables, X, y = task.train
    values = predict(tree, variables, X, precision)
    loss, error = task.error(values, y, task.spread), task.error(values, y)
    return Candidate(tree, precision, loss, error, r_squared(values, y, task.spread))


def literal(task: Task, tree: Tree) -> Candidate:
    """An evolved program as it stands, with its changes of units and its scaling written in."""
    (variables, X, y), meanings = task.train, task.units.meanings()
    if not task.rescale and not task.linear_scaling:
        return measured(task, tree, task.precision)
    precision = "float64" if task.rescale else task.precision
    tree, start = formulas.wrap([], tree, meanings, variables), task.units.target.undoing()
    if task.linear_scaling:
        values = predict(tree, variables, X, precision)
        offset, slope = line_through(values, y, NOISE[task.precision])
        if slope == 0 and np.isfinite(values).all():
            tree, start = formulas.tree_of([offset], variables), []
        else:
            start = ["ADD", offset, "MUL", slope] if slope else []
    tree = formulas.wrap(start, tree, {}, variables)
    own = measured(task, tree, precision)
    if precision == "float64":
        return own
    wider = measured(task, tree, "float64")  # The line itself may be beyond float32.
    return wider if wider.loss * 1.001 + 1e-6**task.power < own.loss else own


def _priced(task: Task, candidate: Candidate, size: int, constants: int) -> Candidate:
    loss, ranges = max(candidate.loss, task.least_loss), task.ranges()
    if ranges and intervals.may_have_pole(candidate.tree, ranges):
        loss *= intervals.PENALTY
    length = description_length(loss, task.power, task.train.y.size, size, constants)
    return candidate._replace(length=length)


class _Translator:
    """Takes formulas from evolution's units to the data's, with no more digits than they need."""

    def __init__(self, task: Task, rows: Data, functions: list[str]) -> None:
        self._shown, self._rest = task.units.split()
        self._slack, self._least = _ROUNDING / rows.y.size, task.least_loss
        self._halfway, self._original = (
            Tuner(data, functions, task.power, task.ranges(units), task.spread)
            for data, units in ((self._shown.apply(rows), self._shown), (rows, None))
        )

    def translate(self, formula: Formula) -> Formula | None:
        """Origins and extreme scales merge into the constants too, unless that loses accuracy."""
        formula = tidy([*self._rest.target.undoing(), *substitute(formula, self._rest.meanings())])
        if self._halfway.load(formula) == math.inf:
            return None
        formula = tidy(self._halfway.rounded(formula, self._slack, self._least))
        allowed = max(self._halfway.load(formula) * (1 + self._slack), self._least)
        spelt_out = substitute(formula, self._shown.meanings())
        merged = tidy(spelt_out)
        if len(merged) < len(spelt_out) and self._original.load(merged) <= allowed:
            return tidy(self._original.rounded(merged, self._slack / 1000, self._least))
        return spelt_out


def tuned(
    task: Task, best: Tree, front: list[Tree], limit: int, deadline: float
) -> list[Candidate]:
    """Models of at most `limit` nodes with tuned constants, each with its description length."""
    units, rows = task.units, at_most(task.train, task.sample and 2 * task.sample)
    scaled, functions = units.apply(rows), [e.name for e in best.primitives.entries if e.arity]
    spread = task.spread / units.target.scale
    tuner = Tuner(scaled, functions, task.power, task.ranges(units), spread)
    evolved = [
        formulas.formula_of(tree)
        for tree in dict.fromkeys([best, *thinned(front, _STARTS)[::-1]])
        if tree.size <= _LARGEST_TUNED and tree.depth <= _DEEPEST_TUNED
    ]
    refined = Refinery(tuner, scaled, functions, task.least_loss, limit, deadline).refine(evolved)
    candidates, translator = [], _Translator(task, rows, functions)
    for formula in refined:
        if translated := translator.translate(formula):
            model = measured(task, formulas.tree_of(translated, rows.variables), "float64")
            candidates.append(_priced(task, model, len(formula), len(formulas.constants(formula))))
    # The best program stands too, in case it needs a protected division that tidying loses.
    candidates.append(_priced(task, literal(task, best), best.size + 4, 2 + best.size // 4))
    return [candidate for candidate in candidates if candidate.tree.size <= limit]
