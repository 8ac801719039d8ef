"""A user's selection methods, which kernels reach by calling Python."""

import functools
import weakref
from typing import Any, ClassVar

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.core.random import generator_at
from pygpquick.errors import brief
from pygpquick.evolution.individual import DROPPED
from pygpquick.evolution.population import Population, column
from pygpquick.evolution.selection import Selection, SelectionContext
from pygpquick.native.jit import Closure, invoke, kernel
from pygpquick.native.structs import Floats, Struct, address_of, read_only
from pygpquick.native.threads import Halted
from pygpquick.plugins.options import add_component, chosen_options
from pygpquick.plugins.user_code import UserFunction, decorator
from pygpquick.trees.primitives import PrimitiveSet

_FAILED = -1
# By address, which is all that a kernel passes. An array that the function keeps then stays valid.
_populations: weakref.WeakValueDictionary[int, Population] = weakref.WeakValueDictionary()


def register_selection(
    function: Any = None, name: str | None = None, *, by_case: bool = False
) -> Any:
    """Make `function(errors, rng)` or `function(errors, sizes, rng)` a selection method.

    It returns the index of one parent. `errors` has a number for each candidate or, `by_case`, a
    row with one for each case. Its keyword defaults are its options.
    """
    add = functools.partial(_add_selection, by_case=by_case)
    return decorator("selection method", add, function, name)


def _add_selection(user: UserFunction, by_case: bool) -> None:
    if not isinstance(by_case, bool | np.bool_):
        raise user.refuse(f"has by_case={brief(by_case)}. Give True or False.")
    has_sizes = user.require_arguments("errors, rng", "errors, sizes, rng") == 3
    add_component(_UsersSelection, user, reads_cases=bool(by_case), reads_sizes=has_sizes)


class _Guard(Struct):
    code: int
    callback: Closure


@kernel
def _select_or_halt(guard: _Guard, context: SelectionContext) -> int:
    """No slot can stand in after a failure, since any may hold a program that was dropped."""
    slot = invoke(guard.callback, context)
    if slot == _FAILED:
        raise Halted
    return slot


class _UsersSelection(Selection):
    user: ClassVar[UserFunction]

    def prepare(self, population: Population, primitives: PrimitiveSet | None) -> Floats:
        _populations[address_of(population)] = population
        return super().prepare(population, primitives)

    def to_native(self, context: CompileContext[Any]) -> Struct:
        user, options = self.user, chosen_options(self.user, self)

        def run(window: Any) -> int:
            population = _populations[window.population]
            arrays = [population.case_errors if self.reads_cases else population.errors]
            if self.reads_sizes:
                arrays.append(column(population, "size"))
            if window.width < population.size:
                slots = (window.first + np.arange(window.width)) % population.size
                arrays = [array[slots] for array in arrays]
            result = user(*map(read_only, arrays), generator_at(window.stream), **options)
            index = user.checked_index(result, window.width, "a candidate")
            slot = (window.first + index) % population.size
            if column(population, "form")[slot] == DROPPED:  # Selection in advance passed it over.
                raise user.refuse(
                    "chose differently when asked the same thing again. It must draw only from "
                    "rng, and keep no state."
                )
            return slot

        callback = context.callbacks.closure(SelectionContext, run, failed=_FAILED)
        return _Guard(code=_select_or_halt.address, callback=callback)
