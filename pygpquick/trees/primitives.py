"""Primitive sets: what each opcode stands for."""

import functools
import json
import math
import numbers
import os
import re
from collections import Counter
from collections.abc import Iterable, Set
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.io.text import read_text
from pygpquick.trees.functions import BUILT_IN, FUNCTIONS, Function
from pygpquick.trees.scans import Arities, make_arities

MAX_PRIMITIVES = 2**16
MAX_ARITY = 255
QUOTED = r'"(?:[^"\\\n]|\\.?)*"?'
_FIXED = "entries opcodes identities names arities variables constant_share dtype wide".split()  # noqa: SIM905
_LINE_END = re.compile(r"\r\n?|\n")
_DOS_END = "\x1a"
_NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(rf'{QUOTED}|[%#].*|[^\s"%;]+')
_NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MINUSES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")  # as word processors write them
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?,?")


class Primitive(NamedTuple):
    """A function, a variable or a constant. `name` is how program text spells it."""

    name: str
    arity: int = 0
    variable: str | None = None
    value: float | None = None
    definition: Function | None = None  # what the name meant when it was read

    @property
    def identity(self) -> tuple[str, Any]:
        """What it means, however it is spelt: `1` and `1.0` are one constant."""
        if self.value is not None:
            return "constant", self.value.hex()
        if self.variable is not None:
            return "variable", self.variable
        return "function", (self.name, self.arity)

    @property
    def is_function(self) -> bool:
        """An action is a function, even if it takes no arguments."""
        return self.variable is None and self.value is None

    @property
    def is_built_in(self) -> bool:
        return self.definition is not None and self.definition is BUILT_IN.get(self.name)

    @property
    def function(self) -> Function | None:
        """Its definition. One declared by arity alone takes what is later registered."""
        if not self.is_function:
            return None
        known = self.definition or FUNCTIONS.get(self.name)
        return known if known and known.arity == self.arity else None


def visible(text: str) -> str:
    """Text with JSON's escapes for whatever does not print, such as a line break."""
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text)


def quote(name: str) -> str:
    """A name as a JSON string on one line."""
    return visible(json.dumps(name, ensure_ascii=False))


def spell_variable(variable: str) -> str:
    """A variable's name as a token: in double quotes, unless it could mean nothing else."""
    plain = _NAME.fullmatch(variable) and variable.upper() not in FUNCTIONS
    return variable if plain else quote(variable)


def read_primitive(token: Any) -> Primitive:
    """The primitive that one token or number stands for."""
    if isinstance(token, numbers.Real) and not isinstance(token, bool):
        token = str(token) if isinstance(token, numbers.Integral) else repr(float(token))
        token = token.replace("inf", "1e999").replace("nan", ".nan")
    if not isinstance(token, str) or not token:
        raise InputError(f"{brief(token)} is not a primitive. Give a name or a number.")
    if token[0] == '"':
        try:
            variable = json.loads(token, strict=False)
        except ValueError:
            raise InputError(
                f'{brief(token)} is not a well-quoted name. Close it with ".'
            ) from None
        return Primitive(spell_variable(variable), variable=variable)
    if not token.isprintable():
        raise InputError(
            f"{brief(token)} holds an invisible character. Remove it, or put the name in "
            "double quotes."
        )
    if _NUMBER.fullmatch(plain := token.translate(_MINUSES)):
        token = plain
    if token[0] in "0123456789+-.":
        if not _NUMBER.fullmatch(token) or not math.isfinite(float(token)):
            raise InputError(
                f"{brief(token)} starts like a constant but is not a finite number. Write a "
                "number such as -0.5 or 1e-3, or put a name in double quotes."
            )
        return Primitive(token, value=float(token))
    name, slash, arity = token.partition("/")
    known = FUNCTIONS.get(name.upper())
    if slash and _NAME.fullmatch(name):
        if not re.fullmatch("[0-9]{1,3}", arity) or int(arity) > MAX_ARITY:
            raise InputError(f"{brief(token)}: give an arity from 0 to {MAX_ARITY} after the /.")
        if known and known.arity != int(arity):
            raise InputError(f"{token}: {known.name} takes {known.arity} arguments. Drop the /.")
        if not known and int(arity):
            return Primitive(name, int(arity))
        token = name
    if known:
        return Primitive(known.name, known.arity, definition=known)
    return Primitive(spell_variable(token), variable=token)


def _read_lines(text: str, source: str) -> list[Primitive]:
    primitives: list[Primitive] = []
    for number, line in enumerate(_LINE_END.split(text.removesuffix(_DOS_END)), 1):
        tokens = [token for token in _TOKEN.findall(line) if token[0] not in "%#"]
        for token in tokens:
            lone_comma = token[0] == '"' or _DECIMAL_COMMA.fullmatch(token.translate(_MINUSES))
            try:
                parts = [token] if lone_comma else filter(None, token.split(","))
                primitives += map(read_primitive, parts)
            except InputError as error:
                raise InputError(f"{source}, line {number}: {error}" if source else error) from None
    return primitives


def _checked_entry(entry: Primitive) -> Primitive:
    """One that a caller made, or altered with `_replace`, may be anything."""
    arity, is_variable, is_constant = (
        entry.arity,
        entry.variable is not None,
        entry.value is not None,
    )
    if (
        not (isinstance(arity, int) and 0 <= arity <= MAX_ARITY and isinstance(entry.name, str))
        or is_variable + is_constant + (arity > 0) > 1
        or (is_constant and not isinstance(entry.value, float))
        or (entry.is_function and arity == 0 and entry.function is None)
    ):
        raise InputError(f"{brief(entry)} is not a primitive. Give a name or a number.")
    return entry


def _checked_share(share: Any) -> float | None:
    if share is None:
        return None
    if (
        isinstance(share, bool)
        or not isinstance(share, numbers.Real)
        or share < 0
        or not share <= 1
    ):
        raise InputError(f"constant_share must be from 0 to 1, not {brief(share)}.")
    return float(share)


class Unchangeable(InputError, AttributeError):
    """An attempt to change an attribute that trees and compiled code rely on."""


def _require_changeable(name: str) -> None:
    """A caller may add attributes of their own to a set, and change those."""
    if name in _FIXED:
        raise Unchangeable(f"A PrimitiveSet's {name} cannot be changed. Make a new set.")


class PrimitiveSet:
    """Functions, variables and constants, numbered in the order given.

    `primitives` is text such as "ADD MUL X 1", or a list of such tokens and numbers. A name that
    is not a known function is a variable, and `NAME/3` declares a function by its arity alone.
    With `constant_share`, the constants together fill that share of the leaves of random trees.
    A set keeps the functions that it was made with, even if their names are registered again.
    """

    def __init__(
        self, primitives: "str | Iterable[Any] | PrimitiveSet", constant_share: float | None = None
    ) -> None:
        if isinstance(primitives, PrimitiveSet):
            entries = list(primitives.entries)
        elif isinstance(primitives, str):
            entries = _read_lines(primitives, "")
        elif isinstance(primitives, Iterable) and not isinstance(primitives, bytes | Set):
            entries = [p if isinstance(p, Primitive) else read_primitive(p) for p in primitives]
        else:
            raise InputError(f"Give primitives as text or a list, not {brief(primitives)}.")
        self.entries: tuple[Primitive, ...] = tuple(map(_checked_entry, entries))
        self.opcodes = MappingProxyType({entry.identity: at for at, entry in enumerate(entries)})
        self.names = tuple(entry.name for entry in entries)
        self.arities = tuple(entry.arity for entry in entries)
        self.variables = tuple(entry.variable for entry in entries if entry.variable is not None)
        self.constant_share = _checked_share(constant_share)
        self.dtype = np.dtype(np.uint8 if len(entries) <= 256 else np.uint16)
        self.wide = self.dtype.itemsize - 1  # as kernels take it: 1 for two-byte opcodes
        self._validate()
        self.identities = tuple(self.opcodes)
        self._key = (self.identities, self.constant_share)
        self._hash = hash(self._key)
        self._users_functions = [e for e in entries if e.is_function and not e.is_built_in]

    def __setattr__(self, name: str, value: object) -> None:
        if hasattr(self, name):
            _require_changeable(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        _require_changeable(name)
        super().__delattr__(name)

    def _validate(self) -> None:
        if len(self) > MAX_PRIMITIVES:
            raise InputError(
                f"A set holds at most {MAX_PRIMITIVES:,} primitives, not {len(self):,}."
            )
        for opcode, entry in enumerate(self.entries):
            if self.opcodes[entry.identity] != opcode:
                raise InputError(f"{entry.name} is in the set twice. List each primitive once.")
        for name, count in Counter(self.names).most_common(1):
            if count > 1:
                raise InputError(f"{name} has two arities. Give each function its own name.")
        if 0 not in self.arities:
            raise InputError("The set has no terminals. Add a variable or a constant, such as X.")

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], constant_share: float | None = None
    ) -> "PrimitiveSet":
        """Read a GPquick prim.dat: tokens over any number of lines, with `%` for comments."""
        entries = _read_lines(read_text(Path(path), limit=2**23), str(path))
        try:
            return cls(entries, constant_share)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def tokens(self, lasting: bool = False) -> list[str]:
        """Tokens that rebuild the set. `lasting` ones do so whatever functions are then known."""
        tokens = []
        for entry in self.entries:
            if entry.arity and (lasting or not entry.function):
                tokens.append(f"{entry.name}/{entry.arity}")
            elif lasting and entry.variable is not None:
                tokens.append(json.dumps(entry.variable))
            else:
                tokens.append(entry.name)
        return tokens

    @property
    def definitions(self) -> tuple[Function | None, ...]:
        """Its functions that are not built in. Equal sets may differ in these, so a cache of
        compiled code has them in its key."""
        if not self._users_functions:
            return ()
        return tuple([entry.function for entry in self._users_functions])

    @functools.cached_property
    def _arity_table(self) -> Arities:
        return make_arities(self.arities)

    def __len__(self) -> int:
        return len(self.entries)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, PrimitiveSet) and self._key == other._key)

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return PrimitiveSet, (self.tokens(lasting=True), self.constant_share)

    def __deepcopy__(self, memo: object) -> "PrimitiveSet":
        return self  # It never changes, and a copy made by name might mean something else.

    def __repr__(self) -> str:
        text = " ".join(self.tokens()[:12]) + (" ..." if len(self) > 12 else "")
        share = "" if self.constant_share is None else f", constant_share={self.constant_share}"
        return f"PrimitiveSet({text!r}{share})"


def arity_table(primitives: PrimitiveSet) -> Arities:
    """The set's arities, as kernels read them."""
    return primitives._arity_table


def as_primitives(primitives: Any) -> PrimitiveSet:
    return primitives if isinstance(primitives, PrimitiveSet) else PrimitiveSet(primitives)
