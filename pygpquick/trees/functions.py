"""The built-in functions. Each is defined once, as NumPy code that also runs on `Lanes`."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygpquick.core.registry import Registry
from pygpquick.trees import elementary

Rule = Callable[..., Any]
FLOAT = "float"  # the type of whatever is given no other


@dataclass(frozen=True, eq=False)
class Function:
    name: str
    arity: int
    meaning: str
    on_numbers: Rule | None = None
    on_bits: Rule | None = None  # on words of Boolean cases, one a bit
    test: Rule | None = None  # for a conditional: which of its last two arguments runs
    scalar: Any = None  # for a user's function: what compiles it into a loop
    action: Callable[..., Any] | None = None  # for a user's action: their function
    annotations: tuple[str, ...] = ()  # of a user's function: each argument's type, then its own
    on_values: Callable[..., Any] | None = None  # that function, if some of those are not numbers
    value_types: frozenset[str] = frozenset()  # the ones that are not
    by_column: Any = None  # for a function of whole series or panels: a `ColumnFunction`
    is_call: bool = False  # It runs the tree of that name: an automatically defined function.

    @property
    def on_one_case(self) -> Rule | None:
        """Its rule on `Lanes` that hold one float64."""
        return self.scalar.on_one_case if self.scalar else self.on_numbers


FUNCTIONS: Registry[Function] = Registry("function")


def _define(name: str, arity: int, meaning: str, *rules: Any) -> None:
    FUNCTIONS.add(name, Function(name, arity, meaning, *rules))


def _logic(name: str, arity: int, meaning: str, on_bits: Rule) -> None:
    def on_numbers(*args: Any) -> Any:
        return on_bits(*(arg > 0 for arg in args)).astype(args[0].dtype)

    _define(name, arity, f"1 if {meaning}, else 0; a number above 0 is true", on_numbers, on_bits)


def _conditional(name: str, arity: int, meaning: str, test: Rule, bits: Rule | None = None) -> None:
    def on_numbers(*args: Any) -> Any:
        return np.where(test(*args[:-2]), *args[-2:])

    _define(name, arity, meaning, on_numbers, bits, test)


def _comparison(name: str, sign: str, holds: Rule) -> None:
    _define(name, 2, f"1 if a {sign} b, else 0", lambda a, b: holds(a, b).astype(a.dtype))


def _last(*args: Any) -> Any:
    return args[-1]


_define("ADD", 2, "a + b", lambda a, b: a + b)
_define("SUB", 2, "a - b", lambda a, b: a - b)
_define("MUL", 2, "a * b", lambda a, b: a * b)
_define("DIV", 2, "a / b, and 1 when b is exactly 0", lambda a, b: np.where(b == 0, 1, a / b))
_define("ADD4", 4, "((a + b) + c) + d", lambda a, b, c, d: a + b + c + d)
_define("NEG", 1, "-a", lambda a: -a)
_define("ABS", 1, "the absolute value of a", abs)
_define("INV", 1, "1 / a, and 1 when a is exactly 0", lambda a: np.where(a == 0, 1, 1 / a))
_define("SQUARE", 1, "a * a", lambda a: a * a)
_define("SQRT", 1, "the square root of abs(a)", lambda a: np.sqrt(abs(a)))
_define("SIN", 1, "the sine of a radians; NaN at infinity", elementary.sin)
_define("SINE", 1, "GPquick's name for SIN", elementary.sin)
_define("COS", 1, "the cosine of a radians; NaN at infinity", elementary.cos)
_define("EXP", 1, "e to the a; not clamped, so it may overflow to infinity", elementary.exp)
_define("LOG", 1, "the natural logarithm of abs(a), and 0 at 0", elementary.log)
_define("TANH", 1, "the hyperbolic tangent of a", elementary.tanh)
_define("MIN", 2, "the smaller; NaN if either is", lambda a, b: np.where((a < b) | (a != a), a, b))
_define("MAX", 2, "the larger; NaN if either is", lambda a, b: np.where((a > b) | (a != a), a, b))
_conditional("IF", 3, "b if a > 0, else c", lambda a: a > 0, lambda a, b, c: (a & b) | (~a & c))
_conditional("IFLTE", 4, "c if a <= b, else d", lambda a, b: a <= b)
_logic("BOOL", 1, "a is true", lambda a: a)
_logic("NOT", 1, "not a", lambda a: ~a)
_logic("AND", 2, "a and b", lambda a, b: a & b)
_logic("OR", 2, "a or b", lambda a, b: a | b)
_logic("NAND", 2, "not (a and b)", lambda a, b: ~(a & b))
_logic("NOR", 2, "not (a or b)", lambda a, b: ~(a | b))
_logic("XOR", 2, "a or b but not both", lambda a, b: a ^ b)
for _arity in (2, 3, 4):
    _define(f"PROG{_arity}", _arity, "each argument in turn; the last value", _last, _last)
_define("IF_FOOD_AHEAD", 2, "for the ant: a if it faces food, else b")
_comparison("LT", "<", lambda a, b: a < b)
_comparison("LE", "<=", lambda a, b: a <= b)
_comparison("GT", ">", lambda a, b: a > b)
_comparison("GE", ">=", lambda a, b: b <= a)
_comparison("EQ", "==", lambda a, b: a == b)
_define(
    "POW",
    2,
    "a to the b; NaN if a < 0 and b is not whole, and 1 if a is 0 and b <= 0",
    elementary.power,
)
_define("ROOT", 1, "the square root of a; NaN if a is negative", lambda a: np.sqrt(a))
_define("LN", 1, "as LOG, but NaN if a is negative", elementary.log_of_positive)
BUILT_IN = dict(FUNCTIONS)


@functools.cache
def call_of(tree: str, arity: int) -> Function:
    return Function(tree, arity, f"the tree {tree}", is_call=True)
