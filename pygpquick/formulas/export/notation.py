"""Writing a formula in operator notation, with brackets only where precedence needs them."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from pygpquick.formulas.export.program import ExportedProgram
from pygpquick.trees.tokens import Primitive

ANY, SUM, PRODUCT, SIGNED, POWER, ATOM = range(6)  # ever more tightly bound
_OPPOSITE = {" + ": " - ", " - ": " + "}


class Form(NamedTuple):
    """How tightly something binds, and its parts: text, and the least that each argument must."""

    binds: int
    parts: tuple[str | int, ...]


def form(binds: int, *parts: str | int) -> Form:
    return Form(binds, parts)


class Notation(NamedTuple):
    functions: Mapping[str, Form]  # Any other is written as its name and its arguments.
    name: Callable[[Primitive], str]
    number: Callable[[str], Form]  # from digits with no sign
    brackets: tuple[str, str]
    pi: str | None


def _form_of(node: Primitive, notation: Notation, digits: int | None) -> Form:
    if node.value == math.pi and notation.pi:
        return form(ATOM, notation.pi)
    if node.value is not None:
        text = repr(node.value).removesuffix(".0") if digits is None else f"{node.value:.{digits}g}"
        size = notation.number(text.removeprefix("-"))
        return form(min(size.binds, SIGNED), "-", *size.parts) if text[0] == "-" else size
    if node.variable is not None:
        return form(ATOM, notation.name(node))
    if node.is_built_in and node.name in notation.functions:
        return notation.functions[node.name]
    arguments = (ANY, ", ") * node.arity
    opening, closing = notation.brackets
    return form(ATOM, notation.name(node), opening, *arguments[:-1], closing)


def write_formula(nodes: Iterable[Primitive], notation: Notation, digits: int | None = None) -> str:
    """The formula of some nodes in prefix order. A stack of parts to come replaces recursion."""
    forms: dict[Primitive, Form] = {}
    text: list[str] = []
    to_come: list[str | int] = [ANY]
    after_operator = in_term = False
    for node in nodes:
        binds, parts = forms.get(node) or forms.setdefault(node, _form_of(node, notation, digits))
        least = to_come.pop()
        assert isinstance(least, int)
        if parts[0] == "-" and node.value is not None and in_term:  # a + -2 * b is a - 2 * b
            text[-1], parts = _OPPOSITE[text[-1]], parts[1:]
        if binds < least or (parts[0] == "-" and after_operator):
            parts = (notation.brackets[0], *parts, notation.brackets[1])
        to_come.extend(reversed(parts))
        in_term &= node.name == "MUL"
        while to_come and isinstance(part := to_come[-1], str):
            text.append(part)
            to_come.pop()
            in_term = part in _OPPOSITE
            after_operator = part.rstrip().endswith(("+", "-", "*", "/", r"\cdot"))
    return "".join(text)


def write_formulas(
    program: ExportedProgram, notation: Notation, digits: int | None = None
) -> list[str]:
    """The formula of a single tree, or a definition for each of several."""

    def formula(own: ExportedProgram) -> str:
        fitting = notation if own.may_name_pi else notation._replace(pi=None)
        return write_formula(own.nodes(), fitting, digits)

    if not program.tree.primitives.branches:
        return [formula(program)]
    definitions = []
    for branch, own in program.each_tree():
        entries = branch.primitives.entries
        parameters = [each for each in entries if branch.is_called and each.variable is not None]
        name = Primitive(branch.name, len(parameters))
        heading = (
            write_formula([name, *parameters], notation) if parameters else notation.name(name)
        )
        definitions.append(f"{heading} = {formula(own)}")
    return definitions
