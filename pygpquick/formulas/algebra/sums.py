"""Reading a formula as a weighted sum of products, in which no constant is redundant.

Constants are folded, like terms merge, and a factor that is itself a sum has a leading weight of 1.
Brackets are multiplied out only on request. A power that is not whole is only ever on a factor
that cannot be negative, which may take an ABS.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pygpquick.formulas.algebra.formulas import Formula, Symbols
from pygpquick.trees.functions import BUILT_IN, Function

Product = tuple[tuple["Factor", float], ...]  # factors with their powers; with none, the number 1
Sum = tuple[tuple[Product, float], ...]  # terms with their weights; with none, the number 0
BRACKET = ""
_LARGEST_OFFSET = 30  # in an exponent, that becomes a weight
_LARGEST_POWER = 64


class Factor(NamedTuple):
    """A variable, a function of sums, or one sum in brackets."""

    name: str
    arguments: tuple[Sum, ...] = ()


def _sum(pairs: Iterable[tuple[Product, float]]) -> Sum:
    weights: dict[Product, float] = {}
    for term, weight in pairs:
        weights[term] = weights.get(term, 0.0) + weight
    return tuple(sorted(pair for pair in weights.items() if pair[1]))


def _added(totals: Iterable[Sum]) -> Sum:
    return _sum(pair for total in totals for pair in total)


def _number(value: float) -> Sum:
    return _sum([((), value)])


def lone(factor: Factor, weight: float = 1.0) -> Sum:
    return ((((factor, 1),), weight),)


def _times(total: Sum, number: float) -> Sum:
    return _sum((term, weight * number) for term, weight in total)


def _is_number(total: Sum) -> bool:
    return not any(term for term, _ in total)


def _offset(total: Sum) -> float:
    """The constant term."""
    return total[0][1] if total and not total[0][0] else 0.0


def _lead(total: Sum) -> float:
    """The largest weight, other than a constant's."""
    return max(total, key=lambda pair: (bool(pair[0]), abs(pair[1])))[1]


def _common_factors(terms: list[Product]) -> Product:
    """Those that every term has, with powers of one sign, each to the power nearest 0."""
    common = dict(terms[0])
    for powers in map(dict, terms[1:]):
        shared = (factor for factor in common if common[factor] * powers.get(factor, 0) > 0)
        common = {factor: min(common[factor], powers[factor], key=abs) for factor in shared}
    return tuple(common.items())


def _divided(total: Sum, common: Product) -> Sum:
    taken = dict(common)

    def rest(term: Product) -> Product:
        left = ((factor, power - taken.get(factor, 0)) for factor, power in term)
        return tuple(pair for pair in left if pair[1])

    return _sum((rest(term), weight) for term, weight in total)


def _factors(total: Sum) -> Product:
    """A normalised sum as a product."""
    if len(total) == 1:
        return total[0][0]
    common = _common_factors([term for term, _ in total])
    return (*common, (Factor(BRACKET, (_divided(total, common),)), 1))


def inside(factor: Factor) -> Sum:
    return factor.arguments[0] if factor.name == BRACKET else lone(factor)


def _compute(function: Function, *arguments: float) -> float:
    """By the function's own rule, which gives the same bits everywhere."""
    assert function.on_numbers
    return float(function.on_numbers(*(np.array([value], float) for value in arguments))[0])


def _power_of_number(value: float, power: float) -> float:
    if abs(power) > 2 or power != int(power):
        return math.sqrt(value) if power == 0.5 else _compute(BUILT_IN["POW"], value, power)
    whole = math.prod([value] * abs(int(power)))
    return whole if power > 0 else 1 / whole


class Reader:
    """`is_known_nonnegative` may tell of a variable, or of a sum, that it is never below 0."""

    def __init__(self, symbols: Symbols, is_known_nonnegative: Callable[[Sum], bool]) -> None:
        self._symbols = symbols
        self._is_known_nonnegative = is_known_nonnegative

    def read(self, formula: Formula) -> Sum:
        stack: list[Sum] = []
        for token in reversed(formula):
            if not isinstance(token, str):
                stack.append(_number(token))
            elif (primitive := self._symbols.primitive(token)).arity:
                arguments = [stack.pop() for _ in range(primitive.arity)]
                stack.append(self._apply(token, primitive.function, arguments))
            else:
                stack.append(lone(Factor(token)))
        return stack[0]

    def is_nonnegative(self, factor: Factor) -> bool:
        if factor.name in ("ABS", "EXP") and factor.arguments:
            return True
        if factor.name == BRACKET and all(
            weight > 0 and all(power % 2 == 0 or self.is_nonnegative(part) for part, power in term)
            for term, weight in factor.arguments[0]
        ):
            return True
        return self._is_known_nonnegative(inside(factor))

    def _normalised(self, total: Sum) -> tuple[Sum, float]:
        """A sum whose leading weight is 1, or -1 if that makes it positive; and its divisor."""
        lead = _lead(total)
        scaled = tuple((term, weight / lead) for term, weight in total)
        if len(total) > 1 and self._is_known_nonnegative(negated := _times(scaled, -1.0)):
            return negated, -lead
        return scaled, lead

    def _magnitude(self, term: Product, power: float) -> Iterator[tuple[Factor, float]]:
        """The factors of `abs(term) ** power`, with ABS only where it matters."""
        for factor, times in term:
            if times * power % 2 == 0 or self.is_nonnegative(factor):
                yield factor, times * power
            else:
                yield Factor("ABS", (inside(factor),)), times * power

    def _merged(self, pairs: Iterable[tuple[Factor, float]], weight: float) -> Sum:
        """A product, with each factor once, the exponentials as one, and no needless ABS."""
        powers: dict[Factor, float] = {}
        for factor, power in pairs:
            powers[factor] = powers.get(factor, 0) + power
        exponents = []
        for factor, power in list(powers.items()):
            if factor.name == "EXP" and factor.arguments:
                exponents.append(_times(factor.arguments[0], powers.pop(factor)))
            elif factor.name == "ABS" and factor.arguments and power % 2 == 0:
                (total,) = factor.arguments
                bare = total[0][0][0][0] if len(total) == 1 else Factor(BRACKET, (total,))
                powers[bare] = powers.get(bare, 0) + powers.pop(factor)
        if exponent := _added(exponents):
            powers[Factor("EXP", (exponent,))] = 1
        return self._term(powers, weight)

    def _term(self, powers: Mapping[Factor, float], weight: float) -> Sum:
        term = tuple(sorted(pair for pair in powers.items() if pair[1]))
        if len(term) == 1 and term[0][1] == 1 and term[0][0].name == BRACKET:
            return _times(term[0][0].arguments[0], weight)
        return _sum([(term, weight)])

    def _product(self, first: Sum, second: Sum, power: int = 1) -> Sum:
        """`first * second ** power`, for a power of 1 or -1."""
        if not first or not second:
            return _number(1.0) if power < 0 and not second else ()
        if _is_number(second):
            number = _offset(second)
            return _sum((term, w * number if power > 0 else w / number) for term, w in first)
        if _is_number(first) and power > 0:
            return _times(second, _offset(first))
        (first, first_lead), (second, second_lead) = map(self._normalised, (first, second))
        pairs = [*_factors(first), *((factor, times * power) for factor, times in _factors(second))]
        weight = first_lead * second_lead if power > 0 else first_lead / second_lead
        return self._merged(pairs, weight)

    def _power(self, total: Sum, power: float, of_magnitude: bool) -> Sum:
        inner, lead = self._normalised(total)
        if of_magnitude or power != int(power):
            magnitudes = self._magnitude(_factors(inner), power)
            return self._merged(magnitudes, _power_of_number(abs(lead), power))
        pairs = [(factor, times * power) for factor, times in _factors(inner)]
        return self._merged(pairs, _power_of_number(lead, power))

    def _logarithm(self, total: Sum) -> Sum:
        """Of a magnitude. A weight, or the power of a lone factor, moves outside."""
        inner, lead = self._normalised(total)
        shift = _number(_compute(BUILT_IN["LOG"], lead))
        (factor, power), *others = _factors(inner)
        if others:
            return _added([lone(Factor("LOG", (inner,))), shift])
        if factor.name == "EXP" and factor.arguments:
            return _added([_times(factor.arguments[0], power), shift])
        bare = factor.arguments[0] if factor.name == "ABS" and factor.arguments else inside(factor)
        return _added([lone(Factor("LOG", (bare,)), float(power)), shift])

    def _exponential(self, total: Sum) -> Sum:
        """A constant in the exponent becomes a weight, and a logarithm there a power."""
        result = _number(1.0)
        rest = []
        for term, weight in total:
            factor = term[0][0] if len(term) == 1 and term[0][1] == 1 else Factor(BRACKET)
            if not term and abs(weight) < _LARGEST_OFFSET:
                result = _times(result, _compute(BUILT_IN["EXP"], weight))
            elif factor.name == "LOG" and factor.arguments and self._can_write_power(weight):
                result = self._product(result, self._power(factor.arguments[0], weight, True))
            else:
                rest.append((term, weight))
        return self._product(result, lone(Factor("EXP", (tuple(rest),)))) if rest else result

    def _can_write_power(self, power: float) -> bool:
        return abs(power) <= _LARGEST_POWER and (power % 0.5 == 0 or self._symbols.has("POW"))

    def _wave(self, name: str, angle: Sum) -> Sum:
        """A sine or cosine with a positive frequency, and the least phase that the set allows."""
        is_cosine, sign = name == "COS", 1.0
        if _lead(angle) < 0:
            angle, sign = _times(angle, -1.0), 1.0 if is_cosine else -1.0
        has_both = {"SIN", "COS"} <= set(self._symbols.functions)
        step = 1 if has_both else 2
        quarters = step * round(_offset(angle) / (step * math.pi / 2))
        angle = _added([angle, _number(-quarters * math.pi / 2)])
        half_turns, is_cosine_now = divmod(quarters + is_cosine, 2)
        name = name if is_cosine_now == is_cosine else "COS" if is_cosine_now else "SIN"
        return lone(Factor(name, (angle,)), -sign if half_turns % 2 else sign)

    def _extreme(self, name: str, arguments: list[Sum]) -> Sum:
        """MIN or MAX, with a scale and any common factors that are not negative taken outside."""
        scale = abs(_lead(next(total for total in arguments if not _is_number(total))))
        common = _common_factors([term for total in arguments for term, _ in total])
        common = tuple(pair for pair in common if self.is_nonnegative(pair[0]))
        scaled = (tuple((term, weight / scale) for term, weight in total) for total in arguments)
        factor = Factor(name, tuple(_divided(total, common) for total in scaled))
        return self._merged([*common, (factor, 1)], scale)

    def _apply(self, name: str, function: Function | None, arguments: list[Sum]) -> Sum:
        first, last = arguments[0], arguments[-1]
        if function and function.on_numbers and all(map(_is_number, arguments)):
            return _number(_compute(function, *map(_offset, arguments)))
        match name if function is BUILT_IN.get(name) else None:
            case "ADD" | "ADD4":
                return _added(arguments)
            case "SUB" | "NEG":
                return _added([*arguments[:-1], _times(last, -1.0)])
            case "MUL" | "SQUARE":
                return self._product(first, last)
            case "DIV" | "INV":
                return self._product(first if name == "DIV" else _number(1.0), last, -1)
            case "ABS" | "SQRT" | "ROOT":
                return self._power(first, 1 if name == "ABS" else 0.5, True)
            case "POW" if _is_number(last) and abs(_offset(last)) <= _LARGEST_POWER:
                return self._power(first, _offset(last), False)
            case "LOG" | "LN":
                return self._logarithm(first)
            case "EXP":
                return self._exponential(first)
            case "SIN" | "SINE" | "COS":
                return self._wave(name, first)
            case "MIN" | "MAX":
                return self._extreme(name, arguments)
        return lone(Factor(name, tuple(arguments)))
