"""Reading one tree's text, which may be in prefix form or a formula in infix form."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from pygpquick.errors import InputError
from pygpquick.trees import parsing
from pygpquick.trees.infix_meaning import formula_nodes
from pygpquick.trees.infix_syntax import CALL, FormulaError, read_formula, read_tokens
from pygpquick.trees.parsing import MalformedText, Parsed
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import Primitive

_LONGEST_FORMULA = 2**25  # characters. Only prefix text is read without keeping it.
_OPERATOR = re.compile(r"[-+*/^<>=\N{MINUS SIGN}\N{EN DASH}]")
_COMPARISON_FIRST = re.compile(r'\s*+[^\n=()"%]*[<>]=')  # Prefix text would take it for a title.
_PREFIX_START = re.compile(r'\(?\s*+[^\W\d]\w*+(?:\s++[-+]?[\w.("]|\s*+:)')  # a name, an argument
_TOKENS_JUDGED = 1000


def _kept(pieces: Iterable[str], kept: list[str]) -> Iterator[str]:
    """The pieces, which also go into a list. It is emptied if they are too long for a formula."""
    length = 0
    for piece in pieces:
        length += len(piece)
        kept.append(piece)
        if length > _LONGEST_FORMULA:
            kept.clear()
        yield piece


def _is_formula(text: str) -> bool:
    try:
        read_formula(text)
    except FormulaError:
        return False
    return True


def _is_meant_as_formula(text: str) -> bool:
    """For text that is right in neither form: whose complaint would help?"""
    tokens = list(itertools.islice(read_tokens(text), _TOKENS_JUDGED))
    if not tokens or _PREFIX_START.match(text, tokens[0].at):
        return False
    return tokens[0].kind == CALL or any(_OPERATOR.match(token.kind) for token in tokens)


def _parse_formula(
    text: str, primitives: PrimitiveSet | None, line: int, calls: Mapping[str, int] | None
) -> Parsed:
    used: dict[object, tuple[Primitive, int]] = {}  # with the place where each first stands
    identities = []
    deepest = 0
    try:
        for entry, depth, at in formula_nodes(text, primitives, calls):
            identities.append(entry.identity)
            used.setdefault(entry.identity, (entry, at))
            deepest = max(deepest, depth)
        entries = (entry for entry, _ in used.values())
        primitives = primitives or PrimitiveSet(sorted(entries, key=parsing.natural_order))
        for entry, at in used.values():
            if entry.identity not in primitives.opcodes:
                advice = "Add it, or give no set."
                raise FormulaError(at, f"The constant {entry.name} is not in the set. {advice}")
    except FormulaError as error:
        line += text.count("\n", 0, error.at)
        column = error.at - text.rfind("\n", 0, error.at)
        raise MalformedText(f"line {line}, column {column}: {error}") from None
    except InputError as error:
        raise MalformedText(str(error)) from None
    nodes = np.array([primitives.opcodes[each] for each in identities], primitives.dtype)
    parsing.require_types(nodes, primitives)
    return nodes, primitives, deepest


def parse_tree(
    pieces: Iterable[str],
    primitives: PrimitiveSet | None,
    line: int = 1,
    calls: Mapping[str, int] | None = None,
) -> Parsed:
    """As `parsing.parse`, but what is not right as prefix text is read as a formula.

    Without a set, prefix text may call a variable anything, even `x**2`. Text that needs such a
    name, and is a formula too, is the formula.
    """
    kept: list[str] = []
    pieces = _kept(pieces, kept)
    try:
        parsed = parsing.parse(pieces, primitives, line, calls)
    except MalformedText:
        while kept and next(pieces, None) is not None:
            continue
        text = "".join(kept)
        try:
            return _parse_formula(text, primitives, line, calls)
        except MalformedText:
            if _is_meant_as_formula(text):
                raise
        raise
    if primitives is None and any(map(_OPERATOR.search, parsed[1].variables)):
        with contextlib.suppress(MalformedText):
            return _parse_formula("".join(kept), primitives, line, calls)
    elif kept and _COMPARISON_FIRST.match(kept[0], 0, 1000) and _is_formula("".join(kept)):
        return _parse_formula("".join(kept), primitives, line, calls)
    return parsed
