"""The simplex search of Nelder and Mead (1965), which needs no derivatives.

Its steps adapt to the number of dimensions, as Gao and Han (2012) have them.
"""

import math
from collections.abc import Callable
from typing import TypeVar

from pygpquick.native.jit import inlined
from pygpquick.native.memory import address, as_floats, move, reserve
from pygpquick.native.structs import Buffer, Floats, Struct

Problem = TypeVar("Problem")
_LEAST_SPREAD = 1e-12  # of the errors at the vertices, as a share of the lowest


class Simplex(Struct):
    """A row is a point and then its error. After the vertices come a centre and two trials."""

    dimensions: int
    runs_left: int
    rows: Buffer


@inlined
def vertex(simplex: Simplex, index: int) -> Floats:
    return as_floats(simplex.rows.address + 8 * index * (simplex.dimensions + 1))


@inlined
def begin(simplex: Simplex, dimensions: int) -> None:
    simplex.dimensions = dimensions
    reserve(simplex.rows, 8 * (dimensions + 4) * (dimensions + 1))


@inlined
def rank(simplex: Simplex) -> tuple[Floats, Floats, float]:
    """The best vertex, the worst, and the highest error among the others."""
    count = simplex.dimensions
    best, worst, second = vertex(simplex, 0), vertex(simplex, 0), -math.inf
    for index in range(1, count + 1):
        row = vertex(simplex, index)
        if row[count] < best[count]:
            best = row
        second = max(second, min(row[count], worst[count]))
        if row[count] >= worst[count]:
            worst = row
    return best, worst, second


@inlined
def _find_centre(simplex: Simplex, worst: Floats) -> Floats:
    count = simplex.dimensions
    centre = vertex(simplex, count + 1)
    for axis in range(count):
        centre[axis] = 0.0
    for index in range(count + 1):
        row = vertex(simplex, index)
        for axis in range(count if address(row) != address(worst) else 0):
            centre[axis] += row[axis] / count
    return centre


@inlined
def _try(
    simplex: Simplex,
    problem: Problem,
    error_at: Callable[[Problem, Floats], float],
    row: Floats,
    ends: tuple[Floats, Floats],
    share: float,
) -> float:
    """Make a row the point that lies a share of the way from one end to the other, and score it."""
    start, end = ends
    for axis in range(simplex.dimensions):
        row[axis] = start[axis] + share * (end[axis] - start[axis])
    simplex.runs_left -= 1
    row[simplex.dimensions] = error_at(problem, row) if simplex.runs_left >= 0 else math.inf
    return row[simplex.dimensions]


@inlined
def search(
    simplex: Simplex, problem: Problem, error_at: Callable[[Problem, Floats], float]
) -> None:
    """From vertices that have their errors, until those agree or no runs are left. It is for
    `error_at` to keep the best point."""
    count = simplex.dimensions
    row_bytes, small = 8 * (count + 1), 1 / max(count, 2)
    expansion, contraction, shrinkage = 1 + 2 * small, 0.75 - small / 2, 1 - small
    reflected, other = vertex(simplex, count + 2), vertex(simplex, count + 3)
    while simplex.runs_left > 0:
        best, worst, second = rank(simplex)
        if not worst[count] - best[count] > _LEAST_SPREAD * abs(best[count]):
            return
        line = _find_centre(simplex, worst), worst
        error = _try(simplex, problem, error_at, reflected, line, -1.0)
        if error < best[count]:
            goes_on = _try(simplex, problem, error_at, other, line, -expansion) < error
            move(worst, other if goes_on else reflected, row_bytes)
            continue
        if error < second:
            move(worst, reflected, row_bytes)
            continue
        share = -contraction if error < worst[count] else contraction
        if _try(simplex, problem, error_at, other, line, share) < min(error, worst[count]):
            move(worst, other, row_bytes)
            continue
        for index in range(count + 1):
            row = vertex(simplex, index)
            if address(row) != address(best):
                _try(simplex, problem, error_at, row, (best, row), shrinkage)
