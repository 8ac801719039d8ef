"""A program of a table's own columns, rewritten to read the rescaled ones."""

import math
from typing import NamedTuple

from pygpquick.errors import InputError
from pygpquick.fit.encoding.scaling import Unit, Units
from pygpquick.trees.functions import FLOAT
from pygpquick.trees.primitives import PrimitiveSet
from pygpquick.trees.tokens import Primitive
from pygpquick.trees.tree import Tree, entries_of


class CannotRescale(InputError):
    """The set has no means of writing a change of units."""


class _Line(NamedTuple):
    """`offset + slope * variable`, or just the offset if there is no variable."""

    offset: float
    slope: float = 0.0
    variable: str | None = None


def _merged(function: Primitive, lines: list[_Line | None]) -> _Line | None:
    """Arithmetic on a line and a constant, as one line.

    This keeps the program small. It also takes `t - 1.7e9` to the rescaled `t` exactly, where
    float32 would lose every digit in adding that origin and subtracting it again.
    """
    if len(lines) != 2 or not function.is_built_in or function.takes or function.gives != FLOAT:
        return None
    a, b = lines
    if a is None or b is None or (a.variable is None) == (b.variable is None):
        return None
    offset, slope = math.nan, math.nan
    if function.name in ("ADD", "SUB"):
        sign = 1 if function.name == "ADD" else -1
        offset, slope = a.offset + sign * b.offset, a.slope + sign * b.slope
    elif function.name == "MUL":
        offset, slope = a.offset * b.offset, a.slope * b.offset + a.offset * b.slope
    elif function.name == "DIV" and a.variable and b.offset:
        offset, slope = a.offset / b.offset, a.slope / b.offset
    is_finite = math.isfinite(offset) and math.isfinite(slope)
    return _Line(offset, slope, a.variable or b.variable) if is_finite else None


class _Writer:
    """Writes lines with the set's own arithmetic."""

    def __init__(self, primitives: PrimitiveSet) -> None:
        plain = (each for each in primitives.entries if each.gives == FLOAT and not each.takes)
        self._names = {entry.name for entry in plain if entry.is_built_in}

    def _step(self, name: str, value: float, inverse: str, by: float) -> tuple[str, str]:
        if name in self._names and math.isfinite(value):
            return f"{name} ", f" {value!r}"
        if inverse in self._names and math.isfinite(by):
            return f"{inverse} ", f" {by!r}"
        raise CannotRescale(f"Add {name} to the functions, so that it can change their units.")

    def line(self, offset: float, slope: float, inner: str) -> str:
        if slope != 1:
            inner = inner.join(self._step("MUL", slope, "DIV", 1 / slope if slope else math.inf))
        return inner.join(self._step("ADD", offset, "SUB", -offset)) if offset else inner


def rescaled_text(tree: Tree, units: Units, with_target: bool) -> str:
    """Prefix text with the tree's values, in the target's rescaled units if `with_target`."""
    writer = _Writer(tree.primitives)
    words: list[str] = []  # last first
    subtrees: list[tuple[int, _Line | None]] = []  # where the words of each begin, and its line
    for node in reversed(entries_of(tree)):
        arguments = [subtrees.pop() for _ in range(node.arity)]
        start = arguments[-1][0] if arguments else len(words)
        if node.value is not None:
            line: _Line | None = _Line(node.value)
        elif node.variable is not None and (unit := units.inputs[node.variable]) != Unit():
            if node.gives != FLOAT:
                raise CannotRescale(f"Give {node.name} the type float.")
            line = _Line(unit.origin, unit.scale, node.name)
        else:
            line = _merged(node, [line for _, line in arguments])
        if line and line.variable:
            words[start:] = [writer.line(line.offset, line.slope, line.variable)]
        else:
            words.append(node.name)
        subtrees.append((start, line))
    text = " ".join(reversed(words))
    if not with_target or units.target == Unit():
        return text
    if tree.primitives.returns != FLOAT:
        raise CannotRescale("Let programs return float.")
    return writer.line(0, 1 / units.target.scale, writer.line(-units.target.origin, 1, text))
