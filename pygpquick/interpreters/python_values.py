"""Programs over any Python values, such as series or images, run in Python.

Primitives have no side effects, so a subtree that occurs twice is worked out once.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pygpquick.errors import InputError
from pygpquick.trees.functions import FLOAT, Function
from pygpquick.trees.primitives import PrimitiveSet, each_tree
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.tree import Tree

Apply = Callable[..., Any]
_BY_OPERATORS = {"ADD", "SUB", "MUL", "ADD4", "NEG", "ABS", "SQUARE", "PROG2", "PROG3", "PROG4"}
_CONVERSIONS: dict[str, Apply] = {"bool": lambda value: value > 0, "int": int}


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


def _constant(entry: Primitive) -> Any:
    """A whole number is an `int` in any type but float, as a window's length must be."""
    value = entry.value or 0.0
    if entry.gives == "bool":
        return value > 0
    return int(value) if entry.gives != FLOAT and value.is_integer() else value


def _on_arrays(function: Function, rule: Apply) -> Apply:
    """A function of numbers, on values that NumPy understands. A series or frame stays one."""
    if function.name in _BY_OPERATORS:
        return rule

    def apply(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            values = rule(*np.broadcast_arrays(*(np.asarray(each, float) for each in arguments)))
        for each in arguments:
            if hasattr(each, "axes") and each.shape == values.shape:
                return type(each)(values, *each.axes)
        return values

    return apply


def _meaning(
    entry: Primitive, types: frozenset[str], on_floats: Callable[[Function], Apply]
) -> Apply | None:
    function = entry.function
    if function and function.on_values:
        return function.on_values
    if not (function and function.on_numbers):
        return None
    if types & {entry.gives, *entry.argument_types}:
        return _on_arrays(function, function.on_numbers)
    apply = on_floats(function)
    if convert := _CONVERSIONS.get(entry.gives):
        return lambda *arguments: convert(apply(*arguments))
    return apply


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
    places: dict[tuple[int, ...], int] = {}
    stack: list[int] = []
    for opcode in reversed(tree.nodes.tolist()):
        entry = primitives.entries[opcode]
        arguments = [stack.pop() for _ in range(entry.arity)]
        if entry.variable is not None:
            stack.append(names.index(entry.variable))
            continue
        key = (opcode, *arguments)
        if key not in places:
            places[key] = len(names) + len(blank)
            blank.append(None if entry.is_function else _constant(entry))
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
