"""Programs over any Python values, such as series or images, run in Python.

Primitives have no side effects, so a subtree that occurs twice is worked out once.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pygpquick.errors import InputError
from pygpquick.trees.functions import FLOAT, Function
from pygpquick.trees.primitives import PrimitiveSet, each_tree
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.tree import Tree, entries_of

Apply = Callable[..., Any]
_BY_OPERATORS = {"ADD", "SUB", "MUL", "ADD4", "NEG", "ABS", "SQUARE", "PROG2", "PROG3", "PROG4"}


def value_types(primitives: PrimitiveSet) -> frozenset[str]:
    """The types whose values are not numbers. With any, programs run in Python."""
    functions = [function for function in primitives.definitions if function and function.on_values]
    if not functions or not any(branch.primitives.is_typed for branch in each_tree(primitives)):
        return frozenset()
    return frozenset().union(*(function.value_types for function in functions))


def require_numbers(primitives: PrimitiveSet, who: str = "Compiled code") -> None:
    if types := value_types(primitives):
        raise InputError(
            f"{who} cannot run a program over Python values ({', '.join(sorted(types))}). Score it "
            "in a simulation without numba.njit."
        )


def require_single_cases(primitives: PrimitiveSet, who: str = "Compiled code") -> None:
    if primitives.has_columns:
        raise InputError(
            f"{who} cannot run a function of whole columns. Use data as the problem, or call the "
            "program from Python."
        )


def _as_type(value: float, kind: str) -> Any:
    """A whole number is an `int` in any type but float, as a window's length must be."""
    if kind == "bool":
        return value > 0
    is_whole = value.is_integer() or (kind == "int" and math.isfinite(value))
    return int(value) if is_whole and kind != FLOAT else value


def _count_truths(value: Any) -> Any:
    """For an array, a series or a frame of mixed types: only its truth values become numbers."""
    if not hasattr(value, "columns"):
        return _each_as_number(value) if value.dtype == object else value
    value = value.copy(deep=False)
    for index, dtype in enumerate(value.dtypes):
        if dtype.kind in "bO":
            value.isetitem(index, _as_numbers(value.iloc[:, index]))
    return value


def _as_numbers(value: Any) -> Any:
    """Truth values become 1 and 0, on which `+` is a sum and not a logical or."""
    array = getattr(value, "values", value)  # A frame's `dtypes` takes longer than its sum.
    kind = getattr(getattr(array, "dtype", None), "kind", None)
    if kind == "b":
        return value * 1.0
    return _count_truths(value) if kind == "O" else value


_each_as_number = np.frompyfunc(lambda each: float(each) if type(each) is np.bool_ else each, 1, 1)


def _aligned(arguments: tuple[Any, ...]) -> Sequence[Any]:
    """Series, or frames, meet by their labels, as they do in `a + b`."""
    labelled = [each for each in arguments if hasattr(each, "axes")]
    if len(labelled) < 2 or len({each.ndim for each in labelled}) > 1:
        return arguments
    union = functools.reduce(lambda one, other: one.align(other)[0], labelled)
    return [
        each.align(union, join="right")[0] if hasattr(each, "axes") else each for each in arguments
    ]


def _on_arrays(function: Function, rule: Apply) -> Apply:
    """A function of numbers, on values that NumPy understands. A series or frame stays one."""
    if function.name in _BY_OPERATORS:
        return lambda *arguments: rule(*map(_as_numbers, arguments))

    def apply(*given: Any) -> Any:
        arguments = _aligned(given)
        with np.errstate(all="ignore"):
            values = rule(*np.broadcast_arrays(*(np.asarray(each, float) for each in arguments)))
        for each in arguments:
            if hasattr(each, "axes") and each.shape == values.shape:
                return type(each)(values, *each.axes)
        return values

    return apply


def _choosing(test: Apply) -> Apply:
    """A conditional that tests plain numbers gives one of its last two arguments as it is."""
    return lambda *arguments: arguments[-2] if test(*arguments[:-2]) else arguments[-1]


def _on_copies(function: Apply) -> Apply:
    """A user's function may change its arguments, which other subtrees and programs share."""

    def own(value: Any) -> Any:
        is_pandas = type(value).__module__.startswith("pandas") and hasattr(value, "iloc")
        return value.copy() if is_pandas or type(value) in (np.ndarray, list, dict, set) else value

    return lambda *arguments: function(*map(own, arguments))


def _meaning(
    entry: Primitive, types: frozenset[str], on_floats: Callable[[Function], Apply]
) -> Apply | None:
    function = entry.function
    if function and function.on_values:
        return _on_copies(function.on_values)
    if not (function and function.on_numbers):
        return None
    if types & {entry.gives, *entry.argument_types}:
        if function.test and types.isdisjoint(entry.argument_types[:-2]):
            return _choosing(function.test)
        return _on_arrays(function, function.on_numbers)
    apply = on_floats(function)
    if entry.gives == FLOAT:
        return apply
    return lambda *arguments: _as_type(apply(*arguments), entry.gives)


@functools.lru_cache(maxsize=64)
def _meanings(
    primitives: PrimitiveSet, types: frozenset[str], on_floats: Any, definitions: object
) -> list[Apply | None]:
    return [_meaning(entry, types, on_floats) for entry in primitives.entries]


def make_function(
    tree: Tree,
    names: tuple[str, ...],
    types: frozenset[str],
    on_floats: Callable[[Function], Apply],
    callees: Mapping[str, Apply],
) -> Apply:
    """The tree as a function of the inputs that have these names."""
    primitives = tree.primitives
    meanings = _meanings(primitives, types, on_floats, primitives.definitions)
    # A place is an index in a list: the inputs, and then the value of each distinct subtree.
    blank: list[Any] = []
    steps: list[tuple[int, Apply, list[int]]] = []
    places: dict[tuple[object, ...], int] = {}
    stack: list[int] = []
    for opcode, entry in zip(tree.nodes[::-1].tolist(), entries_of(tree)[::-1], strict=True):
        arguments = [stack.pop() for _ in range(entry.arity)]
        if entry.variable is not None:
            stack.append(names.index(entry.variable))
            continue
        key = (opcode, entry.name, *arguments)
        if key not in places:
            places[key] = len(names) + len(blank)
            blank.append(None if entry.value is None else _as_type(entry.value, entry.gives))
            if entry.is_function:
                apply = callees.get(entry.name) if entry.is_call else meanings[opcode]
                if apply is None:
                    raise InputError(
                        f"{entry.name} has no meaning on Python values. Define it with "
                        "pygpquick.register_primitive."
                    )
                steps.append((places[key], apply, arguments))
        stack.append(places[key])
    (result,) = stack

    def run(*inputs: Any) -> Any:
        if len(inputs) != len(names):
            raise InputError(
                f"The program is called with {len(inputs)} values. Call it as "
                f"program({', '.join(names)})."
            )
        values = [*inputs, *blank]
        value_at = values.__getitem__
        for place, apply, arguments in steps:
            values[place] = apply(*map(value_at, arguments))
        return values[result]

    return run
