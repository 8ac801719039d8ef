"""Scoring formulas, tuning them with the core's tuner, and how well each constant is known."""

import ctypes
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.evaluator import ResidualRows, UsersLoss
from pygpquick.evaluation.losses import padded
from pygpquick.evolution.tuning import nelder_mead, normal_equations
from pygpquick.evolution.tuning.levenberg_marquardt import (
    LEAST_DAMPING,
    Schedule,
    minimise,
)
from pygpquick.evolution.tuning.nelder_mead import Simplex
from pygpquick.evolution.tuning.normal_equations import (
    add_derivative,
    gains_of,
    inverse_factor,
    padded_rows,
    solve_damped,
)
from pygpquick.evolution.tuning.residuals import (
    MOST_CONSTANTS,
    Residuals,
    derivative_by,
    find_derivatives,
    linearise,
    loss_at,
    make_residuals,
    take_program,
)
from pygpquick.fit.encoding.scaling import Unit
from pygpquick.fit.finishing.measure import Measure
from pygpquick.fit.scoring import intervals
from pygpquick.fit.scoring.own_loss import own_scorer
from pygpquick.formulas.algebra.formulas import Formula, Symbols, constants, with_constants
from pygpquick.formulas.algebra.simple_numbers import simple_numbers
from pygpquick.interpreters.api import evaluate
from pygpquick.interpreters.cases import Cases
from pygpquick.native.jit import helper, kernel
from pygpquick.native.memory import address, move
from pygpquick.native.structs import (
    NODE_RECORD,
    Buffer,
    Bytes,
    Floats,
    Nodes,
    Struct,
)
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

_ALWAYS_USED = ("ADD", "SUB", "MUL", "DIV", "SQUARE", "SQRT", "ABS", "LOG")  # by `simplify`
_RUNS_PER_STEP, _FIRST_STEP = 5, 0.05  # of a simplex
_TABLES_OWN = Unit()
_SCHEDULE = Schedule(most_steps=40, patience=40, least_gain=2e-4, first_damping=1e-6, fall=100)


class _Guarded(Struct):
    """Residuals whose loss has a penalty for a pole."""

    model: Residuals
    box: intervals.Box  # or null
    total: float  # the latest
    simplex: Simplex
    scratch: Buffer


@helper
def _loss_at(guarded: _Guarded, point: Floats) -> float:
    guarded.total = loss_at(guarded.model, point)
    if address(guarded.box) and intervals.has_pole(
        guarded.box, guarded.model.program, guarded.scratch
    ):
        guarded.total *= intervals.PENALTY
    return guarded.total


@helper
def _linearise(guarded: _Guarded, damping: float) -> bool:
    return linearise(guarded.model, damping)


_score = kernel(_loss_at)
_take_program = kernel(take_program)


@kernel
def _differentiate(model: Residuals, is_free: Bytes, table: Floats) -> bool:
    """Copy out every derivative. Those by the free constants become the equations' columns."""
    find_derivatives(model)
    equations = model.equations
    equations.count = equations.targets
    for index in range(model.search.count):
        row = address(table) + index * equations.row_bytes
        move(row, derivative_by(model, index), equations.row_bytes)
        if is_free[index] and not add_derivative(equations, row, LEAST_DAMPING):
            return False
    return True


@kernel
def _tune(guarded: _Guarded) -> None:
    search, equations = guarded.model.search, guarded.model.equations
    if minimise(search, equations, guarded, _loss_at, _linearise, guarded.total):
        _loss_at(guarded, search.point)


@kernel
def _polish(guarded: _Guarded, runs: int) -> None:
    """Steps that squares choose may stop short of the least of another loss."""
    simplex, point, count = guarded.simplex, guarded.model.search.point, guarded.model.search.count
    nelder_mead.begin(simplex, count)
    for index in range(count + 1):
        row = nelder_mead.vertex(simplex, index)
        move(row, point, 8 * count)
        if index < count:
            row[index] += _FIRST_STEP * max(abs(row[index]), _FIRST_STEP)
        row[count] = _loss_at(guarded, row)
    simplex.runs_left = runs
    nelder_mead.search(simplex, guarded, _loss_at)
    move(point, nelder_mead.rank(simplex)[0], 8 * count)
    _loss_at(guarded, point)


def compile_all() -> None:
    """Compile now, rather than against the clock."""
    for each in (_take_program, _score, _differentiate, _tune):
        each.compile()
    intervals.compile_all()
    normal_equations.compile_all()
    evaluate(Tree.parse('"X"'), [0.0])


class Tuned(NamedTuple):
    formula: Formula
    loss: float
    variances: np.ndarray  # of each constant, for residuals of variance 1

    @property
    def saliency(self) -> np.ndarray:
        """For each constant, about how much it would cost to make it 0, when the others make up
        for as much as they can (Hassibi and Stork 1993)."""
        return np.square(constants(self.formula)) / self.variances


class Tuner:
    """Scores and tunes formulas on one set of cases.

    The loss is the measure's, with a penalty for a pole in `ranges`.
    """

    def __init__(
        self,
        data: Dataset,
        symbols: Symbols,
        measure: Measure,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        target: Unit = _TABLES_OWN,
    ) -> None:
        """The data's target is in the table's units. Formulas give it in the unit `target`."""
        fitness, power, unit = measure.fitness, measure.power, measure.spread / target.scale
        powers = ["POW"] if symbols.has("POW") else []
        functions = dict.fromkeys([*_ALWAYS_USED, *symbols.functions, *powers])
        named = map(symbols.primitive, [*functions, *symbols.inputs.values()])
        self._primitives = primitives = PrimitiveSet(["real(-1,1)", *named])
        self.data, self.symbols = data, symbols
        self.power = power
        self._is_users = fitness.is_users
        self.rows = data.y.size
        self._opcodes = {name: opcode for opcode, name in enumerate(primitives.names)}
        self._cases = Cases(primitives, list(data.X.T), data.y.size, np.float64, precompute=False)
        weights = None if data.weights is None else padded(data.weights)
        self._roots = 1.0 if weights is None else np.sqrt(weights) if power == 2 else weights
        self._context, users, self._per_row = CompileContext(primitives), None, 1 / self.rows
        if fitness.is_users:
            targets = np.ascontiguousarray(data.y)
            scorer = own_scorer(self._context, fitness, targets, weights, target, measure.logarithm)
            users = UsersLoss(scorer, 0.0, None)
            if not measure.logarithm:
                users = fitness.users_loss(scorer, targets, weights)
            self._per_row /= measure.unit
        scaled = padded(target.apply(data.y) / unit)
        rows = ResidualRows(self._cases, scaled, weights, power, False, users)
        self._model = make_residuals(rows, _SCHEDULE, self._context.halt, 1 / unit)
        box = None if ranges is None else intervals.make_box(primitives, ranges)
        self._guarded = _Guarded(model=self._model, box=box, simplex=Simplex())

    @property
    def work(self) -> int:
        """The GP operations done so far."""
        return self._model.values.interpreter.executed * self.rows

    def load(self, formula: Formula) -> float:
        """Make this the formula that `loss` scores, and score it with its own constants."""
        values = constants(formula)
        if len(values) > MOST_CONSTANTS or not all(map(math.isfinite, values)):
            return math.inf
        nodes = [(self._opcodes[t], math.nan) if isinstance(t, str) else (0, t) for t in formula]
        self._program = np.array(nodes, NODE_RECORD)
        _take_program(self._model, Nodes.of(self._program))
        self._set_parameters(np.flatnonzero(self._program["opcode"] == 0))
        return self.loss(values)

    def _set_parameters(self, nodes: np.ndarray) -> None:
        self._model.search.count = nodes.size
        self._model.nodes[: nodes.size] = nodes

    def loss(self, values: Any) -> float:
        point = self._model.search.point
        point[: len(values)] = values
        with self._context.callbacks:
            return _score(self._guarded, point) * self._per_row

    def values(self, formula: Formula) -> np.ndarray:
        """On each case."""
        self._model.output = 0
        self.load(formula)
        if not self._model.output:
            return np.full(self.rows, math.nan)
        return np.frombuffer(ctypes.string_at(self._model.output, 8 * self.rows))

    def residuals(self, formula: Formula) -> np.ndarray:
        model = self._model
        return (model.loss.targets - self.values(formula) * model.scale) * self._roots

    def derivatives(
        self, formula: Formula, is_free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The weighted residuals, and their slopes by each constant, if they are all finite."""
        if self.load(formula) == math.inf:
            return None
        model, self._table = self._model, padded_rows(np.zeros((is_free.size, self.rows)))
        if not _differentiate(model, is_free.astype(np.uint8), self._table):
            return None
        roots = np.sqrt(model.equations.weights[: self.rows])
        slopes = self._table[:, : self.rows] * roots
        return (model.residuals[: self.rows] * roots, slopes) if np.isfinite(slopes).all() else None

    def gains(self, slopes: np.ndarray) -> np.ndarray:
        """After `derivatives`: what one more free constant would gain, for each of these slopes."""
        equations = self._model.equations
        return gains_of(equations, slopes / np.sqrt(equations.weights[: self.rows]))

    def _variances(self) -> np.ndarray | float:
        """After tuning: the free constants' variances, by the last derivatives that it found."""
        equations = self._model.equations
        if equations.count <= self._model.search.count:  # One of them was not finite.
            return math.inf
        solve_damped(equations, LEAST_DAMPING)
        variances = np.sum(np.square(inverse_factor(equations)), axis=1) / (
            self._per_row * self.rows
        )
        return np.where(variances > 0, variances, math.inf)

    def tune(self, formula: Formula, steps: int, is_free: np.ndarray | None = None) -> Tuned:
        """The formula after at most `steps` steps, none of which raises its loss."""
        values = np.array(constants(formula))
        is_free = np.ones(values.size, bool) if is_free is None else is_free
        variances = np.full(values.size, math.inf)
        if (loss := self.load(formula)) == math.inf or not is_free.any():
            return Tuned(formula, loss, variances)
        search = self._model.search
        self._set_parameters(self._model.nodes[: values.size][is_free])
        search.point[: search.count] = values[is_free]
        search.most_steps = search.patience = steps
        with self._context.callbacks:
            _tune(self._guarded)
            if self._is_users:
                _polish(self._guarded, _RUNS_PER_STEP * steps)
        values[is_free], variances[is_free] = search.point[: search.count], self._variances()
        return Tuned(
            with_constants(formula, values), self._guarded.total * self._per_row, variances
        )

    def rounded(self, formula: Formula, slack: float, least: float) -> Formula:
        """The formula with as few digits as raise its loss by the share `slack`, or to `least`."""
        values = constants(formula)
        start = self.load(formula)
        if start == math.inf:
            return formula
        for index, value in enumerate(values):
            if abs(value) in simple_numbers():
                continue
            allowed = max(start * (1 + slack * (index + 1) / len(values)), least)
            for digits in range(18):  # The last leaves the value as it was.
                values[index] = float(f"{value:.{digits - 1}e}") if digits else 0.0
                if self.loss(values) <= allowed:
                    break
        return with_constants(formula, values)
