"""Weighted linear least squares, a column at a time, with the same bits on every processor.

Each new column adds a row to the Cholesky factor of the normal equations, so the last columns can
be taken off and replaced while the first ones stay. Sums run in eight lanes that are added in a
fixed order, which LAPACK and BLAS do not promise.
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


def padded_rows(rows: np.ndarray) -> Floats:
    """A copy of a row or a table, with zeros after each row to fill its last vector."""
    *count, cases = rows.shape
    shape = (*count, -(-cases // _LANES) * _LANES)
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
    """Column 0 is the target. Matrices have `width` numbers in a row, and only the lower half."""

    row_bytes: int
    weights: Floats  # of each case's squared residual; 0 for padding
    weighted: Floats  # the newest column times those
    dot_products: int
    width: int
    count: int  # of columns so far
    columns: Ints  # their addresses
    products: Floats  # the weighted dot product of each pair
    factor: Floats  # Its column 0 is the target's share, and its diagonal is inverted.
    coefficients: Floats


def make_equations(target: Floats, weights: Floats, most_columns: int) -> NormalEquations:
    """`target` and `weights` come from `padded_rows`. The caller keeps the target alive."""
    width = 1 + most_columns + _AT_ONCE
    return NormalEquations(
        row_bytes=target.nbytes,
        weights=weights,
        weighted=padded_rows(weights),
        dot_products=_dot_products(),
        width=width,
        count=1,
        columns=np.full(width, target.ctypes.data),
        products=np.zeros(width * width),
        factor=np.zeros(width * width),
        coefficients=np.zeros(width),
    )


@inlined
def _row(equations: NormalEquations, matrix: Floats, index: int) -> Floats:
    return as_floats(address(matrix) + 8 * index * equations.width)


@helper
def factorise_column(equations: NormalEquations, index: int, damping: float) -> None:
    """Find a column's row of the factor, with its own square raised by the share `damping`."""
    products = _row(equations, equations.products, index)
    row = _row(equations, equations.factor, index)
    square, share = products[index], products[0]
    for other in range(1, index):
        above = _row(equations, equations.factor, other)
        total = products[other]
        for earlier in range(1, other):
            total -= row[earlier] * above[earlier]
        row[other] = total = total * above[other]
        square -= total * total
        share -= total * above[0]
    square += damping * products[index]
    row[index] = 1 / math.sqrt(square) if square > _DEPENDENT * products[index] else 0.0
    row[0] = share * row[index]


@helper
def add_column(equations: NormalEquations, column: int, damping: float) -> bool:
    """Add the values at an address, unless they are not all finite."""
    index = equations.count
    values, weights, weighted = as_floats(column), equations.weights, equations.weighted
    for case in range(equations.row_bytes >> 3):
        weighted[case] = values[case] * weights[case]
    for spare in range(_AT_ONCE):
        equations.columns[index + spare] = column
    products = _row(equations, equations.products, index)
    for first in range(0, index + 1, _AT_ONCE):
        others, results = address(equations.columns) + 8 * first, address(products) + 8 * first
        call_routine(equations.dot_products, weighted, others, equations.row_bytes, results)
    if not products[index] < math.inf:
        return False
    factorise_column(equations, index, damping)
    equations.count += 1
    return True


@helper
def explained(equations: NormalEquations, first: int) -> float:
    """How much the columns from `first` on lower the weighted sum of squared residuals."""
    total = 0.0
    for index in range(first, equations.count):
        share = _row(equations, equations.factor, index)[0]
        total += share * share
    return total


@helper
def solve(equations: NormalEquations) -> None:
    """Set the coefficient of each column but the target."""
    coefficients = equations.coefficients
    for index in range(1, equations.count):
        coefficients[index] = _row(equations, equations.factor, index)[0]
    for index in range(equations.count - 1, 0, -1):
        row = _row(equations, equations.factor, index)
        coefficients[index] = value = coefficients[index] * row[index]
        for earlier in range(1, index):
            coefficients[earlier] -= value * row[earlier]


@helper
def combine(equations: NormalEquations, result: Floats) -> None:
    """Write the sum of the columns, each times its coefficient."""
    cases = equations.row_bytes >> 3
    for case in range(cases):
        result[case] = 0.0
    for index in range(1, equations.count):
        values, coefficient = as_floats(equations.columns[index]), equations.coefficients[index]
        for case in range(cases):
            result[case] += coefficient * values[case]


_add_column = kernel(add_column)


def start_with(equations: NormalEquations, columns: Floats) -> None:
    """Drop every column but the target, and add the rows of a table from `padded_rows`."""
    equations.count = 1
    for column in columns:
        if not _add_column(equations, column.ctypes.data, 0.0):
            column[:] = 0
            _add_column(equations, column.ctypes.data, 0.0)


@kernel
def solve_damped(equations: NormalEquations, damping: float) -> None:
    """Solve again, with this damping on every column."""
    for index in range(1, equations.count):
        factorise_column(equations, index, damping)
    solve(equations)


@kernel
def find_variances(equations: NormalEquations, variances: Floats) -> None:
    """By column, the diagonal of the products' inverse: the variance of each coefficient, for
    noise of variance 1. It overwrites the coefficients."""
    inverse = equations.coefficients  # one column of the factor's inverse at a time
    for column in range(1, equations.count):
        total = 0.0
        for index in range(column, equations.count):
            row = _row(equations, equations.factor, index)
            value = 1.0 if index == column else 0.0
            for earlier in range(column, index):
                value -= row[earlier] * inverse[earlier]
            inverse[index] = value * row[index]
            total += inverse[index] * inverse[index]
        variances[column] = total or math.inf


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
    size, width = rows.strides[0], -(-len(others) // _AT_ONCE) * _AT_ONCE
    starts = rows.ctypes.data + size * np.arange(len(rows))
    other_starts = others.ctypes.data + size * (np.arange(width) % len(others))
    results = np.empty((len(rows), width))
    _multiply_rows(_dot_products(), starts, len(rows), other_starts, width, size, results)
    return results[:, : len(others)]


def compile_all() -> None:
    for each in (_add_column, solve_damped, find_variances, _try_columns, _multiply_rows):
        each.compile()
