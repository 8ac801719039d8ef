"""Reading a function's definition by running it on symbols.

Exported code is written from the rule that the interpreters run, so the two cannot drift apart.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pygpquick.trees.functions import Rule

ARGUMENTS = "abcd"
COMPARISONS = ("<", "<=", ">", "==", "!=")


def _binary(operation: str, flip: bool = False) -> Any:
    def method(self: "Traced", other: Any) -> "Traced":
        operands = (self._like(other), self) if flip else (self, self._like(other))
        return Traced(operation, np.bool_ if operation in COMPARISONS else self.dtype, *operands)

    return method


class Traced:
    """An operation on other terms. It takes the place of an array, as `Lanes` does."""

    def __init__(self, operation: str, dtype: Any, *operands: "Traced", value: Any = None) -> None:
        self.operation, self.dtype, self.operands = operation, np.dtype(dtype), operands
        self.value = value  # of a "number" or a "table", or the name of an "argument"

    __add__, __sub__, __mul__, __truediv__ = (_binary(symbol) for symbol in "+-*/")
    __radd__, __rsub__, __rmul__, __rtruediv__ = (_binary(symbol, flip=True) for symbol in "+-*/")
    __and__, __or__, __xor__ = (_binary(symbol) for symbol in "&|^")
    __lshift__, __rshift__ = _binary("<<"), _binary(">>")
    __lt__, __le__, __gt__, __eq__, __ne__ = (_binary(symbol) for symbol in COMPARISONS)

    def __neg__(self) -> "Traced":
        return Traced("negate", self.dtype, self)

    def __invert__(self) -> "Traced":
        return Traced("not", self.dtype, self)

    def __abs__(self) -> "Traced":
        return Traced("abs", self.dtype, self)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any) -> Any:
        return Traced("sqrt", self.dtype, self) if ufunc is np.sqrt else NotImplemented

    def __array_function__(self, function: Any, kinds: Any, args: Any, keywords: Any) -> Any:
        return Traced._where(*args) if function is np.where else NotImplemented

    def _like(self, other: Any) -> "Traced":
        return other if isinstance(other, Traced) else Traced("number", self.dtype, value=other)

    def _where(self, *choices: Any) -> "Traced":
        typed = next(choice for choice in choices if isinstance(choice, Traced))
        return Traced("where", typed.dtype, self, *map(typed._like, choices))

    def astype(self, dtype: Any) -> "Traced":
        return self if self.dtype == dtype else Traced("astype", dtype, self)

    def view(self, dtype: Any) -> "Traced":
        return Traced("view", dtype, self)

    def look_up(self, table: np.ndarray) -> "Traced":
        return Traced("look_up", table.dtype, Traced("table", table.dtype, value=table), self)

    def patch(self, usual: Sequence["Traced"], rare: Callable[[], Any]) -> list["Traced"]:
        return [self._where(*pair) for pair in zip(rare(), usual, strict=True)]


def trace(rule: Rule, arity: int, dtype: Any) -> Traced:
    """The result of a rule, in terms of its arguments."""
    return rule(*(Traced("argument", dtype, value=name) for name in ARGUMENTS[:arity]))
