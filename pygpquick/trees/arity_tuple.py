"""`primitives.arities`: a tuple that also does what the array in compiled code does."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np


def _on_each(operation: Callable[[Any, Any], Any]) -> Any:
    def method(self: "ArityTuple", other: Any) -> Any:
        is_array = isinstance(other, int | float | np.generic | np.ndarray)
        return operation(np.array(self) if is_array else tuple(self), other)

    return method


class ArityTuple(tuple[int, ...]):
    """So `arities == 0` and `arities[tree.nodes]` mean the same with and without `numba.njit`."""

    __slots__ = ()
    __hash__ = tuple.__hash__
    __eq__, __ne__ = _on_each(operator.eq), _on_each(operator.ne)
    __lt__, __le__ = _on_each(operator.lt), _on_each(operator.le)
    __gt__, __ge__ = _on_each(operator.gt), _on_each(operator.ge)
    __add__, __sub__, __mul__ = map(_on_each, (operator.add, operator.sub, operator.mul))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, np.ndarray):
            return np.array(self)[index]
        return tuple.__getitem__(self, index)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.array(self), name)
