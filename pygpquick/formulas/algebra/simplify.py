"""Rewriting a formula as a weighted sum of products.

The value may change by rounding, and where a divisor or the argument of a logarithm is zero.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pygpquick.formulas.algebra.formulas import Formula, Symbols
from pygpquick.formulas.algebra.simple_numbers import simple_number
from pygpquick.formulas.algebra.sums import BRACKET, Factor, Product, Reader, Sum

PLAIN, TO_TUNE, TO_READ = range(3)  # how the result is written
_DRIFT = 1e-15  # as a share of a number: what rewriting may do to it
_ROUNDED = 1e-10  # and what dropping the needless digits of an exact constant may
_SCALE_FREE = (BRACKET, "LOG", "ABS", "MIN", "MAX")  # A weight on all of it has moved outside.


def _multiplied(parts: list[Formula]) -> Formula:
    if not parts:
        return [1.0]
    return ["MUL"] * (len(parts) - 1) + [token for part in parts for token in part]


def _quotient(above: list[Formula], below: list[Formula]) -> Formula:
    return ["DIV", *_multiplied(above), *_multiplied(below)] if below else _multiplied(above)


def _cleaned(weight: float) -> float:
    """Without the last digits, if only rounding can have made them."""
    short = float(f"{weight:.13g}")
    return short if abs(short - weight) <= 2 * math.ulp(weight) else weight


def _negated(product: Formula) -> Formula:
    """The sign goes on the first factor, where it needs no brackets."""
    first = next(at for at, token in enumerate(product) if token not in ("MUL", "DIV"))
    if product[first] == 1.0:
        return [*product[:first], -1.0, *product[first + 1 :]]
    return [*product[:first], "NEG", *product[first:]]


def _neat(value: float) -> float | None:
    """The short decimal or simple number that a value is, to within its own rounding."""
    if abs((short := float(f"{value:.4g}")) - value) <= _ROUNDED * abs(value):
        return short
    number = simple_number(abs(value), _ROUNDED)
    return math.copysign(number.value, value) if number else None


def _absorbed(term: Product, weight: float) -> tuple[Product, float]:
    """A weight moves into a bracket, or one under a square root, if the numbers there are then neat
    and it takes the place of another."""
    for index, (factor, power) in enumerate(term):
        if factor.name == BRACKET and power in (0.5, 1):
            scale = weight if power == 1 else weight * weight
            total = [(part, _neat(each * scale)) for part, each in factor.arguments[0]]
            neat = tuple((part, each) for part, each in total if each)
            has_one = any(part and abs(each) == 1 for part, each in neat)
            if len(neat) == len(total) and has_one and abs(weight) != 1:
                moved = Factor(BRACKET, (neat,)), power
                sign = 1 if power == 1 else math.copysign(1, weight)
                return (*term[:index], moved, *term[index + 1 :]), sign
    return term, weight


class _Writer(NamedTuple):
    symbols: Symbols
    style: int
    is_nonnegative: Callable[[Factor], bool]

    def may_use(self, function: str) -> bool:
        """Those that read better than what they replace, but have no value for every argument."""
        return self.style == TO_READ and self.symbols.has(function)

    def sum(self, total: Sum, scale_free: bool = False) -> Formula:
        """The positive terms come first, and of each sign the constant comes last."""
        pairs = sorted(total, key=lambda pair: (pair[1] < 0, not pair[0]))
        fixed = next((term for term, w in pairs if term and abs(w) == 1 and scale_free), None)
        written: Formula = []
        for term, weight in pairs:
            minus = bool(written) and weight < 0
            weight = -weight if minus else weight
            if self.style == TO_READ:
                term, weight = _absorbed(term, weight)
            is_bare = weight == 1 and (term == fixed or self.style != TO_TUNE)
            above, below = ([], []) if is_bare else self.weight(weight)
            if above[:1] == [[-1.0]] and self.style == TO_READ:
                part = _negated(self.term(term, above[1:], below))
            else:
                part = self.term(term, above, below)
            written = ["SUB" if minus else "ADD", *written, *part] if written else part
        return written or [0.0]

    def weight(self, weight: float) -> tuple[list[Formula], list[Formula]]:
        """Its factors above and below the line: a third, or pi, is not written as a decimal."""
        number = simple_number(abs(weight), _DRIFT) if self.style == TO_READ else None
        if number is None or weight == float(f"{weight:.3g}"):
            return [[_cleaned(weight)]], []
        top = math.copysign(number.top, weight)
        above: list[Formula] = [] if top == 1 else [[top]]
        below: list[Formula] = [] if number.bottom == 1 else [[float(number.bottom)]]
        if number.power:
            root = "ROOT" if self.may_use("ROOT") else "SQRT"
            forms: dict[float, Formula] = {
                0.5: [root, "MUL", 2.0, math.pi],
                1: [math.pi],
                2: ["SQUARE", math.pi],
            }
            (above if number.power > 0 else below).append(forms[abs(number.power)])
        return above, below

    def term(self, term: Product, above: list[Formula], below: list[Formula]) -> Formula:
        """Square roots are written as one."""
        roots = tuple((factor, 2 * power) for factor, power in term if abs(power) == 0.5)
        for factor, power in sorted(term, key=lambda pair: bool(pair[0].arguments)):
            if abs(power) != 0.5:
                (above if power > 0 else below).extend(self.power(factor, abs(power)))
        if any(power > 0 for _, power in roots):
            above.append(self.root(roots))
        elif roots:
            below.append(self.root(tuple((factor, 1) for factor, _ in roots)))
        return _quotient(above, below)

    def root(self, term: Product) -> Formula:
        above: list[Formula] = []
        below: list[Formula] = []
        has_abs = False
        for factor, power in term:
            is_abs = factor.name == "ABS" and bool(factor.arguments)  # SQRT takes it anyway.
            has_abs |= is_abs
            part = self.sum(factor.arguments[0], True) if is_abs else self.factor(factor)
            (above if power > 0 else below).append(part)
        name = "ROOT" if self.may_use("ROOT") and not has_abs else "SQRT"
        return [name, *_quotient(above, below)]

    def power(self, factor: Factor, power: float) -> list[Formula]:
        """Factors whose product it is."""
        if power == 1:
            return [self.factor(factor)]
        if power == 2:
            return [["SQUARE", *self.factor(factor)]]
        if self.symbols.has("POW") and (power % 0.5 or self.style == TO_READ):
            return [["POW", *self.factor(factor), _cleaned(float(power))]]
        whole, fraction = divmod(power, 1)
        if not fraction:
            square: Formula = ["SQUARE", *_multiplied(self.power(factor, whole // 2))]
            return [square, self.factor(factor)] if whole % 2 else [square]
        root: Formula = ["SQRT", *_multiplied(self.power(factor, 2 * fraction))]
        root = self.root(((factor, 1),)) if fraction == 0.5 else root
        return [*self.power(factor, whole), root] if whole else [root]

    def factor(self, factor: Factor) -> Formula:
        parts = [self.sum(total, factor.name in _SCALE_FREE) for total in factor.arguments]
        arguments = [token for part in parts for token in part]
        may_drop_abs = factor.name == "LOG" and parts and self.may_use("LN")
        if may_drop_abs and self.is_nonnegative(Factor(BRACKET, factor.arguments)):
            return ["LN", *arguments]
        return arguments if factor.name == BRACKET else [factor.name, *arguments]


def _unknown(formula: Formula) -> bool:
    return False


def simplify(
    formula: Formula,
    symbols: Symbols,
    style: int = PLAIN,
    is_nonnegative: Callable[[Formula], bool] = _unknown,
) -> Formula:
    """`TO_TUNE` writes weights of 1 too. `TO_READ` writes powers, fractions and pi as people do.

    `is_nonnegative` may know that a part is never below 0, so that it needs no ABS. A constant that
    overflows makes the whole formula NaN.
    """
    plain = _Writer(symbols, PLAIN, lambda factor: False)
    known: dict[Sum, bool] = {}

    def is_known_nonnegative(total: Sum) -> bool:
        if total not in known:
            known[total] = is_nonnegative(plain.sum(total))
        return known[total]

    reader = Reader(symbols, is_known_nonnegative)
    try:
        with np.errstate(all="ignore"):
            return _Writer(symbols, style, reader.is_nonnegative).sum(reader.read(formula))
    except (ArithmeticError, ValueError):
        return [math.nan]
