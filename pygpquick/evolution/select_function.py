"""`select`: a selection method on the caller's own errors, by the kernels that a run uses."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.core.random import Rng, Stream, draw_at, key_from, restart
from pygpquick.core.resources import require_memory
from pygpquick.core.settings import LARGEST, under, whole_number
from pygpquick.errors import InputError, brief
from pygpquick.evolution.population import Population, column, make_population, record_objectives
from pygpquick.evolution.selection import Selection, SelectionContext
from pygpquick.native.jit import invoke, kernel
from pygpquick.native.structs import Ints

_PIECE_WORK = 2**26  # errors that one call may read, so that Ctrl-C is seen
_PIECE_DRAWS = 256
_FLOAT32_MAX = float(np.finfo(np.float32).max)


@kernel
def _draw(
    selection: Selection, context: SelectionContext, key: int, chosen: Ints, start: int, end: int
) -> None:
    for index in range(start, end):
        restart(context.stream, draw_at(key, index))
        chosen[index] = invoke(selection, context)


def _as_numbers(given: Any, name: str) -> np.ndarray:
    """A copy, in which a masked number is NaN."""
    try:
        array = np.asarray(list(given) if isinstance(given, Iterator) else given)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length.") from None
    if array.dtype.kind not in "biuf" or array.ndim == 0:
        raise InputError(f"{name} must be a list of numbers, not {brief(given)}.")
    with np.errstate(over="ignore"):
        array = array.astype(np.float64)
    if isinstance(given, np.ma.MaskedArray):
        array[np.ma.getmaskarray(given)] = np.nan
    return array


def _read_sizes(given: Any, count: int) -> Ints:
    sizes = _as_numbers(given, "sizes")
    if sizes.shape != (count,):
        raise InputError(f"Give {count:,} sizes, one for each error, not the shape {sizes.shape}.")
    if not (is_right := (sizes >= 0) & (sizes <= LARGEST) & (sizes == np.floor(sizes))).all():
        raise InputError(f"A size is a whole number from 0 up, not {sizes[is_right.argmin()]:g}.")
    return sizes.astype(np.int64)


def _population_with_objectives(table: np.ndarray, selection: Selection) -> Population:
    if table.ndim == 1 or table.shape[1] == 1:
        raise InputError(f"{selection.name} needs a row of several objectives for each individual.")
    population = make_population(len(table), 0, sources=np.arange(table.shape[1] - 1))
    record_objectives(population, np.arange(len(table)), table[:, 0], table[:, 1:])
    return population


def _population_of(errors: Any, sizes: Any, selection: Selection) -> Population:
    """Individuals that have a fitness and a size, but no program."""
    table = _as_numbers(errors, "errors")
    if table.ndim > 2 or table.size == 0:
        raise InputError(
            "errors must have a number for each individual, or a row with one for each case, "
            f"but its shape is {table.shape}."
        )
    if selection.reads_cases and table.ndim == 1:
        raise InputError(f"{selection.name} needs a row for each individual, an error a case.")
    if selection.reads_sizes and sizes is None:
        raise InputError(f"{selection.name} needs each individual's size. Give sizes=.")
    if selection.reads_objectives:
        return _population_with_objectives(table, selection)
    population = make_population(len(table), 0, table.shape[1] if selection.reads_cases else 0)
    with np.errstate(all="ignore"):
        means = table.mean(axis=1) if table.ndim == 2 else table
    population.errors[:] = population.objectives[:, 0] = np.where(np.isfinite(means), means, np.inf)
    if selection.reads_cases:
        within_range = table.clip(-_FLOAT32_MAX, _FLOAT32_MAX)
        population.case_errors[:] = np.where(np.isfinite(table), within_range, np.inf)
    if sizes is not None:
        column(population, "size")[:] = _read_sizes(sizes, len(table))
    return population


def select(
    errors: Any, count: int, method: Any = "tournament", rng: Rng = None, *, sizes: Any = None
) -> Ints:
    """The indices of `count` parents, chosen independently. `method` is given as in a config.

    `errors` has a number for each individual, or a row with one for each case, as lexicase needs.
    A row counts as its mean. Lower is better, and NaN or either infinity is the worst. The
    parsimony methods need the individuals' `sizes`. For `crowded_tournament`, a row holds the
    individual's objectives instead.
    """
    with under("method"):
        selection = Selection.read(method)
    count = whole_number(count, "The number of parents", least=0)
    require_memory(8 * min(count, 10**30), "That many indices")
    population = _population_of(errors, sizes, selection)
    compiling = CompileContext(None)
    closure: Any = selection.to_native(compiling)
    context = SelectionContext(
        population=population,
        width=population.size,
        stream=Stream(),
        least_error=population.errors.min(),
        prepared=selection.prepare(population, None),
    )
    context.index = selection.make_index(population, context.prepared)  # type: ignore[assignment]
    key, chosen = key_from(rng), np.empty(count, np.int64)
    step = min(_PIECE_DRAWS, 1 + _PIECE_WORK // (population.size * max(population.cases, 1)))
    with compiling.callbacks:
        for start in range(0, count, step):
            _draw(closure, context, key, chosen, start, min(start + step, count))
    return chosen
