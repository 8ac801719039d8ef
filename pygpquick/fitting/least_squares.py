"""Tuning a formula's constants by Levenberg-Marquardt.

The vector interpreter computes the derivatives by finite differences, so any function can be tuned
through, and on any machine. Absolute error is lowered by reweighting the squares at each step.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pygpquick.data.dataset import Dataset
from pygpquick.evaluation import intervals, losses
from pygpquick.fitting.formulas import Formula, Symbols, constants, with_constants
from pygpquick.interpreters.api import evaluate
from pygpquick.interpreters.cases import Cases
from pygpquick.interpreters.vector import Interpreter, compute
from pygpquick.native.jit import helper, kernel
from pygpquick.native.memory import address, as_floats
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.structs import Buffer, Floats, Nodes, Struct, aligned
from pygpquick.native.threads import shared_counter
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tree import Tree

MOST_CONSTANTS = 96
_ALWAYS_USED = ("ADD", "SUB", "MUL", "DIV", "SQUARE", "ABS")  # Simplifying may write these.
_VECTOR_LENGTH = VECTOR_BYTES // 8
_NUDGE = 1e-7  # of a constant, to find a derivative
_STALLED = 2e-4  # A step that gains a smaller share of the loss is the last.


class _Workspace(Struct):
    """Constant number k of the program is opcode k, whose value is changed in place."""

    interpreter: Interpreter
    program: Nodes
    count: int  # of its constants
    constants: Floats
    table: Floats  # the interpreter's copy of them, a vector each
    box: intervals.Box
    guarded: bool
    cases: int
    targets: Floats
    unit: float  # of a residual
    absolute: bool
    rows: int  # an address: the residuals, their weights, and the derivative by each constant
    dot: int  # a summation
    sums: Floats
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
    targets = workspace.targets
    scale = 1 / workspace.unit
    compute(workspace.interpreter, workspace.program, workspace.program.size, address(row))
    for case in range(workspace.cases):
        row[case] = (row[case] - targets[case]) * scale
    return row


@kernel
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
    return total / workspace.cases if total < math.inf else math.inf


@kernel
def _linearise(workspace: _Workspace, loss: float, products: Floats, size: int) -> None:
    """Just after `_loss`: weight the residuals, find their derivatives, and fill `products`
    with the dot products among the first `size` of those rows."""
    residuals, weights = _row(workspace, 0), _row(workspace, 1)
    for case in range(workspace.cases):
        magnitude = max(abs(residuals[case]), loss / 100)
        weights[case] = 1 / math.sqrt(magnitude) if workspace.absolute else 1
    for index in range(workspace.count):
        value = workspace.constants[index]
        step = _NUDGE * max(abs(value), 0.01)
        _set_constant(workspace, index, value + step)
        row = _residuals(workspace, index + 2)
        inverse = 1 / step
        _set_constant(workspace, index, value)
        for case in range(workspace.cases):
            row[case] = (row[case] - residuals[case]) * weights[case] * inverse
    for case in range(workspace.cases):
        weights[case] *= residuals[case]
    for one in range(size):
        for other in range(one + 1):
            first, second = _row(workspace, one + 1), _row(workspace, other + 1)
            call_routine(workspace.dot, first, second, workspace.cases, workspace.sums)
            products[one * size + other] = products[other * size + one] = workspace.sums[0]


def compile_all() -> None:
    """Compile now, rather than against the clock."""
    _loss.compile()
    _linearise.compile()
    intervals.compile_all()
    evaluate(Tree.parse('"X"'), [0.0])


def _multiply(first: Any, second: Any, *_: Any) -> tuple[Any, Any]:
    return first * second, first


class Tuned(NamedTuple):
    formula: Formula
    loss: float
    saliency: np.ndarray  # for each constant, about how much it would cost to make it 0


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
        functions = dict.fromkeys([*_ALWAYS_USED, *symbols.functions])
        named = map(symbols.primitive, [*functions, *symbols.inputs.values()])
        self._primitives = primitives = PrimitiveSet([*range(MOST_CONSTANTS), *named])
        self.symbols = symbols
        self.power = power
        self._opcodes = {name: opcode for opcode, name in enumerate(primitives.names)}
        self._cases = Cases(primitives, list(data.X.T), data.y.size, np.float64)
        self._rows = aligned((MOST_CONSTANTS + 2) * self._cases.row_bytes)
        self._workspace = _Workspace(
            interpreter=self._cases.interpreter(shared_counter()),
            constants=np.zeros(MOST_CONSTANTS),
            table=self._cases.constants,
            box=intervals.make_box(primitives, ranges or dict.fromkeys(data.variables, (0.0, 0.0))),
            guarded=ranges is not None,
            cases=data.y.size,
            targets=np.ascontiguousarray(data.y),
            unit=unit,
            absolute=power == 1,
            rows=self._rows.ctypes.data,
            dot=losses.summation(_multiply, np.dtype(np.float64)),
            sums=np.zeros(5),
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
        return _loss(self._workspace)

    def _table(self, rows: int) -> np.ndarray:
        table = self._rows.view(np.float64).reshape(MOST_CONSTANTS + 2, -1)
        return table[:rows, : self._workspace.cases].copy()

    def values(self, formula: Formula) -> np.ndarray:
        """On each case, to within the targets' rounding."""
        self.load(formula)
        return self._table(1)[0] * self._workspace.unit + self._workspace.targets

    def derivatives(self, formula: Formula) -> tuple[np.ndarray, np.ndarray]:
        """The weighted residuals of a formula with a finite loss, and their slopes by constant."""
        loss = self.load(formula)
        _linearise(self._workspace, loss, np.empty(0), 0)
        table = self._table(self._workspace.count + 2)
        return table[1], table[2:]

    def tune(self, formula: Formula, steps: int) -> Tuned:
        """The formula after at most `steps` steps, none of which raises its loss."""
        values = np.array(constants(formula))
        loss = self.load(formula)
        damping = 1e-4
        products = np.empty((values.size + 1, values.size + 1))
        curvature = identity = np.eye(values.size)
        sizes = np.ones(values.size)
        can_tune = values.size > 0 and loss < math.inf
        for _ in range(steps if can_tune else 0):
            _linearise(self._workspace, loss, products, len(products))
            if not np.isfinite(products).all():
                break
            sizes = np.sqrt(products.diagonal()[1:]) + 1e-100
            curvature = products[1:, 1:] / np.outer(sizes, sizes)
            slope = products[0, 1:] / sizes
            before = loss
            while loss == before and damping < 1e3:
                trial = values - np.linalg.solve(curvature + damping * identity, slope) / sizes
                if (new := self.loss(trial)) < loss:
                    values, loss = trial, new
                    damping = max(damping / 10, 1e-11)
                else:
                    damping *= 8
            if loss >= before * (1 - _STALLED):
                break
        # Hassibi and Stork (1993): the other constants make up for as much as they can.
        freedom = np.linalg.inv(curvature + 1e-9 * identity).diagonal()
        return Tuned(with_constants(formula, values), loss, np.square(values * sizes) / freedom)

    def rounded(self, formula: Formula, slack: float, least: float) -> Formula:
        """The formula with as few digits as raise its loss by the share `slack`, or to `least`."""
        values = constants(formula)
        start = self.load(formula)
        if start == math.inf:
            return formula
        for index, value in enumerate(values):
            allowed = max(start * (1 + slack * (index + 1) / len(values)), least)
            for digits in range(18):  # The last leaves the value as it was.
                values[index] = float(f"{value:.{digits - 1}e}") if digits else 0.0
                if self.loss(values) <= allowed:
                    break
        return with_constants(formula, values)
