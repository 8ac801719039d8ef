"""Tuning a formula's constants by Levenberg-Marquardt.

The vector interpreter computes the derivatives by finite differences, so any function can be tuned
through, and on any machine. Absolute error is lowered by reweighting the squares at each step.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pygpquick.data.dataset import Data
from pygpquick.evaluation import intervals, losses
from pygpquick.fitting.formulas import Formula, constants, with_constants
from pygpquick.interpreters.api import evaluate
from pygpquick.interpreters.vector import Cases, Interpreter, compute
from pygpquick.native.jit import helper, kernel
from pygpquick.native.memory import address, as_floats
from pygpquick.native.routines import VECTOR_BYTES, call_routine
from pygpquick.native.structs import Buffer, Floats, Nodes, Struct, aligned
from pygpquick.native.threads import shared_counter
from pygpquick.trees.primitives import PrimitiveSet, spell_variable
from pygpquick.trees.tree import Tree

MOST_CONSTANTS = 96
_LANES = VECTOR_BYTES // 8
_NUDGE = 1e-7  # of a constant, to find a derivative
_STALLED = 2e-4  # A step that gains a smaller share of the loss is the last.


class _Bench(Struct):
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
    unit: float  # of a miss
    absolute: bool
    rows: int  # an address: the misses, their weights, and the derivative by each constant
    dot: int  # a summation
    sums: Floats
    scratch: Buffer


@helper
def _row(bench: _Bench, index: int) -> Floats:
    return as_floats(bench.rows + index * bench.interpreter.row_bytes)


@helper
def _set(bench: _Bench, index: int, value: float) -> None:
    for lane in range(_LANES):
        bench.table[index * _LANES + lane] = value


@helper
def _misses(bench: _Bench, index: int) -> Floats:
    row, targets, scale = _row(bench, index), bench.targets, 1 / bench.unit
    compute(bench.interpreter, bench.program, bench.program.size, address(row))
    for case in range(bench.cases):
        row[case] = (row[case] - targets[case]) * scale
    return row


@kernel
def _loss(bench: _Bench) -> float:
    for index in range(bench.count):
        _set(bench, index, bench.constants[index])
        bench.box.low[index] = bench.box.high[index] = bench.constants[index]
    misses, total = _misses(bench, 0), 0.0
    for case in range(bench.cases):
        total += abs(misses[case]) if bench.absolute else misses[case] * misses[case]
    if bench.guarded and intervals.has_pole(bench.box, bench.program, bench.scratch):
        total *= intervals.PENALTY
    return total / bench.cases if total < math.inf else math.inf


@kernel
def _linearise(bench: _Bench, loss: float, products: Floats, size: int) -> None:
    """Just after `_loss`: weight the misses, find their derivatives, and fill `products`
    with the dot products among the first `size` of those rows."""
    misses, weights = _row(bench, 0), _row(bench, 1)
    for case in range(bench.cases):
        weights[case] = 1 / math.sqrt(max(abs(misses[case]), loss / 100)) if bench.absolute else 1
    for index in range(bench.count):
        value = bench.constants[index]
        step = _NUDGE * max(abs(value), 0.01)
        _set(bench, index, value + step)
        row, inverse = _misses(bench, index + 2), 1 / step
        _set(bench, index, value)
        for case in range(bench.cases):
            row[case] = (row[case] - misses[case]) * weights[case] * inverse
    for case in range(bench.cases):
        weights[case] *= misses[case]
    for one in range(size):
        for other in range(one + 1):
            first, second = _row(bench, one + 1), _row(bench, other + 1)
            call_routine(bench.dot, first, second, bench.cases, bench.sums)
            products[one * size + other] = products[other * size + one] = bench.sums[0]


def compile_all() -> None:
    """Compile now, rather than against the clock."""
    _loss.compile()
    _linearise.compile()
    intervals.compile_all()
    evaluate(Tree.parse("X"), [0.0])


def _multiply(first: Any, second: Any, *_: Any) -> tuple[Any, Any]:
    return first * second, first


class Tuned(NamedTuple):
    formula: Formula
    loss: float
    saliency: np.ndarray  # for each constant, about how much it would cost to make it 0


class Tuner:
    """Scores and tunes formulas on one set of cases.

    The loss is the mean of `abs(miss / unit) ** power`. With `ranges`, a pole in them is penalised.
    """

    def __init__(
        self,
        data: Data,
        functions: Iterable[str],
        power: int,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        unit: float = 1.0,
    ) -> None:
        names = dict.fromkeys(["ADD", "SUB", "MUL", "DIV", "SQUARE", "ABS", *functions])
        variables = map(spell_variable, data.variables)
        self._primitives = primitives = PrimitiveSet([*range(MOST_CONSTANTS), *names, *variables])
        self.power = power
        self._opcodes = {name: opcode for opcode, name in enumerate(primitives.names)}
        self._cases = Cases(primitives, list(data.X.T), data.y.size, np.float64)
        self._rows = aligned((MOST_CONSTANTS + 2) * self._cases.row_bytes)
        self._bench = _Bench(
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
        return self._bench.interpreter.executed * self._bench.cases

    def load(self, formula: Formula) -> float:
        """Make this the formula that `loss` scores, and score it with its own constants."""
        values = constants(formula)
        if len(values) > MOST_CONSTANTS or not all(map(math.isfinite, values)):
            return math.inf
        slots = iter(range(len(values)))
        nodes = [self._opcodes[t] if isinstance(t, str) else next(slots) for t in formula]
        self._bench.program = Nodes.of(np.array(nodes, self._primitives.dtype))
        self._bench.count = len(values)
        return self.loss(values)

    def loss(self, values: Any) -> float:
        self._bench.constants[: self._bench.count] = values
        return _loss(self._bench)

    def _table(self, rows: int) -> np.ndarray:
        table = self._rows.view(np.float64).reshape(MOST_CONSTANTS + 2, -1)
        return table[:rows, : self._bench.cases].copy()

    def values(self, formula: Formula) -> np.ndarray:
        """On each case, to within the targets' rounding."""
        self.load(formula)
        return self._table(1)[0] * self._bench.unit + self._bench.targets

    def derivatives(self, formula: Formula) -> tuple[np.ndarray, np.ndarray]:
        """The weighted misses of a formula with a finite loss, and their slope by each constant."""
        loss, count = self.load(formula), self._bench.count
        _linearise(self._bench, loss, np.empty(0), 0)
        table = self._table(count + 2)
        return table[1], table[2:]

    def tune(self, formula: Formula, steps: int) -> Tuned:
        """The formula after at most `steps` steps, none of which raises its loss."""
        values, loss, damping = np.array(constants(formula)), self.load(formula), 1e-4
        products, identity = np.empty((values.size + 1,) * 2), np.eye(values.size)
        curvature, sizes = identity, np.ones(values.size)
        for _ in range(steps if values.size and loss < math.inf else 0):
            _linearise(self._bench, loss, products, len(products))
            if not np.isfinite(products).all():
                break
            sizes, before = np.sqrt(products.diagonal()[1:]) + 1e-100, loss
            curvature, slope = products[1:, 1:] / np.outer(sizes, sizes), products[0, 1:] / sizes
            while loss == before and damping < 1e3:
                trial = values - np.linalg.solve(curvature + damping * identity, slope) / sizes
                if (new := self.loss(trial)) < loss:
                    values, loss, damping = trial, new, max(damping / 10, 1e-11)
                else:
                    damping *= 8
            if loss >= before * (1 - _STALLED):
                break
        # Hassibi and Stork (1993): the other constants make up for as much as they can.
        freedom = np.linalg.inv(curvature + 1e-9 * identity).diagonal()
        return Tuned(with_constants(formula, values), loss, np.square(values * sizes) / freedom)

    def rounded(self, formula: Formula, slack: float, least: float) -> Formula:
        """The formula with as few digits as raise its loss by the share `slack`, or to `least`."""
        values, start = constants(formula), self.load(formula)
        for index, value in enumerate(values if start < math.inf else []):
            allowed = max(start * (1 + slack * (index + 1) / len(values)), least)
            for digits in range(18):  # The last leaves the value as it was.
                values[index] = float(f"{value:.{digits - 1}e}") if digits else 0.0
                if self.loss(values) <= allowed:
                    break
        return with_constants(formula, values)
