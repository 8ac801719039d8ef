"""The grammar of formulas, which is Python's, with `^` for `**` too.

Dijkstra's shunting-yard algorithm keeps its own stacks, so brackets may nest to any depth.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pygpquick.errors import InputError, brief
from pygpquick.trees.tokens import QUOTED, read_primitive

NUMBER, NAME, CALL, NEGATIVE = "number", "name", "call", "negative"
COMPARISONS = {"<": "LT", "<=": "LE", ">": "GT", ">=": "GE", "==": "EQ"}
_BRACKET, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(6)  # ever more tightly bound
_BINDS = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "**": _POWER}
_BINDS |= dict.fromkeys(COMPARISONS, _COMPARISON)
_LONGEST_WORD = 10**6
_SPELLINGS = {"^": "**", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"}
_COMMENT = r"(?m:^[ \t\ufeff]*+%.*+)"  # Later in a line, it might have been meant as a remainder.
_TITLE = re.compile(rf'(?:{_COMMENT}|[\s\ufeff])*+(?:(?>{QUOTED})[ \t]*+|[^\n=()"%<>]*+)=(?!=)')
_TOKEN = re.compile(
    rf"""{_COMMENT} | \n | [^\S\n]++ | \ufeff
    | (?P<{NUMBER}> (?:[0-9]++\.?[0-9]*+|\.[0-9]++) (?:[eE][-+]?[0-9]++)? )
    | (?P<{CALL}> [^\W\d]\w*+ ) \s*+\(
    | (?P<{NAME}> [^\W\d]\w*+ | {QUOTED} )
    | (?P<sign> \*\* | [<>=]= | . )""",
    re.VERBOSE,
)


class FormulaError(InputError):
    """A mistake in a formula, `at` an index in its text."""

    def __init__(self, at: int, problem: str) -> None:
        super().__init__(problem)
        self.at = at


class Syntax(NamedTuple):
    """A part of a formula. It may be too deep to compare or to print."""

    kind: str  # NUMBER, NAME, CALL, NEGATIVE, or the sign between its two arguments
    at: int  # where it stands in the text
    text: str = ""  # a number's or a name's
    arguments: tuple["Syntax", ...] = ()


class _Waiting(NamedTuple):
    """An operator or an opening bracket. Its arguments are the terms from `first` on."""

    term: Syntax
    binds: int
    first: int


def read_tokens(text: str) -> Iterator[Syntax]:
    """The words and signs after any `name =`. A call's name includes its opening bracket."""
    title = _TITLE.match(text)
    for match in _TOKEN.finditer(text, title.end() if title else 0):
        if kind := match.lastgroup:
            word = match[kind]
            yield Syntax(
                _SPELLINGS.get(word, word) if kind == "sign" else kind, match.start(), word
            )


class _Yard:
    def __init__(self) -> None:
        self.terms: list[Syntax] = []
        self.waiting: list[_Waiting] = []

    def _complete(self) -> None:
        """Give the last operator or bracket its arguments."""
        term, _, first = self.waiting.pop()
        if term.kind != "(":
            self.terms[first:] = [term._replace(arguments=tuple(self.terms[first:]))]

    def complete_tighter_than(self, binds: int) -> None:
        while self.waiting and self.waiting[-1].binds > binds:
            self._complete()

    def _is_in_call(self) -> bool:
        return bool(self.waiting) and self.waiting[-1].term.kind == CALL

    def take_operand(self, token: Syntax) -> bool:
        """Read a token where a value should start. Return whether the value is complete."""
        count = len(self.terms)
        if len(token.text) > _LONGEST_WORD:
            raise FormulaError(token.at, "A word runs on for a million characters.")
        if token.kind in (NUMBER, NAME):
            try:
                read_primitive(token.text)
            except InputError as error:
                raise FormulaError(token.at, str(error)) from None
            self.terms.append(token)
            return True
        if token.kind == ")" and self._is_in_call() and self.waiting[-1].first == count:
            self._complete()
            return True
        if token.kind in (CALL, "("):
            self.waiting.append(_Waiting(token, _BRACKET, count))
        elif token.kind == "-":
            self.waiting.append(_Waiting(token._replace(kind=NEGATIVE), _SIGN, count))
        elif token.kind != "+":
            raise FormulaError(
                token.at, f"A number or a name must come before {brief(token.text)}."
            )
        return False

    def take_operator(self, token: Syntax) -> bool:
        """Read a token that follows a value. Return whether it ends one too."""
        if token.kind in _BINDS:
            self._wait_for_right_side(token, _BINDS[token.kind])
            return False
        if token.kind not in (")", ","):
            is_value = token.kind in (NUMBER, NAME, CALL, "(")
            problem = "An operator such as * must come before" if is_value else "A formula has no"
            raise FormulaError(token.at, f"{problem} {brief(token.text)}.")
        self.complete_tighter_than(_BRACKET)
        if token.kind == ",":
            if not self._is_in_call():
                problem = "A comma only separates arguments. Write decimals as in 0.5."
                raise FormulaError(token.at, problem)
            return False
        if not self.waiting:
            raise FormulaError(token.at, "This closing bracket has no opening one. Remove it.")
        self._complete()
        return True

    def _wait_for_right_side(self, token: Syntax, binds: int) -> None:
        self.complete_tighter_than(binds)
        if self.waiting and self.waiting[-1].binds == binds != _POWER:  # Powers group rightwards.
            if binds == _COMPARISON:
                raise FormulaError(token.at, "Comparisons do not chain. Write AND(a < b, b < c).")
            self._complete()
        self.waiting.append(_Waiting(token, binds, len(self.terms) - 1))


def read_formula(text: str) -> Syntax:
    yard = _Yard()
    has_value = False
    for token in read_tokens(text):
        has_value = yard.take_operator(token) if has_value else yard.take_operand(token)
    if not has_value:
        raise FormulaError(len(text.rstrip()), "The formula ends where a value should follow.")
    yard.complete_tighter_than(_BRACKET)
    if yard.waiting:
        raise FormulaError(yard.waiting[-1].term.at, "This bracket is never closed. Add a ).")
    return yard.terms[0]
