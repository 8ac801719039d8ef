"""Reading one tree's text: in prefix form if it parses as that, and otherwise as a formula."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from pygpquick.errors import InputError
from pygpquick.trees import parsing
from pygpquick.trees.infix_meaning import formula_nodes
from pygpquick.trees.infix_syntax import FormulaError
from pygpquick.trees.node_arrays import as_stored, opcode_type
from pygpquick.trees.parsing import MalformedText, Parsed
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import Primitive

_LONGEST_FORMULA = 2**25  # characters. Only prefix text is read without keeping it.
# For text that is right in neither form. Only prefix text starts with a name and an argument.
_PREFIX_START = re.compile(
    r'(?:\s|%.*)*+(?:\w+ *=)?\s*+\(?\s*+[^\W\d]\w*+(?:\s++[-+]?[\w.("]|\s*+:)'
)
_OF_FORMULAS = re.compile(r"[-+*/^<>\N{MINUS SIGN}\N{EN DASH}]|\w\(")


def _kept(pieces: Iterable[str], kept: list[str]) -> Iterator[str]:
    """The pieces, which also go into a list. It is emptied if they are too long for a formula."""
    length = 0
    for piece in pieces:
        length += len(piece)
        kept.append(piece)
        if length > _LONGEST_FORMULA:
            kept.clear()
        yield piece


def _parse_formula(
    text: str, primitives: PrimitiveSet | None, line: int, calls: Mapping[str, int] | None
) -> Parsed:
    used: dict[object, tuple[Primitive, int]] = {}  # with the place where each first stands
    identities = []
    values = []
    real = parsing.real_opcode(primitives)
    deepest = 0
    try:
        for entry, depth, at in formula_nodes(text, primitives, calls):
            values.append(entry.value)
            if primitives and real is not None and entry.value is not None:
                entry = entry if entry.name in primitives.names else primitives.entries[real]
            identities.append(entry.identity)
            used.setdefault(entry.identity, (entry, at))
            deepest = max(deepest, depth)
        entries = (entry for entry, _ in used.values())
        primitives = primitives or parsing.set_of_text(sorted(entries, key=parsing.natural_order))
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
    nodes = np.array([primitives.opcodes[each] for each in identities], opcode_type(primitives))
    parsing.require_types(nodes, primitives)
    return as_stored(nodes, np.array(values, float), primitives), primitives, deepest


def parse_tree(
    pieces: Iterable[str],
    primitives: PrimitiveSet | None,
    line: int = 1,
    calls: Mapping[str, int] | None = None,
) -> Parsed:
    """As `parsing.parse`, but what is not right as prefix text is read as a formula."""
    kept: list[str] = []
    pieces = _kept(pieces, kept)
    try:
        return parsing.parse(pieces, primitives, line, calls)
    except MalformedText:
        while kept and next(pieces, None) is not None:
            continue
        text = "".join(kept)
        try:
            return _parse_formula(text, primitives, line, calls)
        except MalformedText:
            if _OF_FORMULAS.search(text) and not _PREFIX_START.match(text):
                raise
        raise
