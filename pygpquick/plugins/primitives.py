"""A user's primitive: one scalar Python function, for every interpreter."""

import dataclasses
import functools
import inspect
import itertools
import operator
import typing
from types import SimpleNamespace
from typing import Any

import numpy as np

from pygpquick.errors import InputError
from pygpquick.plugins.columns import MOST_ARGUMENTS, UsersColumnFunction
from pygpquick.plugins.user_code import UserFunction, decorator
from pygpquick.trees.functions import FLOAT, FUNCTIONS, Function, Rule
from pygpquick.trees.tokens import MAX_ARITY
from pygpquick.trees.types import number_type, type_name

_WIDEST_GATE = 6


def register_primitive(
    function: Any = None, name: str | None = None, *, by_column: bool = False
) -> Any:
    """Make a function of numbers a primitive, named in capitals. Numba compiles it now.

    Its arity is its number of arguments without defaults. On a case for which it raises an
    exception, its value is NaN. If it turns 0s and 1s into 0 or 1, Boolean problems can use it too.

    In a typed set, its annotations are its types. If some are not numbers, it runs in Python.

    With `by_column`, it takes whole series or panels, and a whole number for each argument that is
    annotated `int`. It returns an array of the same shape, and is compiled if it has `numba.njit`.
    """
    return decorator("primitive", _add_by_column if by_column else _add, function, name)


def _name_and_arity(user: UserFunction) -> tuple[str, int]:
    arity = len(user.required)
    name = user.name.upper()
    if not 0 < arity <= MAX_ARITY or any(each.kind == each.KEYWORD_ONLY for each in user.required):
        raise user.refuse(f"must take from 1 to {MAX_ARITY} numbers, as in `def f(a, b)`.")
    if not name.isidentifier():
        raise user.refuse("has a hyphen in its name. Use an underscore.")
    return name, arity


def _add_by_column(user: UserFunction) -> None:
    name, arity = _name_and_arity(user)
    types = _read_annotations(user)[0] or (FLOAT,) * (arity + 1)
    is_whole = tuple(each == "int" for each in types[:-1])
    if all(is_whole) or arity > MOST_ARGUMENTS:
        raise user.refuse(f"must take an array, and at most {MOST_ARGUMENTS} arguments.")
    annotations = (*("int" if each else FLOAT for each in is_whole), FLOAT)
    on_columns = UsersColumnFunction(user, is_whole)
    FUNCTIONS.add(
        name,
        Function(name, arity, user.meaning, annotations=annotations, by_column=on_columns),
        built_in=False,
    )


def _add(user: UserFunction) -> None:
    from pygpquick.plugins.scalars import compile_scalar  # It imports Numba.

    name, arity = _name_and_arity(user)
    annotations, value_types = _read_annotations(user)
    function = Function(name, arity, user.meaning, annotations=annotations)
    if value_types:
        function = dataclasses.replace(function, on_values=user.function, value_types=value_types)
    # An untyped set pays no heed to annotations, so a function that compiles serves there too.
    try:
        scalar = compile_scalar(user, arity)
        on_bits = _gate(scalar, arity)
        function = dataclasses.replace(function, on_numbers=scalar, on_bits=on_bits, scalar=scalar)
    except InputError:
        if not value_types:
            raise
    FUNCTIONS.add(name, function, built_in=False)


def _hint(function: Any, key: str) -> Any:
    hint = getattr(function, "__annotations__", {}).get(key, float)
    try:
        holder = SimpleNamespace(__annotations__={key: hint})
        return typing.get_type_hints(holder, inspect.unwrap(function).__globals__)[key]
    except Exception:  # Text names a class that is out of reach. The name is enough.
        return hint


def _read_annotations(user: UserFunction) -> tuple[tuple[str, ...], frozenset[str]]:
    """The names of its arguments' types and its own, or none if all are floats; and those of them
    that are not numbers."""
    function = getattr(user.function, "py_func", user.function)
    names, value_types = [], set()
    for key in [*(each.name for each in user.required), "return"]:
        hint = _hint(function, key)
        try:
            name = FLOAT if hint is Any else type_name(hint)
        except InputError:
            name = FLOAT
        names.append(name)
        if name not in (FLOAT, "int", "bool") and not number_type(hint):
            value_types.add(name)
    return () if set(names) == {FLOAT} else tuple(names), frozenset(value_types)


def _gate(on_numbers: Rule, arity: int) -> Rule | None:
    """The same function on words of bits, from its truth table, if it has one."""
    if arity > _WIDEST_GATE:
        return None
    rows = np.array(list(itertools.product((0.0, 1.0), repeat=arity)))
    truths = on_numbers(*rows.T)
    if not np.isin(truths, (0, 1)).all():
        return None

    def on_bits(*words: Any) -> Any:
        result = words[0] ^ words[0]
        for row in rows[truths == 1]:
            matches = (word if bit else ~word for word, bit in zip(words, row, strict=True))
            result = result | functools.reduce(operator.and_, matches)
        return result

    return on_bits
