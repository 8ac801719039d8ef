"""Tuning a formula's constants by Levenberg-Marquardt.

The vector interpreter computes the derivatives by finite differences, so any function can be tuned
through, and on any machine. Absolute error is lowered by reweighting the squares at each step.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pygpquick.evaluation.dataset import Dataset
from pygpquick.fit.scoring import intervals, normal_equations
from pygpquick.fit.scoring.levenberg_marquardt import (
    LEAST_DAMPING,
    Schedule,
    Search,
    make_search,
    minimise,
)
from pygpquick.fit.scoring.normal_equations import (
    NormalEquations,
    add_column,
    gains_of,
    inverse_factor,
    make_equations,
    padded_rows,
    solve_damped,
)
from pygpquick.fit.scoring.term_regression import NUDGE
from pygpquick.formulas.algebra.formulas import Formula, Symbols, constants, with_constants
from pygpquick.formulas.algebra.simple_numbers import simple_numbers
from pygpquick.interpreters.api import evaluate
from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.vector import Interpreter, compute
from pygpquick.native.jit import helper, kernel
from pygpquick.native.memory import address, as_floats
from pygpquick.native.routines import VECTOR_BYTES
from pygpquick.native.structs import Buffer, Floats, Ints, Nodes, Struct, aligned
from pygpquick.native.threads import shared_counter
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

MOST_CONSTANTS = 96
_ALWAYS_USED = ("ADD", "SUB", "MUL", "DIV", "SQUARE", "SQRT", "ABS", "LOG")  # by `simplify`
_VECTOR_LENGTH = VECTOR_BYTES // 8
_FIXED, _FREE, _WATCHED = range(3)  # what becomes of a constant
_SCHEDULE = Schedule(most_steps=40, patience=40, least_gain=2e-4, first_damping=1e-6, fall=100)


class _Workspace(Struct):
    """Constant number k of the program is opcode k, whose value is changed in place."""

    interpreter: Interpreter
    program: Nodes
    count: int  # of its constants
    constants: Floats
    table: Floats  # the interpreter's copy of them, a vector each
    uses: Ints  # of each
    search: Search  # Its parameters are the constants that are `_FREE`.
    box: intervals.Box
    guarded: bool
    cases: int
    targets: Floats
    unit: float  # of a residual
    scales: Floats  # by case: what its weight makes of its residual, in that unit
    absolute: bool
    loss: float  # the latest
    rows: int  # an address: the residuals, their weights, and the derivative by each constant
    equations: NormalEquations  # for a step: the weighted residuals, and those derivatives
    scratch: Buffer


@helper
def _row(workspace: _Workspace, index: int) -> Floats:
    return as_floats(workspace.rows + index * workspace.interpreter.row_bytes)


@helper
def _set_constant(workspace: _Workspace, index: int, value: float) -> None:
    for lane in range(_VECTOR_LENGTH):
        workspace.table[index * _VECTOR_LENGTH + lane] = value


@helper
def _residuals(workspace: _Workspace, index: int) -> Floats:
    row = _row(workspace, index)
    targets, scales = workspace.targets, workspace.scales
    compute(workspace.interpreter, workspace.program, workspace.program.size, address(row))
    for case in range(workspace.cases):
        row[case] = (targets[case] - row[case]) * scales[case]
    return row


@helper
def _loss(workspace: _Workspace) -> float:
    for index in range(workspace.count):
        _set_constant(workspace, index, workspace.constants[index])
        workspace.box.low[index] = workspace.box.high[index] = workspace.constants[index]
    residuals = _residuals(workspace, 0)
    total = 0.0
    for case in range(workspace.cases):
        total += abs(residuals[case]) if workspace.absolute else residuals[case] * residuals[case]
    if workspace.guarded and intervals.has_pole(
        workspace.box, workspace.program, workspace.scratch
    ):
        total *= intervals.PENALTY
    workspace.loss = total / workspace.cases if total < math.inf else math.inf
    return workspace.loss


@helper
def _total_loss_at(workspace: _Workspace, point: Floats) -> float:
    """On the scale of the weighted squares, which are summed over the cases."""
    free = 0
    for index in range(workspace.count):
        if workspace.uses[index] == _FREE:
            workspace.constants[index] = point[free]
            free += 1
    return _loss(workspace) * workspace.cases


@helper
def _linearise(workspace: _Workspace, damping: float) -> bool:
    """Just after `_loss`: weight the residuals, and find their derivative by each constant that
    is not `_FIXED`. Those that are `_FREE` become the equations' columns, if they are finite."""
    residuals, weights, uses = _row(workspace, 0), _row(workspace, 1), workspace.uses
    for case in range(workspace.cases):
        magnitude = max(abs(residuals[case]), workspace.loss / 100)
        weights[case] = 1 / math.sqrt(magnitude) if workspace.absolute else 1
    for index in range(workspace.count):
        if uses[index] == _FIXED:
            continue
        value = workspace.constants[index]
        step = NUDGE * max(abs(value), 0.01)
        _set_constant(workspace, index, value + step)
        row = _residuals(workspace, index + 2)
        inverse = 1 / step
        _set_constant(workspace, index, value)
        for case in range(workspace.cases):
            row[case] = (residuals[case] - row[case]) * weights[case] * inverse
    for case in range(workspace.cases):
        weights[case] *= residuals[case]
    workspace.equations.count = 1
    for index in range(workspace.count):
        column = address(_row(workspace, index + 2))
        if uses[index] == _FREE and not add_column(workspace.equations, column, damping):
            return False
    return True


_score = kernel(_loss)


@kernel
def _differentiate(workspace: _Workspace) -> bool:
    return _linearise(workspace, LEAST_DAMPING)


@kernel
def _tune(workspace: _Workspace) -> None:
    search, total = workspace.search, workspace.loss * workspace.cases
    minimise(search, workspace.equations, workspace, _total_loss_at, _linearise, total)


def compile_all() -> None:
    """Compile now, rather than against the clock."""
    for each in (_score, _differentiate, _tune):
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

    The loss is the mean of `abs(residual / unit) ** power`, with a penalty for a pole in `ranges`.
    """

    def __init__(
        self,
        data: Dataset,
        symbols: Symbols,
        power: int,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        unit: float = 1.0,
    ) -> None:
        powers = ["POW"] if symbols.has("POW") else []
        functions = dict.fromkeys([*_ALWAYS_USED, *symbols.functions, *powers])
        named = map(symbols.primitive, [*functions, *symbols.inputs.values()])
        self._primitives = primitives = PrimitiveSet([*range(MOST_CONSTANTS), *named])
        self.symbols = symbols
        self.power = power
        self.rows = data.y.size
        self._opcodes = {name: opcode for opcode, name in enumerate(primitives.names)}
        self._cases = Cases(primitives, list(data.X.T), data.y.size, np.float64)
        self._rows = aligned((MOST_CONSTANTS + 2) * self._cases.row_bytes)
        weights = np.ones(data.y.size) if data.weights is None else data.weights
        self._roots = np.sqrt(weights) if power == 2 else weights
        self._workspace = _Workspace(
            interpreter=self._cases.interpreter(shared_counter()),
            constants=np.zeros(MOST_CONSTANTS),
            uses=np.zeros(MOST_CONSTANTS, np.int64),
            search=make_search(MOST_CONSTANTS, _SCHEDULE),
            table=self._cases.constants,
            box=intervals.make_box(primitives, ranges or dict.fromkeys(data.variables, (0.0, 0.0))),
            guarded=ranges is not None,
            cases=data.y.size,
            targets=np.ascontiguousarray(data.y),
            unit=unit,
            scales=self._roots / unit,
            absolute=power == 1,
            rows=self._rows.ctypes.data,
            equations=make_equations(
                self._rows.view(np.float64).reshape(MOST_CONSTANTS + 2, -1)[1],
                padded_rows(np.ones(data.y.size)),
                MOST_CONSTANTS + 1,
            ),
        )

    @property
    def work(self) -> int:
        """The GP operations done so far."""
        return self._workspace.interpreter.executed * self._workspace.cases

    def load(self, formula: Formula) -> float:
        """Make this the formula that `loss` scores, and score it with its own constants."""
        values = constants(formula)
        if len(values) > MOST_CONSTANTS or not all(map(math.isfinite, values)):
            return math.inf
        slots = iter(range(len(values)))
        nodes = [self._opcodes[t] if isinstance(t, str) else next(slots) for t in formula]
        self._workspace.program = Nodes.of(np.array(nodes, self._primitives.dtype))
        self._workspace.count = len(values)
        return self.loss(values)

    def loss(self, values: Any) -> float:
        self._workspace.constants[: self._workspace.count] = values
        return _score(self._workspace)

    def _table(self, rows: int) -> np.ndarray:
        table = self._rows.view(np.float64).reshape(MOST_CONSTANTS + 2, -1)
        return table[:rows, : self._workspace.cases].copy()

    def values(self, formula: Formula) -> np.ndarray:
        """On each case, to within the targets' rounding."""
        self.load(formula)
        return self._workspace.targets - self._table(1)[0] / self._roots * self._workspace.unit

    def residuals(self, formula: Formula) -> np.ndarray:
        self.load(formula)
        return self._table(1)[0]

    def derivatives(
        self, formula: Formula, is_free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The weighted residuals, and their slopes by each constant, if they are all finite."""
        if self.load(formula) == math.inf:
            return None
        self._workspace.uses[: is_free.size] = np.where(is_free, _FREE, _WATCHED)
        is_finite = _differentiate(self._workspace)
        table = self._table(self._workspace.count + 2)
        return (table[1], table[2:]) if is_finite and np.isfinite(table).all() else None

    def gains(self, slopes: np.ndarray) -> np.ndarray:
        """After `derivatives`: what one more free constant would gain, for each of these slopes."""
        return gains_of(self._workspace.equations, slopes)

    def _variances(self) -> np.ndarray | float:
        """After tuning: the free constants' variances, by the last derivatives that it found."""
        equations = self._workspace.equations
        if equations.count <= self._workspace.search.count:  # One of them was not finite.
            return math.inf
        solve_damped(equations, LEAST_DAMPING)
        variances = np.sum(np.square(inverse_factor(equations)), axis=1)
        return np.where(variances > 0, variances, math.inf)

    def tune(self, formula: Formula, steps: int, is_free: np.ndarray | None = None) -> Tuned:
        """The formula after at most `steps` steps, none of which raises its loss."""
        values = np.array(constants(formula))
        is_free = np.ones(values.size, bool) if is_free is None else is_free
        variances = np.full(values.size, math.inf)
        if (loss := self.load(formula)) == math.inf or not is_free.any():
            return Tuned(formula, loss, variances)
        workspace, search = self._workspace, self._workspace.search
        workspace.uses[: values.size] = np.where(is_free, _FREE, _FIXED)
        search.count = int(np.count_nonzero(is_free))
        search.point[: search.count] = values[is_free]
        search.most_steps = search.patience = steps
        _tune(workspace)
        values[is_free], variances[is_free] = search.point[: search.count], self._variances()
        return Tuned(with_constants(formula, values), workspace.loss, variances)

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
