"""From the best programs of a run on classes to its final model."""

import time

import numpy as np

from pygpquick.data.strata import sample_by_class
from pygpquick.evaluation import intervals, normal_equations
from pygpquick.evaluation.class_scores import tree_count
from pygpquick.fitting import class_summary
from pygpquick.fitting.class_models import ClassModels
from pygpquick.fitting.finalise import Budget, FinalModel
from pygpquick.fitting.lazy import LazyMapping
from pygpquick.fitting.summary import PREDICTIONS
from pygpquick.fitting.term_pool import pool_of
from pygpquick.fitting.units import rescaled_inputs
from pygpquick.problems.table import ColumnsProblem, TableProblem
from pygpquick.trees.algebra.formulas import Formula, Symbols, Token, formula_of, substitute
from pygpquick.trees.tree import Tree

_PROGRAMS, _POOL = 60, 200  # the most that give terms, and the most terms
_LARGEST_USED = 200  # nodes of a program
_FEWEST_ROWS, _MOST_ROWS = 2000, 20_000  # that coefficients are fitted to
_WORK = 10**8  # products in the Hessians, which sets the number of rows between those two
_SECONDS, _SECONDS_PER_PRODUCT = 0.4, 2e-8  # about what finalising takes
_TIME_SHARE = 0.4  # the most of a time limit that is kept for it
_SEARCH_SHARE = 0.6  # of that, for adding terms
_SMALLER = (129, 65, 33, 17, 9, 5, 1)  # limits on a tree's size, for the models on the front


def _shortened(token: Token) -> Token:
    """Simplifying works out constants such as tanh(0.5). An input's origin keeps its digits."""
    is_long = isinstance(token, float) and abs(token) < 100 and token != float(f"{token:.13g}")
    return float(f"{token:.4g}") if is_long else token


class ClassFinaliser:
    """What `Finaliser` does for classes."""

    tuning = True

    def __init__(self, problem: ColumnsProblem) -> None:
        self._problem = problem
        self._classes = len(problem.classes)
        self._row_work = tree_count(self._classes) * (len(problem.train.variables) + 20) ** 2
        rows = min(max(_WORK // self._row_work, _FEWEST_ROWS), _MOST_ROWS)
        self._rows = sample_by_class(problem.train, max(rows, 2 * (problem.sample or 0)))

    def compile(self) -> None:
        intervals.compile_all()
        normal_equations.compile_all()

    def reserved_seconds(self, limit: float) -> float:
        needed = _SECONDS + _SECONDS_PER_PRODUCT * self._row_work * self._rows.y.size
        return min(_TIME_SHARE * limit, needed)

    def _pool(self, trees: list[Tree], symbols: Symbols) -> list[Formula]:
        cases = self._problem.regression_cases
        inputs, ranges = rescaled_inputs(cases.units, symbols), cases.ranges()
        small = (tree for tree in trees if tree.size <= _LARGEST_USED)
        pool = pool_of((substitute(formula_of(tree), inputs) for tree in small), symbols, _POOL)
        return [
            term
            for term in (list(map(_shortened, each)) for each in pool)
            if np.isfinite([token for token in term if isinstance(token, float)]).all()
            and not (ranges and intervals.may_have_pole(symbols.tree_of(term), ranges))
        ]

    def with_scaling(self, tree: Tree) -> Tree:
        return self.finalise(FinalModel(tree, 0.0, False), [], Budget(np.inf, 2**31)).tree

    @np.errstate(all="ignore")
    def finalise(self, best: FinalModel, front: list[Tree], budget: Budget) -> FinalModel:
        problem, deadline = self._problem, time.perf_counter() + _SEARCH_SHARE * budget.seconds
        symbols = Symbols(best.tree.primitives, problem.train.variables)
        models = ClassModels(self._rows, self._classes, symbols)
        pool = self._pool([best.tree, *front[:_PROGRAMS]], symbols)
        shortest, longest = models.search(pool, budget.size, deadline)
        chosen = models.within(models.pruned(shortest), budget.size)
        scored = class_summary.scored(models.program(chosen), problem.train, self._classes)

        @np.errstate(all="ignore")
        def extra_summary() -> dict[str, object]:
            others, smaller = [], chosen
            for limit in _SMALLER:
                if limit < models.largest_tree(smaller):
                    others.append(smaller := models.within(smaller, limit))
            if models.largest_tree(longest) <= budget.size:
                others.append(longest)
            table = problem.table_summary if isinstance(problem, TableProblem) else {}
            return table | class_summary.describe(problem, scored, map(models.program, others))

        files = LazyMapping(lambda: {PREDICTIONS: class_summary.predictions(problem, scored.tree)})
        return FinalModel(scored.tree, scored.error, False, LazyMapping(extra_summary), files)
