"""One primitive, and the token that spells it."""

import json
import math
import numbers
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pygpquick.core.settings import as_plain
from pygpquick.errors import InputError, brief
from pygpquick.trees.functions import BUILT_IN, FLOAT, FUNCTIONS, Function

MAX_ARITY = 255
QUOTED = r'"(?:[^"\\\n]|\\.?)*"?'
TYPE_NAME = r"[^\W\d][\w.]*(?:\[\S*\])?"
_LINE_END = re.compile(r"\r\n?|\n")
_DOS_END = "\x1a"
_NAME = re.compile(r"[^\W\d]\w*")
_DRAW_START = r"(?i:uniform|normal|randint|real)\((?=\s*[-+.\d\N{MINUS SIGN}\N{EN DASH}])"
_DRAW = re.compile(rf"{_DRAW_START}[^()]*\)")
_TYPED = re.compile(rf"([-+.\d][^:]*|{_DRAW.pattern}):({TYPE_NAME})")
_TOKEN = re.compile(rf'{QUOTED}|[%#].*|{_DRAW.pattern}(?::[\w.]+)?|[^\s"%;]+')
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
    gives: str = FLOAT
    takes: tuple[str, ...] = ()  # the type of each argument; empty if they are all floats
    drawn_from: str = ""  # for a random constant that a run draws again: its distribution
    real_range: tuple[float, float] | None = None  # for `real(low, high)`, whose `value` is NaN

    @property
    def argument_types(self) -> tuple[str, ...]:
        return self.takes or (FLOAT,) * self.arity

    @property
    def identity(self) -> tuple[str, Any]:
        """What it means, however it is spelt: `1` and `1.0` are one constant."""
        if self.real_range:
            return "real", self.real_range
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
        function = self.function
        return function is not None and function is BUILT_IN.get(self.name)

    @property
    def is_call(self) -> bool:
        """Whether it runs another of the individual's trees."""
        return self.definition is not None and self.definition.is_call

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


def without_modules(type_name: str) -> str:
    """`pd.Series` and `pandas.Series` are both the type `Series`."""
    return re.sub(r"\w+\.(?=\w)", "", type_name)


def _read_range(token: str) -> tuple[float, float]:
    ends = token.removeprefix("real(").removesuffix(")").split(",")
    if len(ends) == 2 and all(map(_NUMBER.fullmatch, ends)):
        low, high = map(float, ends)
        if low < high and high - low < math.inf:
            return low, high
    raise InputError(f"{token} is not a range. Write real(low, high), with low under high.")


def read_primitive(token: Any, is_typed: bool = False) -> Primitive:
    """The primitive that one token or number stands for, in a set that may be typed."""
    if isinstance(token, numbers.Real) and not isinstance(token, bool):
        token = str(token) if isinstance(token, numbers.Integral) else repr(float(token))
        token = token.replace("inf", "1e999").replace("nan", ".nan")
    if not isinstance(token, str) or not token:
        raise InputError(f"{brief(token)} is not a primitive. Give a name or a number.")
    token = as_plain(token)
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
    if typed := _TYPED.fullmatch(token):
        return read_primitive(typed[1])._replace(gives=without_modules(typed[2]))
    if _DRAW.fullmatch(token):  # `random_constants.py` turns a distribution into constants.
        token = token.replace(" ", "").translate(_MINUSES).lower()
        if token.startswith("real"):
            return Primitive(token, value=math.nan, real_range=_read_range(token))
        return Primitive(token, value=0.0, drawn_from=token)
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
    if is_typed and ":" in token:
        raise InputError(
            f"{brief(token)}: only a number takes a type after a colon, as in 1:bool for true. "
            "Give a variable's type under `types`, or put its whole name in double quotes."
        )
    return Primitive(spell_variable(token), variable=token)


def read_lines(text: str, source: str = "", is_typed: bool = False) -> list[Primitive]:
    primitives: list[Primitive] = []
    for number, line in enumerate(_LINE_END.split(text.removesuffix(_DOS_END)), 1):
        tokens = [token for token in _TOKEN.findall(line) if token[0] not in "%#"]
        for token in tokens:
            lone_comma = token[0] == '"' or _DECIMAL_COMMA.fullmatch(token.translate(_MINUSES))
            try:
                parts = [token] if lone_comma else _rejoined(filter(None, token.split(",")))
                primitives += [read_primitive(part, is_typed) for part in parts]
            except InputError as error:
                raise InputError(f"{source}, line {number}: {error}" if source else error) from None
    return primitives


def _rejoined(items: Iterable[Any]) -> Iterator[Any]:
    """A list's commas cut `uniform(-1, 1)` into pieces. Put them together again."""
    items = iter(items)
    for item in items:
        if isinstance(item, str) and re.match(_DRAW_START, item):
            while ")" not in item and (piece := next(items, None)) is not None:
                item = f"{item},{piece}"
            if ")" not in item:
                raise InputError(f"{brief(item)} has no closing bracket. Write uniform(-1, 1).")
        yield item


def read_items(items: Iterable[Any], is_typed: bool = False) -> list[Primitive]:
    """The primitives in a list of tokens, numbers and primitives."""
    return [
        _checked_entry(item) if isinstance(item, Primitive) else read_primitive(item, is_typed)
        for item in _rejoined(items)
    ]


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
        or len(entry.argument_types) != arity
        or (entry.is_function and arity == 0 and entry.function is None)
    ):
        raise InputError(f"{brief(entry)} is not a primitive. Give a name or a number.")
    return entry
