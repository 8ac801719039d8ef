"""Setting up `term_regression` for some cases, and reading out the model that it fits."""

import weakref
from typing import NamedTuple

import numpy as np

from pygpquick.builders.sampling import sampling_tables
from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.evaluator import EvalContext
from pygpquick.evaluation.losses import Fitness, Tolerance, make_scorer, padded
from pygpquick.evaluation.rows_evaluator import RowsEvaluator
from pygpquick.evolution.tuning.derivatives import make_node_values
from pygpquick.evolution.tuning.levenberg_marquardt import Schedule, make_search
from pygpquick.evolution.tuning.normal_equations import make_equations, padded_rows, start_with
from pygpquick.fit.scoring import intervals
from pygpquick.fit.scoring.regression_cases import RegressionCases
from pygpquick.fit.scoring.term_regression import (
    MOST_CONSTANTS,
    ROWS,
    Link,
    TermRegression,
    read_tuned,
    score_fitted,
)
from pygpquick.fit.scoring.terms import LINKS, LOGARITHM, MOST_TERMS, SQUARE, make_terms
from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.loops import OPERANDS, loop_of
from pygpquick.native.structs import Floats, Ints, Struct, address_table
from pygpquick.trees import elementary
from pygpquick.trees.functions import BUILT_IN
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

_MOST_POWERS = 16  # With more inputs, a product has only the factors that it names.
_ROWS_PER_POWER = 4
_NEAR_ZERO = 0.1  # of the target's root mean square
_IN_EVOLUTION = Schedule(most_steps=30, patience=3, least_gain=0.02, first_damping=1e-5, fall=10)
_THOROUGHLY = _IN_EVOLUTION._replace(patience=20, least_gain=1e-5)


class FittedTerm(NamedTuple):
    coefficient: float
    start: int  # its nodes in the program
    end: int
    is_factor: bool
    is_positive: bool  # or zero, on every case


class FittedProgram(NamedTuple):
    """The model, apart from the line that the loss then fits to its values."""

    link: int
    intercept: float
    powers: dict[str, float]  # of inputs
    terms: list[FittedTerm]
    constants: Floats  # by node


def _loop(name: str) -> int:
    return loop_of((BUILT_IN[name].on_numbers,), 1, np.dtype(np.float64))


def _inputs_with_powers(data: Dataset, names: tuple[str, ...]) -> list[str]:
    """Those that could be a factor of the target: wherever one is 0, so is the target, nearly."""
    with np.errstate(all="ignore"):
        squares = np.square(data.y)
        is_far = squares > _NEAR_ZERO**2 * np.mean(squares)
    column_of = dict(zip(data.variables, data.X.T, strict=True))
    factors = [name for name in names if column_of[name][is_far].all()]
    return factors if len(factors) <= min(_MOST_POWERS, data.y.size // _ROWS_PER_POWER) else []


class TermEvaluator(RowsEvaluator):
    """Its `scorer` is the loss, which it applies to each program's fitted values.

    The contexts that it makes for the engine write tuned constants into the programs.
    """

    runs_programs_itself = True

    def __init__(
        self,
        context: CompileContext[PrimitiveSet],
        loss: Struct,
        cases: Cases,
        targets: Floats,
        with_powers: list[str],
        box: intervals.Box | None,
        weights: Floats | None = None,
    ) -> None:
        super().__init__(context, loss, cases, targets, weights)
        self._box = box
        self._with_powers = with_powers
        self._regressions: weakref.WeakSet[TermRegression] = weakref.WeakSet()
        self._links = padded_rows(np.zeros((len(LINKS), targets.size)))
        self._weights = padded_rows(self._links)
        self._shared = padded_rows(np.ones((1 + len(with_powers), targets.size)))
        self._derive_columns()

    def _derive_columns(self) -> None:
        """Each weight is 1 over the link's squared slope, so that to first order a weighted
        residual is one of the target itself."""
        y, count = self.targets, self.targets.size
        with np.errstate(all="ignore"):
            squares = y * y
            self._links[:, :count] = y, elementary.log(y), squares
            least = _NEAR_ZERO**2 * np.mean(squares) or 1.0
            self._weights[:, :count] = np.ones(count), squares, 1 / np.maximum(squares, least)
            if self.weights is not None:
                self._weights[:, :count] *= self.weights
            for row, name in zip(self._shared[1:], self._with_powers, strict=True):
                row[:] = elementary.log(self.cases.row_of(name))

    def _start(self, link: Link, number: int) -> None:
        shared = self._shared if number == LOGARITHM else self._shared[:1]
        start_with(link.equations, shared)
        link.shared = link.equations.count
        link.total = float(np.sum(self._weights[number] * np.square(self._links[number])))
        rows = map(self.cases.row_of, self._with_powers)
        link.inputs = np.array([0, 0, *(0 if row.min() > 0 else row.ctypes.data for row in rows)])

    def take_rows(self, whole: RowsEvaluator, rows: Ints) -> None:
        super().take_rows(whole, rows)
        self._derive_columns()
        for regression in self._regressions:
            for number, link in enumerate(regression.links.structs):  # type: ignore[attr-defined]
                self._start(link, number)

    def _make_regression(self, schedule: Schedule) -> TermRegression:
        columns = len(self._shared) + MOST_TERMS + MOST_CONSTANTS
        inverses = {LOGARITHM: _loop("EXP"), SQUARE: _loop("SQRT")}
        links: list[Struct] = []
        for number in LINKS:
            equations = make_equations(self._links[number], self._weights[number], columns)
            links.append(link := Link(equations=equations, inverse=inverses.get(number, 0)))
            self._start(link, number)
        return TermRegression(
            code=score_fitted.address,
            loss=self.scorer,
            cases=self.targets.size,
            search=make_search(MOST_CONSTANTS, schedule, is_projected=True),
            links=address_table(links),
            logarithm=_loop("LOG"),
            instruction=np.zeros(OPERANDS + 1, np.int64),
            rows=padded_rows(np.zeros((ROWS, self.targets.size))),
            values=make_node_values(self.cases, self.context.halt),
            terms=make_terms(self.context.primitives, self._with_powers),
            constant_nodes=np.zeros(MOST_CONSTANTS, np.int64),
            constant_terms=np.zeros(MOST_CONSTANTS, np.int64),
        )

    def _context_for(self, regression: TermRegression) -> EvalContext:
        evaluation = super().make_context()
        evaluation.scorer = intervals.guarded(regression, self._box) if self._box else regression  # type: ignore[assignment]
        return evaluation

    def make_context(self) -> EvalContext:
        regression = self._make_regression(_IN_EVOLUTION)
        regression.tables = sampling_tables(self.context.primitives)
        self._regressions.add(regression)
        return self._context_for(regression)

    def context_for_trees(self) -> EvalContext:
        return self._context_for(self._make_regression(_IN_EVOLUTION))

    def fit(self, tree: Tree) -> FittedProgram | None:
        """Tune a program thoroughly. None if its error is infinite."""
        regression = self._make_regression(_THOROUGHLY)
        if self.run(self._context_for(regression), tree).error == np.inf:
            return None
        constants = np.zeros(tree.size)
        ends, lowest = np.zeros(MOST_TERMS, np.int64), np.zeros(MOST_TERMS)
        read_tuned(regression, constants, ends, lowest)
        terms = regression.terms
        link = regression.links.structs[terms.link]  # type: ignore[attr-defined]
        _, intercept, *others = link.equations.coefficients.tolist()
        names = self._with_powers if terms.link == LOGARITHM else []
        found = [
            FittedTerm(
                others[len(names) + at], terms.nodes[at], int(ends[at]), is_factor, lowest[at] >= 0
            )
            for at, is_factor in enumerate(terms.is_factor[: terms.count] != 0)
        ]
        powers = dict(zip(names, others, strict=False))
        return FittedProgram(terms.link, intercept, powers, found, constants)


def term_evaluator(
    context: CompileContext[PrimitiveSet], cases: RegressionCases, rows: Dataset, fitness: Fitness
) -> TermEvaluator:
    """For some of the training rows. It computes in float64, and the loss always fits a line."""
    primitives, dtype = context.primitives, np.dtype(np.float64)
    rows = cases.units.apply(rows)
    column_of = dict(zip(rows.variables, rows.X.T, strict=True))
    columns = [column_of[name] for name in primitives.variables]
    targets, unit = padded(rows.y), cases.units.target.scale
    ranges = cases.ranges(cases.units)
    weights = None if rows.weights is None else padded(rows.weights)
    exact = Tolerance(cases.exact_hit, cases.exact_hit)
    return TermEvaluator(
        context,
        make_scorer(context, fitness, targets, dtype, True, exact, unit, weights),
        Cases(primitives, columns, targets.size, dtype, precompute=False),
        targets,
        _inputs_with_powers(rows, primitives.variables),
        intervals.make_box(primitives, ranges) if ranges else None,
        weights,
    )
