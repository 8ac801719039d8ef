"""Setting up `term_regression` for some cases, and reading out the model that it fits."""

import weakref
from typing import Any, NamedTuple

import numpy as np

from pygpquick.builders.sampling import sampling_tables
from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.evaluator import EvalContext
from pygpquick.evaluation.losses import Fitness, make_loss, padded
from pygpquick.evaluation.rows_evaluator import RowsEvaluator
from pygpquick.evolution.tuning.derivatives import make_node_values
from pygpquick.evolution.tuning.levenberg_marquardt import Schedule, make_search
from pygpquick.evolution.tuning.normal_equations import make_equations, padded_rows, start_with
from pygpquick.fit.scoring import intervals
from pygpquick.fit.scoring.own_loss import own_scorer
from pygpquick.fit.scoring.regression_cases import (
    AUTO,
    CONSTANT,
    PROPORTIONAL,
    RegressionCases,
    sizes_of,
)
from pygpquick.fit.scoring.relative_error import RelativeError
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
from pygpquick.interpreters.loops import OPERANDS, loop_of, slow_loop_of
from pygpquick.native.structs import Floats, Ints, Struct, address_table
from pygpquick.trees import elementary
from pygpquick.trees.functions import BUILT_IN
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

_MOST_POWERS = 16  # With more inputs, a product has only the factors that it names.
_ROWS_PER_POWER = 4
_LEAD = 1.1  # by which proportional noise must have the smaller residuals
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
    scale: float | None  # under proportional noise, a factor takes the place of that line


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
        cases: RegressionCases,
        original: Dataset,
        fitness: Fitness,
    ) -> None:
        """For some of the training rows. It computes in float64."""
        primitives, dtype, unit = context.primitives, np.dtype(np.float64), cases.units.target
        rows = cases.units.apply(original)
        column_of = dict(zip(rows.variables, rows.X.T, strict=True))
        columns = [column_of[name] for name in primitives.variables]
        targets, self._original = padded(rows.y), original.y.copy()
        weights = None if rows.weights is None else padded(rows.weights)
        power = fitness.residual_power
        loss: Any = make_loss(power, targets, dtype, True, cases.tolerance(), unit.scale, weights)
        self._error_unit = loss.weight
        if fitness.is_users:
            loss = own_scorer(context, fitness, self._original, weights, unit)
        table = Cases(primitives, columns, targets.size, dtype, precompute=False)
        super().__init__(context, loss, table, targets, weights)
        ranges, with_powers = (
            cases.ranges(cases.units),
            _inputs_with_powers(rows, primitives.variables),
        )
        box = intervals.make_box(primitives, ranges) if ranges else None
        self._noise = cases.noise_under(fitness)
        self._power = power
        self._box = box
        self._with_powers = with_powers
        self._regressions: weakref.WeakSet[TermRegression] = weakref.WeakSet()
        self._links = padded_rows(np.zeros((len(LINKS), targets.size)))
        self._weights = padded_rows(np.zeros((2 * len(LINKS), targets.size)))
        self._log_sizes, self._case_weights = padded_rows(np.zeros((2, targets.size)))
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
            self._log_sizes[:count] = elementary.log(sizes := sizes_of(y))
            given = self._case_weights[:count] = 1.0 if self.weights is None else self.weights
            typical = float(
                elementary.exp(np.mean(self._log_sizes[:count] * given, keepdims=True))[0]
            )
            self._size = _LEAD * typical if self._noise == AUTO else typical
            relative = np.square(self._size / sizes)
            constant = np.ones(count), squares, 0.25 / np.maximum(squares, least)
            proportional = relative, self._size**2 * (y != 0), relative / np.square(2 * sizes)
            self._weights[:, :count] = np.array([*constant, *proportional]) * given
            for row, name in zip(self._shared[1:], self._with_powers, strict=True):
                row[:] = elementary.log(self.cases.row_of(name))

    def _start(self, link: Link, number: int) -> None:
        start_with(
            link.equations, self._shared if number % len(LINKS) == LOGARITHM else self._shared[:1]
        )
        link.shared = link.equations.count
        squares = np.square(self._links[number % len(LINKS)])
        link.total = float(np.sum(self._weights[number] * squares))
        rows = map(self.cases.row_of, self._with_powers)
        link.inputs = np.array([0, 0, *(0 if row.min() > 0 else row.ctypes.data for row in rows)])

    def take_rows(self, whole: RowsEvaluator, rows: Ints) -> None:
        super().take_rows(whole, rows)
        assert isinstance(whole, TermEvaluator)
        self._original[:] = whole._original[rows]
        self._derive_columns()
        for regression in self._regressions:
            regression.relative = self._relative_error()
            for number, link in enumerate(regression.links.structs):  # type: ignore[attr-defined]
                self._start(link, number)

    def _relative_error(self) -> Any:
        if self._noise == CONSTANT or not self.targets.any():
            return None
        return RelativeError(
            count=self.targets.size,
            targets=self.targets,
            logarithms=self._log_sizes,
            weights=self._case_weights,
            is_absolute=self._power == 1,
            size=self._size if self._noise == AUTO else 0.0,
            factor=self._size**self._power * self._error_unit,
        )

    def _make_regression(self, schedule: Schedule) -> TermRegression:
        columns = len(self._shared) + MOST_TERMS + MOST_CONSTANTS
        inverses = {
            LOGARITHM: slow_loop_of(elementary.exp, np.dtype(np.float64)),
            SQUARE: _loop("SQRT"),
        }
        links: list[Struct] = []
        relative = self._relative_error()
        for number, kind in enumerate([*LINKS, *(LINKS if self._noise != CONSTANT else ())]):
            equations = make_equations(self._links[kind], self._weights[number], columns)
            links.append(link := Link(equations=equations, inverse=inverses.get(kind, 0)))
            self._start(link, number)
        return TermRegression(
            code=score_fitted.address,
            loss=self.scorer,
            cases=self.targets.size,
            search=make_search(MOST_CONSTANTS, schedule, is_projected=True),
            links=address_table(links),
            tries_constant=self._noise != PROPORTIONAL or relative is None,
            relative=relative,
            logarithm=slow_loop_of(elementary.log, np.dtype(np.float64)),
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
        link = regression.links.structs[terms.link + len(LINKS) * regression.is_relative]  # type: ignore[attr-defined]
        _, intercept, *others = link.equations.coefficients.tolist()
        names = self._with_powers if terms.link == LOGARITHM else []
        found = [
            FittedTerm(
                others[len(names) + at], terms.nodes[at], int(ends[at]), is_factor, lowest[at] >= 0
            )
            for at, is_factor in enumerate(terms.is_factor[: terms.count] != 0)
        ]
        powers = dict(zip(names, others, strict=False))
        scale = None
        if regression.is_relative:
            shift = np.array([-regression.relative.shift])
            scale = regression.relative.sign * float(elementary.exp(shift)[0])
        return FittedProgram(terms.link, intercept, powers, found, constants, scale)
