"""Weighted linear least squares, a column at a time, with the same bits on every processor.

Each new column adds a row to the Cholesky factor of the normal equations, so the last columns can
be taken off and replaced while the first ones stay. Several targets share that factor. Sums run in
eight lanes that are added in a fixed order, which LAPACK and BLAS do not promise.
"""

import functools
import math

import numpy as np

from pygpquick.native.jit import helper, inlined, kernel
from pygpquick.native.lanes import Lanes
from pygpquick.native.memory import address, as_floats
from pygpquick.native.routines import VECTOR_BYTES, call_routine, compile_routine
from pygpquick.native.structs import Floats, Ints, Struct, aligned

_LANES = VECTOR_BYTES // 8
_AT_ONCE = 4  # dot products in one pass
_DEPENDENT = 1e-13  # A column with a smaller share of its square left to it gets no coefficient.
_TRIAL_DAMPING = 1e-6


def _rounded_up(number: int, unit: int) -> int:
    return math.ceil(number / unit) * unit


def padded_rows(rows: np.ndarray) -> Floats:
    """A copy of a row or a table, with zeros after each row to fill its last vector."""
    *count, cases = rows.shape
    shape = (*count, _rounded_up(cases, _LANES))
    copy = aligned(8 * math.prod(shape)).view(np.float64).reshape(shape)
    copy[..., :cases] = rows
    return copy


@functools.cache
def _dot_products() -> int:
    def routine(row: Lanes, others: Lanes, size: Lanes, results: Lanes) -> None:
        starts = [(others + 8 * index).load(np.int64) for index in range(_AT_ONCE)]
        sums = [row.load(np.float64).like([0] * _LANES)] * _AT_ONCE
        with size.steps(VECTOR_BYTES, sums) as at:
            values = (row + at).load(np.float64, _LANES)
            for index, start in enumerate(starts):
                sums[index] += values * (start + at).load(np.float64, _LANES)
        for index, total in enumerate(sums):
            for gap in (4, 2, 1):
                total += total.slide(-gap)
            (results + 8 * index).store(total.lane(0))

    return compile_routine(routine)


class NormalEquations(Struct):
    """The first columns are the targets. Matrices have `width` numbers in a row, and only the
    lower half."""

    row_bytes: int
    weights: Floats  # of each case's squared residual; 0 for padding
    weighted: Floats  # the newest column times those
    dot_products: int
    width: int
    targets: int  # how many there are
    count: int  # of columns so far, with the targets
    columns: Ints  # their addresses
    ridges: Floats  # by column: a penalty on its coefficient's square, set before it is added
    products: Floats  # the weighted dot product of each pair
    factor: Floats  # A row starts with its share of each target. The diagonal is inverted.
    coefficients: Floats


def make_equations(targets: Floats, weights: Floats, most_columns: int) -> NormalEquations:
    """`targets`, one or a table, and `weights` come from `padded_rows`. The caller keeps the
    targets alive."""
    addresses = [target.ctypes.data for target in np.atleast_2d(targets)]
    width = len(addresses) + most_columns + _AT_ONCE
    return NormalEquations(
        row_bytes=weights.nbytes,
        weights=weights,
        weighted=padded_rows(weights),
        dot_products=_dot_products(),
        width=width,
        targets=len(addresses),
        count=len(addresses),
        columns=np.array(addresses + [0] * (width - len(addresses))),
        ridges=np.zeros(width),
        products=np.zeros(width * width),
        factor=np.zeros(width * width),
        coefficients=np.zeros(width),
    )


@inlined
def padded_cases(equations: NormalEquations) -> int:
    return equations.row_bytes // 8


@inlined
def _row(equations: NormalEquations, matrix: Floats, index: int) -> Floats:
    return as_floats(address(matrix) + 8 * index * equations.width)


@helper
def factorise_column(equations: NormalEquations, index: int, damping: float) -> None:
    """Find a column's row of the factor, with its own square raised by the share `damping`."""
    products = _row(equations, equations.products, index)
    row = _row(equations, equations.factor, index)
    first, square = equations.targets, products[index]
    for other in range(first, index):
        above = _row(equations, equations.factor, other)
        total = products[other]
        for earlier in range(first, other):
            total -= row[earlier] * above[earlier]
        row[other] = total * above[other]
        square -= row[other] * row[other]
    square += damping * products[index]
    row[index] = 1 / math.sqrt(square) if square > _DEPENDENT * products[index] else 0.0
    for target in range(first):
        share = products[target]
        for other in range(first, index):
            share -= row[other] * _row(equations, equations.factor, other)[target]
        row[target] = share * row[index]


@helper
def add_column(equations: NormalEquations, column: int, damping: float) -> bool:
    """Add the values at an address, unless they are not all finite."""
    index = equations.count
    values, weights, weighted = as_floats(column), equations.weights, equations.weighted
    for case in range(padded_cases(equations)):
        weighted[case] = values[case] * weights[case]
    for spare in range(_AT_ONCE):
        equations.columns[index + spare] = column
    products = _row(equations, equations.products, index)
    for first in range(0, index + 1, _AT_ONCE):
        others, results = address(equations.columns) + 8 * first, address(products) + 8 * first
        call_routine(equations.dot_products, weighted, others, equations.row_bytes, results)
    if not products[index] < math.inf:
        return False
    products[index] += equations.ridges[index]
    factorise_column(equations, index, damping)
    equations.count += 1
    return True


@helper
def add_derivative(equations: NormalEquations, column: int, damping: float) -> bool:
    """Where a part of a program overflows and the whole does not, a derivative counts as 0."""
    if add_column(equations, column, damping):
        return True
    values = as_floats(column)
    for case in range(padded_cases(equations)):
        if not abs(values[case]) < math.inf:
            values[case] = 0.0
    return add_column(equations, column, damping)


@helper
def explained(equations: NormalEquations, first: int) -> float:
    """How much the columns from `first` on lower the weighted sum of all squared residuals."""
    total = 0.0
    for index in range(first, equations.count):
        shares = _row(equations, equations.factor, index)
        for target in range(equations.targets):
            total += shares[target] * shares[target]
    return total


@helper
def solve(equations: NormalEquations, target: int) -> None:
    """Set each column's coefficient for one of the targets, by back substitution."""
    first, coefficients = equations.targets, equations.coefficients
    for index in range(first, equations.count):
        coefficients[index] = _row(equations, equations.factor, index)[target]
    for index in range(equations.count - 1, first - 1, -1):
        row = _row(equations, equations.factor, index)
        coefficients[index] = value = coefficients[index] * row[index]
        for earlier in range(first, index):
            coefficients[earlier] -= value * row[earlier]


@helper
def combine(equations: NormalEquations, result: Floats) -> None:
    """Write the sum of the columns, each times its coefficient."""
    cases = padded_cases(equations)
    for case in range(cases):
        result[case] = 0.0
    for index in range(equations.targets, equations.count):
        values, coefficient = as_floats(equations.columns[index]), equations.coefficients[index]
        for case in range(cases):
            result[case] += coefficient * values[case]


@kernel
def _append_rows(equations: NormalEquations, rows: Floats, count: int) -> None:
    for index in range(count):
        column = address(rows) + index * equations.row_bytes
        if not add_column(equations, column, 0.0):
            for case in range(padded_cases(equations)):
                as_floats(column)[case] = 0.0
            add_column(equations, column, 0.0)


def append(equations: NormalEquations, rows: Floats) -> None:
    """Add the rows of a table from `padded_rows`. One that is not finite becomes zeros."""
    _append_rows(equations, rows, len(rows))


def start_with(equations: NormalEquations, rows: Floats) -> None:
    """Drop every column but the targets, and append these."""
    equations.count = equations.targets
    append(equations, rows)


@kernel
def solve_damped(equations: NormalEquations, damping: float) -> None:
    """Solve again for the first target, with this damping on every column."""
    for index in range(equations.targets, equations.count):
        factorise_column(equations, index, damping)
    solve(equations, 0)


@kernel
def _invert_factor(equations: NormalEquations, table: Floats, width: int) -> None:
    first = equations.targets
    for column in range(first, equations.count):
        inverse = as_floats(address(table) + 8 * (column - first) * width)
        for index in range(column, equations.count):
            row = _row(equations, equations.factor, index)
            value = 1.0 if index == column else 0.0
            for earlier in range(column, index):
                value -= row[earlier] * inverse[earlier - first]
            inverse[index - first] = value * row[index]


def inverse_factor(equations: NormalEquations) -> Floats:
    """The transposed inverse of the Cholesky factor, as from `padded_rows`. Its rows' dot products
    are the coefficients' covariances, for noise of variance 1. A dependent column's row is 0."""
    count = equations.count - equations.targets
    table = padded_rows(np.zeros((count, count)))
    _invert_factor(equations, table, table.shape[1])
    return table


@kernel
def _try_columns(equations: NormalEquations, rows: Floats, count: int, gains: Floats) -> None:
    for index in range(count):
        if add_column(equations, address(rows) + index * equations.row_bytes, _TRIAL_DAMPING):
            gains[index] = explained(equations, equations.count - 1)
            equations.count -= 1


def gains_of(equations: NormalEquations, rows: np.ndarray) -> Floats:
    """How much each row would lower the sum of squares, if it alone were added as a column."""
    gains = np.zeros(len(rows))
    _try_columns(equations, padded_rows(rows), len(rows), gains)
    return gains


@kernel
def _multiply_rows(
    routine: int, rows: Ints, count: int, others: Ints, width: int, size: int, results: Floats
) -> None:
    for row in range(count):
        for first in range(0, width, _AT_ONCE):
            result = address(results) + 8 * (row * width + first)
            call_routine(routine, rows[row], address(others) + 8 * first, size, result)


def dot_products(rows: Floats, others: Floats) -> Floats:
    """`rows @ others.T`, for tables from `padded_rows`."""
    size, width = rows.strides[0], _rounded_up(len(others), _AT_ONCE)
    starts = rows.ctypes.data + size * np.arange(len(rows))
    other_starts = others.ctypes.data + size * (np.arange(width) % len(others))
    results = np.empty((len(rows), width))
    _multiply_rows(_dot_products(), starts, len(rows), other_starts, width, size, results)
    return results[:, : len(others)]


def compile_all() -> None:
    for each in (_append_rows, solve_damped, _invert_factor, _try_columns, _multiply_rows):
        each.compile()
