"""Rewriting a formula as a weighted sum of products, so that no constant is redundant.

Constants are folded, like terms merge, and a factor that is itself a sum has a leading weight of 1.
Brackets are not multiplied out. The value may change by rounding and where a divisor is zero, so
the result must be scored afresh.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pygpquick.fitting.formulas import Formula, Symbols
from pygpquick.trees.functions import Function

Term = tuple[tuple["Factor", int], ...]  # factors with their powers; with none, the number 1
Sum = tuple[tuple[Term, float], ...]  # terms with their weights; with none, the number 0
_BRACKET = ""
_SCALE_FREE = (_BRACKET, "SQRT", "LOG", "ABS")  # A weight on the whole argument moves outside.


class Factor(NamedTuple):
    """A variable, a function of sums, or one sum in brackets."""

    name: str
    arguments: tuple[Sum, ...] = ()


def _sum(pairs: Iterable[tuple[Term, float]]) -> Sum:
    weights: dict[Term, float] = {}
    for term, weight in pairs:
        weights[term] = weights.get(term, 0.0) + weight
    return tuple(sorted(pair for pair in weights.items() if pair[1]))


def _added(totals: Iterable[Sum]) -> Sum:
    return _sum(pair for total in totals for pair in total)


def _number(value: float) -> Sum:
    return _sum([((), value)])


def _lone(factor: Factor, weight: float = 1.0) -> Sum:
    return ((((factor, 1),), weight),)


def _times(total: Sum, number: float) -> Sum:
    return _sum((term, weight * number) for term, weight in total)


def _is_number(total: Sum) -> bool:
    return not any(term for term, _ in total)


def _normalised(total: Sum) -> tuple[Sum, float]:
    """A sum whose largest weight, other than a constant's, is 1, and what it was divided by."""
    lead = max(total, key=lambda pair: (bool(pair[0]), abs(pair[1])))[1]
    return tuple((term, weight / lead) for term, weight in total), lead


def _factors(total: Sum) -> Term:
    """A normalised sum as a product."""
    return total[0][0] if len(total) == 1 else ((Factor(_BRACKET, (total,)), 1),)


def _magnitude(total: Sum, power: int) -> Iterator[tuple[Factor, int]]:
    """The factors of `abs(total) ** power`, with ABS only where it matters."""
    for factor, times in _factors(total):
        if factor.name in ("ABS", "SQRT", "EXP") or times * power % 2 == 0:
            yield factor, times * power
        else:
            inside = factor.arguments[0] if factor.name == _BRACKET else _lone(factor)
            yield Factor("ABS", (inside,)), times * power


def _merged(powers: Mapping[Factor, int]) -> Term:
    """These factors, with the exponentials as one, and no square root squared."""
    merged: Counter[Factor] = Counter()
    exponents: list[Sum] = []
    for factor, power in powers.items():
        parts: Iterable[tuple[Factor, int]] = [(factor, power)]
        if factor.name == "ABS" or (factor.name == "SQRT" and power % 2 == 0):
            parts = _magnitude(factor.arguments[0], power if factor.name == "ABS" else power // 2)
        for part, times in parts:
            if part.name == "EXP":
                exponents.append(_times(part.arguments[0], times))
            else:
                merged[part] += times
    if exponent := _added(exponents):
        merged[Factor("EXP", (exponent,))] = 1
    return tuple(sorted(pair for pair in merged.items() if pair[1]))


def _product(first: Sum, second: Sum, power: int = 1) -> Sum:
    """`first * second ** power`, for a power of 1 or -1."""
    if not first or not second:
        return _number(1.0) if power < 0 and not second else ()
    powers: dict[Factor, int] = {}
    weight = 1.0
    for total, sign in ((first, 1), (second, power)):
        inner, lead = _normalised(total)
        weight = weight * lead if sign > 0 else weight / lead
        for factor, times in _factors(inner):
            powers[factor] = powers.get(factor, 0) + sign * times
    term = _merged(powers)
    if len(term) == 1 and term[0][1] == 1 and term[0][0].name == _BRACKET:
        return _times(term[0][0].arguments[0], weight)
    return _sum([(term, weight)])


def _logarithm(total: Sum) -> Sum:
    """Of a normalised sum. A power or a square root moves outside, and EXP is undone."""
    if len(total) == 1 and len(total[0][0]) == 1:
        ((factor, power),) = total[0][0]
        if factor.name == "EXP":
            return _times(factor.arguments[0], power)
        if factor.name in (_BRACKET, "SQRT", "ABS"):
            root = 2 if factor.name == "SQRT" else 1
            return _times(_logarithm(factor.arguments[0]), power / root)
        return _lone(Factor("LOG", (_lone(factor),)), float(power))
    return _lone(Factor("LOG", (total,)))


def _call(function: Function, arguments: list[Sum]) -> Sum:
    name, rule = function.name, function.on_numbers
    if rule and all(map(_is_number, arguments)):
        values = [np.array([total[0][1] if total else 0.0]) for total in arguments]
        return _number(float(rule(*values)[0]))
    if name in _SCALE_FREE:
        inner, lead = _normalised(arguments[0])
        if name == "LOG":
            return _sum([*_logarithm(inner), ((), math.log(abs(lead)))])
        weight = abs(lead) if name == "ABS" else math.sqrt(abs(lead))
        return _product(_number(weight), _lone(Factor(name, (inner,))))
    if name == "EXP" and arguments[0]:
        (term, offset), *rest = arguments[0]
        if not term and abs(offset) < 30:  # A constant in the exponent becomes a weight.
            return _lone(Factor(name, (tuple(rest),)), math.exp(offset))
    return _lone(Factor(name, tuple(arguments)))


def _apply(function: Function, arguments: list[Sum]) -> Sum:
    name = function.name
    if name in ("ADD", "ADD4"):
        return _added(arguments)
    if name in ("SUB", "NEG"):
        return _added([*arguments[:-1], _times(arguments[-1], -1.0)])
    if name in ("MUL", "SQUARE"):
        return _product(arguments[0], arguments[-1])
    if name in ("DIV", "INV"):
        return _product(arguments[0] if name == "DIV" else _number(1.0), arguments[-1], -1)
    return _call(function, arguments)


def _read(formula: Formula, symbols: Symbols) -> Sum:
    stack: list[Sum] = []
    for token in reversed(formula):
        if not isinstance(token, str):
            stack.append(_number(token))
        elif function := symbols.primitive(token).function:
            arguments = [stack.pop() for _ in range(function.arity)]
            stack.append(_apply(function, arguments))
        else:
            stack.append(_lone(Factor(token)))
    return stack[0]


class _Writer(NamedTuple):
    loose: bool

    def sum(self, total: Sum, scale_free: bool = False) -> Formula:
        """The positive terms come first, and of each sign the constant comes last."""
        pairs = sorted(total, key=lambda pair: (pair[1] < 0, not pair[0]))
        fixed = next((term for term, weight in pairs if term and weight == 1 and scale_free), None)
        written: Formula = []
        for term, weight in pairs:
            minus = bool(written) and weight < 0
            weight = -weight if minus else weight
            bare = term == fixed or (weight == 1 and not self.loose)
            part = self.term(term, [] if bare else [_cleaned(weight)])
            written = ["SUB" if minus else "ADD", *written, *part] if written else part
        return written or [0.0]

    def term(self, term: Term, weight: Formula) -> Formula:
        above = [self.power(factor, power) for factor, power in term if power > 0]
        below = [self.power(factor, -power) for factor, power in term if power < 0]
        top = _multiplied([weight, *above] if weight else above)
        return ["DIV", *top, *_multiplied(below)] if below else top

    def power(self, factor: Factor, power: int) -> Formula:
        if power > 1:
            square = ["SQUARE", *self.power(factor, power // 2)]
            return ["MUL", *square, *self.power(factor, 1)] if power % 2 else square
        parts = [self.sum(total, factor.name in _SCALE_FREE) for total in factor.arguments]
        inside = [token for part in parts for token in part]
        return inside if factor.name == _BRACKET else [factor.name, *inside]


def _cleaned(weight: float) -> float:
    """Without the last digits, if only rounding can have made them."""
    short = float(f"{weight:.13g}")
    return short if abs(short - weight) <= 2 * math.ulp(weight) else weight


def _multiplied(parts: list[Formula]) -> Formula:
    if not parts:
        return [1.0]
    return ["MUL"] * (len(parts) - 1) + [token for part in parts for token in part]


def simplify(formula: Formula, symbols: Symbols, loose: bool = False) -> Formula:
    """The formula in that form. With `loose`, weights of 1 are written too, to be tuned.

    A constant that overflows makes the whole formula NaN.
    """
    try:
        with np.errstate(all="ignore"):
            return _Writer(loose).sum(_read(formula, symbols))
    except ArithmeticError:
        return [math.nan]
