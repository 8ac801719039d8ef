"""A user's primitive: one scalar Python function, for every interpreter."""

import functools
import itertools
import operator
from typing import Any

import numpy as np

from pygpquick.plugins.user_code import UserFunction, decorator
from pygpquick.trees.functions import FUNCTIONS, Function, Rule
from pygpquick.trees.tokens import MAX_ARITY

_WIDEST_GATE = 6


def register_primitive(function: Any = None, name: str | None = None) -> Any:
    """Make a function of numbers a primitive, named in capitals. Numba compiles it now.

    Its arity is its number of arguments without defaults. On a case for which it raises an
    exception, its value is NaN. If it turns 0s and 1s into 0 or 1, Boolean problems can use it too.
    """
    return decorator("primitive", _add, function, name)


def _add(user: UserFunction) -> None:
    from pygpquick.plugins.scalars import compile_scalar  # It imports Numba.

    arity = len(user.required)
    name = user.name.upper()
    if not 0 < arity <= MAX_ARITY or any(each.kind == each.KEYWORD_ONLY for each in user.required):
        raise user.refuse(f"must take from 1 to {MAX_ARITY} numbers, as in `def f(a, b)`.")
    if not name.isidentifier():
        raise user.refuse("has a hyphen in its name. Use an underscore.")
    scalar = compile_scalar(user, arity)
    function = Function(name, arity, user.meaning, scalar, _gate(scalar, arity), scalar=scalar)
    FUNCTIONS.add(name, function, built_in=False)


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
