"""Strong typing (Montana 1995): reading the types of primitives, and checking a tree's.

A type is only a name. Every value is still a float, unless a user's primitive says otherwise.
"""

import contextlib
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing

from pygpquick.errors import InputError, brief, suggest
from pygpquick.native.jit import kernel
from pygpquick.native.memory import reserve_ints
from pygpquick.native.structs import Buffer, Ints, Nodes, Struct
from pygpquick.trees.functions import FLOAT
from pygpquick.trees.tokens import TYPE_NAME, Primitive, read_primitive, without_modules

MAX_TYPED_SIZE = 20_000  # of a uniform tree. Counting the programs takes time in its square.
_TYPE_NAME = re.compile(TYPE_NAME)
_WORD = re.compile(r"(?:[^\s,\[]|\[\S*\])+")
_NUMBER_CLASSES = {"bool": (bool, np.bool_), "int": (int, np.integer), FLOAT: numbers.Real}


def number_type(kind: Any) -> str | None:
    """For a class of numbers, or a `NewType` of one: "bool", "int" or "float"."""
    while hasattr(kind, "__supertype__"):
        kind = kind.__supertype__
    if type(kind) is type or (isinstance(kind, type) and not hasattr(kind, "__origin__")):
        for name, classes in _NUMBER_CLASSES.items():
            if issubclass(kind, classes):  # type: ignore[arg-type]
                return name
    return None


def type_name(kind: Any) -> str:
    """The name of a type that is given as text, a class, or an annotation such as `list[int]`."""
    if isinstance(kind, str):
        name = without_modules(kind.strip())
    elif getattr(kind, "__origin__", None) in (np.ndarray, np.typing.NDArray):
        name = "ndarray"
    elif hasattr(kind, "__origin__") or not hasattr(kind, "__name__"):
        spelling = "" if kind is None else "".join(str(kind).split())
        name = without_modules(spelling).replace("|", "_or_")
    elif kind.__module__ in ("builtins", "numpy", "numbers"):
        name = number_type(kind) or kind.__name__
    else:
        name = kind.__name__
    if not _TYPE_NAME.fullmatch(name):
        raise InputError(f"{brief(kind)} is not a type. Give a class, or a name such as bool.")
    return name


def _with_types(entry: Primitive, names: Sequence[str]) -> Primitive:
    *takes, gives = names
    return entry._replace(gives=gives, takes=() if set(takes) <= {FLOAT} else tuple(takes))


def _read_signature(entry: Primitive, given: Any) -> list[str]:
    takes, _, gives = given.rpartition("->") if isinstance(given, str) else ("", "", given)
    arguments = _WORD.findall(takes)
    if len(arguments) != entry.arity:
        example = f'"{"float " * entry.arity}{"-> " * bool(entry.arity)}bool"'
        kind = f"takes {entry.arity}" if entry.is_function else "is a terminal, and takes no"
        advice = f" To make it a function, list it as {entry.name}/{len(arguments)}."
        raise InputError(
            f"{entry.name} {kind} arguments, but its types are {brief(given)}. Write them as in "
            f"{example}.{advice if entry.variable is not None else ''}"
        )
    return [*map(type_name, arguments), type_name(gives)]


def _opcodes_by_key(entries: Sequence[Primitive]) -> dict[Any, list[int]]:
    """The opcodes of each distribution, each constant, each variable and each function's name."""
    opcodes: dict[Any, list[int]] = {}
    for opcode, entry in enumerate(entries):
        if entry.drawn_from:
            key: Any = "distribution", entry.drawn_from
        else:
            key = ("function", entry.name) if entry.is_function else entry.identity
        opcodes.setdefault(key, []).append(opcode)
    return opcodes


def _meanings_of(key: Any) -> Iterator[Any]:
    """What a key of `types` may name, likeliest first."""
    if isinstance(key, str):
        yield "function", key
    with contextlib.suppress(InputError):
        entry = read_primitive(key)
        yield ("distribution", entry.drawn_from) if entry.drawn_from else entry.identity
    yield "variable", str(key)
    yield "function", str(key).upper()


def assign_types(entries: Sequence[Primitive], types: Any) -> list[Primitive]:
    """The entries with the types that a mapping gives them, or else their annotations."""
    if not isinstance(types, Mapping):
        raise InputError(
            f'types must be a mapping, such as {{"LT": "float float -> bool"}}, not {brief(types)}.'
        )
    typed = list(entries)
    for opcode, entry in enumerate(entries):
        is_untyped = not entry.takes and entry.gives == FLOAT
        if is_untyped and entry.function and entry.function.annotations:
            typed[opcode] = _with_types(entry, entry.function.annotations)
    known = _opcodes_by_key(entries)
    for key, given in types.items():
        if not (opcodes := next((known[each] for each in _meanings_of(key) if each in known), [])):
            advice = suggest(str(key), [entry.drawn_from or entry.name for entry in entries])
            raise InputError(f"types has {brief(key)}, which is not in the set. {advice}")
        for opcode in opcodes:
            typed[opcode] = _with_types(entries[opcode], _read_signature(entries[opcode], given))
    return typed


def spell_types(entry: Primitive) -> str:
    return " ".join([*entry.argument_types, *["->"] * bool(entry.arity), entry.gives])


def least_by_type(entries: Sequence[Primitive], combine: Any) -> dict[str, int]:
    """The least size (with `sum`) or depth (with `max`) of a tree of each type that has one."""
    signatures = {(entry.gives, entry.argument_types) for entry in entries}
    least: dict[str, int] = {}
    is_changing = True
    while is_changing:
        is_changing = False
        for gives, takes in signatures:
            if all(kind in least for kind in takes):
                value = 1 + combine([0, *(least[kind] for kind in takes)])
                if gives not in least or value < least[gives]:
                    least[gives], is_changing = value, True
    return least


def require_every_type(entries: Sequence[Primitive], returns: str) -> None:
    """Refuse a set in which some argument, or the program itself, could never be completed."""
    sizes = least_by_type(entries, sum)
    needs = {kind: f"{entry.name} takes" for entry in entries for kind in entry.argument_types}
    needs.setdefault(returns, "the program returns")
    given = list(dict.fromkeys(entry.gives for entry in entries))
    for kind in sorted(needs, key=lambda kind: kind in given):  # First causes come first.
        if kind not in given:
            raise InputError(
                f"Nothing in the set gives the type {kind}, which {needs[kind]}. Add a primitive "
                f"that does. The types that it gives are {', '.join(given)}."
            )
        if kind not in sizes:
            raise InputError(
                f"No finite tree has the type {kind}, which {needs[kind]}: all that gives it needs "
                "an argument that can never be completed. Add a terminal of that type."
            )
        if sizes[kind] > MAX_TYPED_SIZE:
            raise InputError(
                f"The smallest tree of the type {kind} has over {MAX_TYPED_SIZE:,} nodes. Add a "
                "terminal of that type."
            )


class Types(Struct):
    """A set's types, as numbers. 0 is the type of a whole program."""

    gives: Ints  # by opcode
    takes: Ints  # the types of every opcode's arguments, end to end
    takes_from: Ints  # by opcode, where they start
    next_alike: Ints  # by opcode: the next to try for a constant of another type, or -1


def type_numbers(entries: Sequence[Primitive], returns: str) -> dict[str, int]:
    names = dict.fromkeys([returns, *(entry.gives for entry in entries)])
    return {name: number for number, name in enumerate(names)}


def make_types(entries: Sequence[Primitive], identities: Sequence[Any], returns: str) -> Types:
    number = type_numbers(entries, returns)
    next_alike = np.full(len(entries), -1)
    later: dict[Any, int] = {}
    for opcode in reversed(range(len(entries))):
        key = "real" if entries[opcode].real_range else identities[opcode]
        next_alike[opcode] = later.get(key, -1)
        later[key] = opcode
    for opcode, entry in enumerate(entries if "real" in later else ()):
        if entry.value is not None and not entry.real_range and next_alike[opcode] < 0:
            next_alike[opcode] = later["real"]
    takes = [number[kind] for entry in entries for kind in entry.argument_types]
    return Types(
        gives=np.array([number[entry.gives] for entry in entries]),
        takes=np.array(takes, np.int64),
        takes_from=np.cumsum([0, *(entry.arity for entry in entries)]),
        next_alike=next_alike,
    )


class _Scratch(Struct):
    open_slots: Buffer


@kernel
def _follow(types: Types, nodes: Nodes, may_choose: bool, scratch: _Scratch) -> tuple[int, int]:
    wanted = reserve_ints(scratch.open_slots, 1)
    wanted[0] = 0
    top = 1
    for node in range(nodes.size):
        top -= 1
        opcode = np.int64(nodes[node])
        while may_choose and types.gives[opcode] != wanted[top] and types.next_alike[opcode] >= 0:
            opcode = types.next_alike[opcode]
            nodes[node] = opcode
        if types.gives[opcode] != wanted[top]:
            return node, wanted[top]
        first, end = types.takes_from[opcode], types.takes_from[opcode + 1]
        wanted = reserve_ints(scratch.open_slots, top + end - first)
        for argument in range(end - 1, first - 1, -1):
            wanted[top] = types.takes[argument]
            top += 1
    return -1, 0


def find_misfit(types: Types, nodes: np.ndarray, may_choose: bool = False) -> tuple[int, int]:
    """In a tree whose arities are right: the first node of a wrong type or -1, and the type that
    is wanted there. If it `may_choose`, it rewrites a constant to the one of the type wanted."""
    return _follow(types, Nodes.of(nodes), may_choose, _Scratch())
