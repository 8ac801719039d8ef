"""A local search from the evolved programs: tune their constants, prune them, and add terms."""

import math
import time
from collections.abc import Callable

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.fit.finishing.add_terms import TermFinder
from pygpquick.fit.finishing.description_length import Criterion
from pygpquick.fit.finishing.least_squares import Tuned, Tuner
from pygpquick.fit.finishing.signs import Signs
from pygpquick.fit.finishing.snapping import Snapper
from pygpquick.formulas.algebra.formulas import Formula, Symbols, constants, with_constants
from pygpquick.formulas.algebra.simplify import TO_TUNE, simplify
from pygpquick.problems.base import Budget
from pygpquick.trees.nesting import broken_rule

_WORK = 4e9  # GP operations
_PRODUCT_COST = 3  # in GP operations, of one of `TermFinder`'s multiplications
_FULL_STEPS, _QUICK_STEPS = 40, 8
_SEARCHED = 4  # how many of the best starts are pruned and added to
_TRIED = 2  # changes at each step
_PATIENCE = 3  # steps in a row that are no better
_WORTHWHILE = 0.1  # of description length
_OVER_THE_LIMIT = 1e6  # for each node, so that pruning goes on until a formula fits
_MOST_INPUTS = 100


def strongest_first(data: Dataset) -> list[str]:
    """The inputs' names, with those most correlated with the target first."""
    X, y = data.X - data.X.mean(axis=0), data.y - data.y.mean()
    strength = np.nan_to_num(abs((X * y[:, None]).sum(axis=0)) / X.std(axis=0), posinf=0)
    order = np.argsort(-strength, kind="stable")[:_MOST_INPUTS]
    return [data.variables[column] for column in order]


def usual_curves(data: Dataset, symbols: Symbols) -> list[Formula]:
    """More starts, in the strongest input. On a few rows, evolved programs fit the noise."""
    name = strongest_first(data)[0]
    x, column = symbols.inputs[name], data.X[:, data.variables.index(name)]
    middle, rate = float(np.mean(column)) or 1.0, 1 / (float(np.std(column)) or 1.0)
    curves: list[Formula] = [
        ["DIV", x, "ADD", x, middle / 2],
        ["POW", x, 1.3],
        ["EXP", "MUL", -rate, x],
        ["EXP", "MUL", rate, x],
        ["EXP", "DIV", -middle, x],
        ["DIV", 1.0, "ADD", 1.0, "EXP", "MUL", -2 * rate, "SUB", x, middle],
        ["EXP", "MUL", -rate * rate, "SQUARE", "SUB", x, middle],
    ]
    lacking = {"DIV", "EXP", "POW"} - {*symbols.functions, *(["POW"] if symbols.has("POW") else [])}
    return [curve for curve in curves if lacking.isdisjoint(curve)]


def _exponents(formula: Formula, symbols: Symbols) -> np.ndarray:
    """Which of a formula's constants are the second argument of POW."""
    is_exponent, to_come = [], [False]
    for token in formula:
        place = to_come.pop()
        if isinstance(token, float):
            is_exponent.append(place)
        to_come += [True, False] if token == "POW" else [False] * symbols.arity(token)
    return np.array(is_exponent, bool)


class LocalSearch:
    """Keeps the best tuned formula of each size. The search is for one within the limits,
    and ends early at `deadline`."""

    def __init__(
        self, tuner: Tuner, data: Dataset, criterion: Criterion, budget: Budget, deadline: float
    ) -> None:
        self._tuner = tuner
        self._symbols = symbols = tuner.symbols
        inputs = [symbols.inputs[name] for name in strongest_first(data)]
        self._criterion = criterion
        self._least_loss = criterion.least_loss
        self._signs = Signs(symbols, data)
        self._snapper = Snapper(tuner, criterion.evidence, criterion.least_loss)
        self._limit = budget.size
        self._rules = budget.nesting
        self._deadline = deadline
        self._terms = TermFinder(tuner, inputs) if "MUL" in symbols.functions else None
        self._best: dict[int, Tuned] = {}

    def run(self, evolved: list[Formula], curves: list[Formula]) -> list[Formula]:
        """Formulas that no smaller one matches. `evolved` has the most promising first."""
        starts = [self._tune([0.5], _FULL_STEPS)]
        starts += [self._prune(self._tune(curve, _FULL_STEPS), patience=1) for curve in curves]
        for formula in evolved:
            starts.append(self._snap_powers(self._tune(formula, _FULL_STEPS)))
            if self._spent(0.3) and len(starts[-1].formula) <= self._limit:
                break
        # Of starts with nearly the same loss, the earliest is kept.
        distinct = {f"{start.loss:.3e}": start for start in reversed(starts)}.values()
        for start in sorted(distinct, key=self._description_length)[:_SEARCHED]:
            pruned = self._snap_powers(self._prune(start))
            self._snap_powers(self._prune(self._add_terms(pruned)))
        best = min(self._best.values(), key=self._penalised_length)
        self._prune(self._tune(best.formula, _FULL_STEPS), patience=len(best.formula))
        return self._front()

    def _front(self) -> list[Formula]:
        front = []
        least = math.inf
        for _, tuned in sorted(self._best.items()):
            loss = max(tuned.loss, self._least_loss)
            if loss < least:
                front.append(tuned.formula)
                least = loss
        return front

    def _spent(self, share: float = 1.0) -> bool:
        work = self._tuner.work + (_PRODUCT_COST * self._terms.work if self._terms else 0)
        return work > share * _WORK or time.perf_counter() > self._deadline

    def _description_length(self, tuned: Tuned) -> float:
        return self._criterion.length(tuned.formula, tuned.loss)

    def _penalised_length(self, tuned: Tuned) -> float:
        excess = max(len(tuned.formula) - self._limit, 0)
        return self._description_length(tuned) + _OVER_THE_LIMIT * excess

    def _simplified(self, formula: Formula) -> Formula:
        return simplify(formula, self._symbols, TO_TUNE, self._signs.by_inputs)

    def _snap_powers(self, tuned: Tuned) -> Tuned:
        """A power that is whole, or a half, is then no longer a constant to tune. On noisy data,
        laws such as 1 / sqrt(1 - v**2 / c**2) are often missed without this."""
        is_power = _exponents(tuned.formula, self._symbols)
        if not is_power.any() or self._spent():
            return tuned
        formula, snapped = self._snapper.snap(tuned.formula, is_power)
        return self._tune(formula, _QUICK_STEPS) if snapped else tuned

    def _tune(self, formula: Formula, steps: int) -> Tuned:
        formula = self._simplified(formula)
        tuned = self._tuner.tune(formula, steps)
        nodes = [(str(token), self._symbols.arity(token)) for token in formula if self._rules]
        if broken_rule(nodes, self._rules):
            return tuned._replace(loss=math.inf)
        rival = self._best.get(len(tuned.formula))
        if rival is None or self._description_length(tuned) < self._description_length(rival):
            self._best[len(tuned.formula)] = tuned
        return tuned

    def _walk(
        self, tuned: Tuned, changes: Callable[[Tuned], list[Formula]], patience: int
    ) -> Tuned:
        """Take the best change again and again, and return the best formula on the way."""
        best, setbacks = tuned, 0
        while setbacks < patience and tuned.loss < math.inf and not self._spent():
            trials = [self._tune(formula, _QUICK_STEPS) for formula in changes(tuned)]
            if not trials:
                break
            tuned = min(trials, key=lambda trial: (self._penalised_length(trial), trial.loss))
            if self._penalised_length(tuned) < self._penalised_length(best) - _WORTHWHILE:
                best, setbacks = tuned, 0
            else:
                setbacks += 1
        return best

    def _prune(self, start: Tuned, patience: int = _PATIENCE) -> Tuned:
        return self._walk(start, self._smaller, patience)

    def _add_terms(self, start: Tuned) -> Tuned:
        return self._walk(start, self._larger, _PATIENCE - 1)

    def _smaller(self, tuned: Tuned) -> list[Formula]:
        """The formula without each of its weakest terms. A constant made 0 takes its term along."""
        if tuned.saliency.size <= 1:
            return []
        smaller = []
        for weakest in np.argsort(tuned.saliency, kind="stable")[:_TRIED]:
            values = constants(tuned.formula)
            values[weakest] = 0.0
            pruned = self._simplified(with_constants(tuned.formula, values))
            if len(pruned) < len(tuned.formula):
                smaller.append(pruned)
        return smaller

    def _larger(self, tuned: Tuned) -> list[Formula]:
        wanted = len(tuned.formula) < self._limit and tuned.loss > self._least_loss
        return self._terms.additions(tuned.formula, _TRIED) if self._terms and wanted else []
