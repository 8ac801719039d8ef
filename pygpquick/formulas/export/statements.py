"""What the code formats share: functions and trees as straight-line statements."""

import textwrap
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pygpquick.errors import InputError
from pygpquick.formulas.export.program import ExportedProgram, used
from pygpquick.formulas.export.tracing import Traced, trace
from pygpquick.trees.branches import MAIN
from pygpquick.trees.functions import Function

_LONGEST_INLINE = 50  # characters


class Definition(NamedTuple):
    """A function as code: assignments of (name, type, expression), and then its result."""

    function: Function
    steps: list[tuple[str, Traced, str]]
    result: str


class Language(NamedTuple):
    spell: Callable[[Traced, list[str]], str]  # a term, given its operands' text
    is_open: Callable[[Traced], bool]  # whether it needs brackets to be the operand of...
    binds: Callable[[Traced], bool]  # ...a term such as this


def definitions(program: ExportedProgram, language: Language) -> Iterator[Definition]:
    """Each function that the tree uses."""
    trees = program.each_tree()
    entries = (entry for _, own in trees for entry in used(own.tree))
    functions = {entry.name: entry for entry in entries if entry.is_function}
    for entry in functions.values():
        if entry.is_call and len(trees) > 1:
            continue
        function = entry.function
        if not (function and function.on_numbers and entry.is_built_in):
            why = "has no value on numbers" if entry.is_built_in else "is not built in"
            raise InputError(
                f"{entry.name} {why}, so there is no code to export for it. "
                "Export to infix, latex, sympy or dot, which print its name."
            )
        yield _define(function, trace(function.on_numbers, entry.arity, program.dtype), language)


def _define(function: Function, result: Traced, language: Language) -> Definition:
    """A term that is long, or is used twice, gets a name. The others are written in place."""
    uses: Counter[int] = Counter()
    unseen = [result]
    while unseen:
        for operand in unseen.pop().operands:
            uses[id(operand)] += 1
            if uses[id(operand)] == 1:
                unseen.append(operand)
    steps: list[tuple[str, Traced, str]] = []
    names: dict[int | str, str] = {}  # by a term's identity, and by its text

    def spell(term: Traced, parent: Traced | None) -> str:
        if id(term) in names:
            return names[id(term)]
        if term.operation == "argument":
            return term.value
        text = language.spell(term, [spell(operand, term) for operand in term.operands])
        if parent is None:
            return text
        if uses[id(term)] == 1 and len(text) <= _LONGEST_INLINE and term.operation != "table":
            return f"({text})" if language.is_open(term) and language.binds(parent) else text
        if text not in names:
            names[text] = f"t{len(steps)}"
            steps.append((names[text], term, text))
        return names.setdefault(id(term), names[text])

    return Definition(function, steps, spell(result, None))


class Calls(NamedTuple):
    """A tree as calls of (slot for the value, function, arguments), and then its value."""

    steps: list[tuple[str, str, str]]
    result: str
    slots: int


def name_in_code(name: str, is_tree: bool) -> str:
    return f"tree_{name}" if is_tree else name


def entry_point(tree: str) -> str:
    """The name of the function that gives the value of a tree that no other calls."""
    return "predict" if tree == MAIN else f"predict_{tree}"


def calls(
    program: ExportedProgram, column: str, slot: str, constant: Callable[[float], str]
) -> Calls:
    """Read backwards, a tree gives arguments before their function. Slots are reused as a stack."""
    place = {name: index for index, name in enumerate(program.inputs)}
    steps, taken, slots = [], 0, 0
    stack: list[tuple[str, bool]] = []  # each value, and whether it takes a slot
    for node in reversed(program.nodes()):
        if not node.is_function:
            leaf = (
                column.format(place[node.variable or ""])
                if node.value is None
                else constant(node.value)
            )
            stack.append((leaf, False))
            continue
        arguments = [stack.pop() for _ in range(node.arity)]
        taken += 1 - sum(in_slot for _, in_slot in arguments)
        slots = max(slots, taken)
        target = slot.format(taken - 1)
        given = ", ".join(text for text, _ in arguments)
        steps.append((target, name_in_code(node.name, node.is_call), given))
        stack.append((target, True))
    return Calls(steps, stack[0][0], slots)


def table_rows(table: np.ndarray) -> str:
    """The entries of a look-up table, as indented lines."""
    rows = textwrap.fill(", ".join(map(hex, table.tolist())), 88)
    return textwrap.indent(rows, " " * 8)
