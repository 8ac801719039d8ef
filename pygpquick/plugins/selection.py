"""A user's selection methods."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from pygpquick.core.component import CompileContext
from pygpquick.core.generator import StreamBits
from pygpquick.errors import brief
from pygpquick.evolution.population import Population, column
from pygpquick.evolution.selection import Selection, SelectionContext
from pygpquick.native.structs import Floats, Struct, address_of, read_only
from pygpquick.plugins.calling import guarded, python_closure, with_rng
from pygpquick.plugins.options import add_component, chosen_options
from pygpquick.plugins.user_code import UserFunction, decorator
from pygpquick.trees.primitives import PrimitiveSet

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


def _in_python(
    user: UserFunction, method: Selection, options: dict[str, Any]
) -> Callable[[Any], int]:
    @functools.lru_cache(maxsize=2)  # A run has two populations.
    def tables_of(address: int) -> list[np.ndarray]:
        population = _populations[address]
        tables = [population.case_errors if method.reads_cases else population.errors]
        if method.reads_sizes:
            tables.append(column(population, "size"))
        return list(map(read_only, tables))

    def choose(window: Any, rng: np.random.Generator) -> int:
        tables = tables_of(window.population)
        first, width, size = window.first, window.width, len(tables[0])
        if width < size:
            slots = (first + np.arange(width)) % size
            tables = [read_only(table[slots]) for table in tables]
        result = user(*map(np.ndarray.view, tables), rng, **options)
        return (first + user.checked_index(result, width, "a candidate")) % size

    return with_rng(choose, StreamBits())


class _UsersSelection(Selection):
    user: ClassVar[UserFunction]

    def prepare(self, population: Population, primitives: PrimitiveSet | None) -> Floats:
        _populations[address_of(population)] = population
        return super().prepare(population, primitives)

    def to_native(self, context: CompileContext[Any]) -> Struct:
        user, options = self.user, chosen_options(self.user, self)
        in_python = functools.partial(_in_python, method=self, options=options)
        if not user.is_compiled:
            return python_closure(context, SelectionContext, in_python(user))
        from pygpquick.plugins.compiled.parts import compile_explained
        from pygpquick.plugins.compiled.selection import selection_interface

        interface = selection_interface(self.reads_cases, self.reads_sizes)
        wanted = "the index of a candidate"
        return guarded(
            context, *compile_explained(user, interface, options, context, in_python, wanted)
        )
