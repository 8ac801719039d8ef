"""The ways to write each part of a formula with the built-in functions, the plainest first.

One formula stands for several trees: `a - 2` is printed for (SUB a 2) and for (ADD a -2). So a
reader offers them all, and a set takes the first that it has the primitives for.
"""

import math
from collections.abc import Iterator

from pygpquick.trees.infix_syntax import CALL, COMPARISONS, NEGATIVE, NUMBER, FormulaError, Syntax

FUNCTION = "function"  # the kind of a term that is one built-in function
_SUMS = {"+": ("ADD", "SUB"), "-": ("SUB", "ADD")}
_MIRRORED = {"LT": "GT", "LE": "GE", "GT": "LT", "GE": "LE", "EQ": "EQ"}
_DEEPEST_FOLDED = 20  # levels of an exponent that is all numbers
# Functions of a formula that are not just a primitive's name in small letters, and their arities.
CALLS = {"sqrt": 1, "log": 1, "ln": 1, "sin": 1, "abs": 1, "where": 3}


def _apply(name: str, place: Syntax, *arguments: Syntax) -> Syntax:
    return Syntax(FUNCTION, place.at, name, arguments)


def _operator(kind: str, place: Syntax, *arguments: Syntax) -> Syntax:
    return Syntax(kind, place.at, "", arguments)


def number(value: float, place: Syntax) -> Syntax:
    return Syntax(NUMBER, place.at, repr(value).removesuffix(".0"))


def _negated(constant: Syntax) -> Syntax:
    text = constant.text
    return constant._replace(text=text[1:] if text[0] == "-" else f"-{text}")


def _value(term: Syntax, levels: int = _DEEPEST_FOLDED) -> float | None:
    """The value of plain arithmetic on numbers, such as `-1/2`, if it is finite."""
    if term.kind == NUMBER:
        return float(term.text)
    if not levels or term.kind not in (NEGATIVE, "+", "-", "*", "/", "**"):
        return None
    values = []
    for argument in term.arguments:
        if (value := _value(argument, levels - 1)) is None:
            return None
        values.append(value)
    if term.kind == NEGATIVE:
        return -values[0]
    a, b = values
    try:
        if term.kind in ("/", "**"):
            value = a / b if term.kind == "/" else math.pow(a, b)
        else:
            value = {"+": a + b, "-": a - b, "*": a * b}[term.kind]
    except (ArithmeticError, ValueError):
        return None
    return value if math.isfinite(value) else None


def _with_first_factor(product: Syntax, sign: int) -> Syntax | None:
    """A product that starts with a number, as functions, with that number times `sign`."""
    factors = []
    while product.kind == "*":
        factors.append(product)
        product = product.arguments[0]
    if product.kind != NUMBER:
        return None
    product = product if sign > 0 else _negated(product)
    for factor in reversed(factors):
        product = _apply("MUL", factor, product, factor.arguments[1])
    return product


def _four_terms(total: Syntax) -> Syntax | None:
    addends: list[Syntax] = []
    rest = total
    while len(addends) < 3:
        if rest.kind not in _SUMS:
            return None
        last = rest.arguments[1]
        if (addend := last if rest.kind == "+" else _with_first_factor(last, -1)) is None:
            return None
        addends.insert(0, addend)
        rest = rest.arguments[0]
    return _apply("ADD4", total, rest, *addends)


def _sums(term: Syntax) -> Iterator[Syntax]:
    a, b = term.arguments
    own, opposite = _SUMS[term.kind]
    yield _apply(own, term, a, _with_first_factor(b, 1) or b)
    if negative := _with_first_factor(b, -1):
        yield _apply(opposite, term, a, negative)
    if four := _four_terms(term):
        yield four
    yield _apply(opposite, term, a, _apply("NEG", term, b))
    yield _apply(opposite, term, a, _apply("MUL", term, number(-1.0, term), b))


def _negatives(term: Syntax) -> Iterator[Syntax]:
    (a,) = term.arguments
    if a.kind == NUMBER:
        yield _negated(a)
    yield _apply("NEG", term, a)
    yield _apply("MUL", term, number(-1.0, term), a)
    yield _apply("SUB", term, number(0.0, term), a)


def _quotients(term: Syntax) -> Iterator[Syntax]:
    a, b = term.arguments
    yield _apply("DIV", term, a, b)
    inverse = _apply("INV", term, b)
    yield inverse if a.kind == NUMBER and float(a.text) == 1 else _apply("MUL", term, a, inverse)


def _powers(term: Syntax, has_set: bool) -> Iterator[Syntax]:
    """A set that has POW gets it. Otherwise, products and roots are more accurate."""
    base, exponent = term.arguments

    def to_the(power: float) -> Syntax:
        return base if power == 1 else _operator("**", term, base, number(power, term))

    def by_logarithm(power: Syntax) -> Syntax:
        return _apply("EXP", term, _apply("MUL", term, power, _apply("LOG", term, base)))

    power = _value(exponent)
    if power == 2:
        yield _apply("SQUARE", term, base)
    if has_set or power is None or (power % 0.5 and _value(base) is None):
        yield _apply("POW", term, base, exponent)
    if power is None:
        yield by_logarithm(exponent)
    elif power != 2 and _value(base) is not None:
        if (value := _value(term, _DEEPEST_FOLDED + 1)) is None:
            raise FormulaError(term.at, "This power is not a finite, real number.")
        yield number(value, term)
    elif power in (0, 1):
        yield base if power else number(1.0, term)
    elif power < 0:
        yield _operator("/", term, number(1.0, term), to_the(-power))
    elif power % 2 == 0:
        yield _apply("SQUARE", term, to_the(power / 2))
        yield _apply("MUL", term, to_the(power / 2), to_the(power / 2))
    elif power % 1 == 0:
        yield _apply("MUL", term, to_the(power - 1), base)
    else:
        if power % 1 == 0.5:
            root = _apply("SQRT", term, base)
            yield root if power == 0.5 else _apply("MUL", term, to_the(power - 0.5), root)
        # LOG is 0 at 0. With the base as a factor, a power of 0 is 0 all the same.
        yield _apply("MUL", term, base, by_logarithm(number(power - 1, term)))


def _choices(term: Syntax) -> Iterator[Syntax]:
    test, then, otherwise = term.arguments
    if test.kind in (">", "<=", ">="):
        a, b = test.arguments
        if test.kind != ">":
            low, high = (a, b) if test.kind == "<=" else (b, a)
            yield _apply("IFLTE", term, low, high, then, otherwise)
        elif b.kind == NUMBER and float(b.text) == 0:
            yield _apply("IF", term, a, then, otherwise)
    yield _apply("IF", term, test, then, otherwise)


def _calls(term: Syntax, has_set: bool) -> Iterator[Syntax]:
    name, argument = term.text, term.arguments[0]
    if name == "where":
        yield from _choices(term)
    elif name == "sin":
        yield _apply("SIN", term, argument)
        yield _apply("SINE", term, argument)
    elif name == "abs":
        yield _apply("ABS", term, argument)
        yield _apply("SQRT", term, _apply("SQUARE", term, argument))
        yield _apply("SQRT", term, _apply("MUL", term, argument, argument))
    else:
        protected, plain = ("SQRT", "ROOT") if name == "sqrt" else ("LOG", "LN")
        if (argument.kind, argument.text, len(argument.arguments)) == (CALL, "abs", 1):
            yield _apply(protected, term, *argument.arguments)  # It takes the absolute value.
        if has_set:
            yield _apply(plain, term, argument)
        yield _apply(protected, term, argument)


def rewrites(term: Syntax, has_set: bool) -> Iterator[Syntax]:
    """What an operator, or a call of one of `CALLS`, may be written as."""
    if term.kind == "*":
        yield _apply("MUL", term, *term.arguments)
    elif name := COMPARISONS.get(term.kind):
        yield _apply(name, term, *term.arguments)
        yield _apply(_MIRRORED[name], term, *reversed(term.arguments))
    elif term.kind in ("**", CALL):
        yield from (_calls if term.kind == CALL else _powers)(term, has_set)
    else:
        yield from {NEGATIVE: _negatives, "/": _quotients}.get(term.kind, _sums)(term)
