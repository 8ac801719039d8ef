"""Reading prefix text, a piece at a time and without recursion.

As in GPquick, brackets are optional, colons are white space, `%` starts a comment, and `name =`
may come first. Brackets that are given must be in the right places.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from pygpquick.errors import InputError, brief, nearest, suggest
from pygpquick.native.jit import kernel
from pygpquick.native.structs import Ints, Struct
from pygpquick.trees.checking import type_flaw
from pygpquick.trees.functions import FUNCTIONS
from pygpquick.trees.node_arrays import as_stored
from pygpquick.trees.primitives import MAX_PRIMITIVES, PrimitiveSet, constant_table
from pygpquick.trees.tokens import MAX_ARITY, QUOTED, Primitive, read_primitive

Parsed = tuple[np.ndarray, PrimitiveSet, int]  # nodes, their set, and the depth
PIECE = 2**20
_TOKEN = re.compile(rf'{QUOTED}|%.*|[()]|[^\s():%"]+')
_TITLE = re.compile(r'\A((?:\s|%.*+)*+)([^\n=()"%<>]*=)(?!=)')
_OPERATOR = re.compile(r"[-+*/^<>=\N{MINUS SIGN}\N{EN DASH}]")
_OPEN, _CLOSE, _COMMENT = -1, -2, -3
_UNKNOWN = -1  # an arity that the text has yet to show
_AFTER_END, _NO_NAME, _STRAY_CLOSE, _TOO_MANY, _TOO_FEW = range(1, 6)
_SYMBOL, _ARGUMENTS, _BRACKETED, _FRAME = range(4)  # what the stack holds for an open node
_WORTH_COMPILING = 20_000  # tokens
_CONSTANT_ADVICE = (
    "A set has fixed constants, so list this one. A run that drew its own has them in "
    "result.best.primitives."
)


class MalformedText(InputError):
    """Text that is not a program."""


class _State(Struct):
    top: int
    deepest: int
    bracket: bool  # the last token was an opening bracket
    complete: bool
    fault: int


@kernel
def _follow(state: _State, codes: Ints, count: int, arity: Ints, stack: Ints) -> int:
    """Follow the nesting of some tokens. Return the index of the first wrong one, or `count`."""
    for index in range(count):
        code = codes[index]
        top = state.top
        node = top - _FRAME
        if code == _COMMENT:
            continue
        if state.bracket and code < 0:
            state.fault = _NO_NAME
        elif code == _CLOSE:
            if top == 0:
                state.fault = _STRAY_CLOSE
            else:
                if arity[stack[node + _SYMBOL]] == _UNKNOWN:
                    arity[stack[node + _SYMBOL]] = stack[node + _ARGUMENTS]
                if arity[stack[node + _SYMBOL]] > stack[node + _ARGUMENTS]:
                    state.fault = _TOO_FEW
                elif arity[stack[node + _SYMBOL]] < stack[node + _ARGUMENTS]:
                    state.fault = _TOO_MANY
                else:
                    top = node
        elif state.complete:
            state.fault = _AFTER_END
        elif top and stack[node + _ARGUMENTS] == arity[stack[node + _SYMBOL]]:
            state.fault = _TOO_MANY
        elif code != _OPEN:
            if top:
                stack[node + _ARGUMENTS] += 1
            if arity[code] == _UNKNOWN and not state.bracket:
                arity[code] = 0
            stack[top + _SYMBOL] = code
            stack[top + _ARGUMENTS] = 0
            stack[top + _BRACKETED] = state.bracket
            top += _FRAME
            state.deepest = max(state.deepest, top // _FRAME)
        if state.fault:
            return index
        while top and not stack[top - _FRAME + _BRACKETED]:
            if stack[top - _FRAME + _ARGUMENTS] < arity[stack[top - _FRAME + _SYMBOL]]:
                break
            top -= _FRAME
        state.top = top
        state.bracket = code == _OPEN
        state.complete = top == 0 and code != _OPEN
    return count


class _Symbols(dict[str, int]):
    """A code for each token: its opcode in a given set, or else its order of appearance."""

    def __init__(self, primitives: PrimitiveSet | None) -> None:
        super().__init__({"(": _OPEN, ")": _CLOSE})
        self.given = primitives
        self.calls: Mapping[str, int] = {}
        self.entries = list(primitives.entries) if primitives else []
        self.codes = dict(primitives.opcodes) if primitives else {}
        self.arity = np.full(len(self.entries) or 256, _UNKNOWN)
        self.real = real_opcode(primitives)
        if primitives:
            self.arity[:] = primitives.arities
            named = zip(primitives.names, primitives.identities, strict=True)
            self.update({name: self.codes[identity] for name, identity in named})

    def __missing__(self, token: str) -> int:
        if token[0] == "%":
            return _COMMENT
        entry = read_primitive(token)
        if self.calls.get(token):
            entry = Primitive(token, self.calls[token])
        if entry.real_range:
            raise InputError(f"{token} belongs in a set. In a program, write the number itself.")
        if self.real is not None and entry.value is not None:
            return self.real
        if entry.identity not in self.codes:
            if self.given:
                advice = (
                    suggest(token, self.given.names) if entry.value is None else _CONSTANT_ADVICE
                )
                raise InputError(f"{brief(token)} is not in the set. {advice}")
            if entry.variable == token and _OPERATOR.search(token):
                raise InputError(f"{brief(token)} holds an operator. Put a name in double quotes.")
            if len(self.entries) == MAX_PRIMITIVES:
                raise InputError(
                    f"A program holds at most {MAX_PRIMITIVES:,} different primitives."
                )
            if len(self.entries) == self.arity.size:
                self.arity = np.append(self.arity, np.full(self.arity.size, _UNKNOWN))
            if entry.variable != token or entry.name != token:
                self.arity[len(self.entries)] = entry.arity
            self.codes[entry.identity] = len(self.entries)
            self.entries.append(entry)
        return self.setdefault(token, self.codes[entry.identity])

    def can_read(self, token: str) -> bool:
        try:
            self[token]
        except InputError:
            return False
        return True

    def value_of(self, token: str, code: int) -> float | None:
        return read_primitive(token).value if code == self.real else self.entries[code].value

    def as_set(self) -> tuple[PrimitiveSet, np.ndarray]:
        """The primitives met, as functions, variables and constants, and each code's opcode."""
        entries = list(self.entries)
        for code, entry in enumerate(entries):
            arity = int(self.arity[code])
            if arity != entry.arity:
                if (meant := nearest(entry.name, FUNCTIONS, cutoff=0.7)) or arity > MAX_ARITY:
                    advice = f"Did you mean {meant!r}? " if meant else ""
                    raise MalformedText(
                        f"{entry.name!r} is not a known function. {advice}To use it, pass "
                        f"primitives that declare it as {entry.name}/{arity}."
                    )
                entries[code] = Primitive(entry.name, arity)
        order = sorted(range(len(entries)), key=lambda code: natural_order(entries[code]))
        primitives = set_of_text([entries[code] for code in order])
        return primitives, np.argsort(order).astype(primitives.dtype)


def set_of_text(entries: list[Primitive]) -> PrimitiveSet:
    """Beside a function of whole columns, a whole number may be a window too."""
    if any(each.function and each.function.by_column for each in entries):
        whole = [each for each in entries if each.value is not None and each.value.is_integer()]
        entries = entries + [each._replace(gives="int") for each in whole]
    return PrimitiveSet(entries)


def real_opcode(primitives: PrimitiveSet | None) -> int | None:
    """What a number becomes, unless it is spelt just as one of the set's ordinary constants is."""
    return (
        int(constant_table(primitives).first_real[0])
        if primitives and primitives.has_reals
        else None
    )


def natural_order(entry: Primitive) -> tuple[int, float, str]:
    """Sorts functions first and constants last, and X2 before X10."""
    name = re.sub(r"\d+", lambda digits: digits[0].zfill(20), entry.variable or entry.name)
    return 0 if entry.arity else 1 if entry.value is None else 2, entry.value or 0, name


class _Parser:
    def __init__(self, primitives: PrimitiveSet | None) -> None:
        self.symbols = _Symbols(primitives)
        self.state = _State()
        self.stack = np.empty(0, np.int64)
        self.pieces: list[np.ndarray] = []
        self.values: list[np.ndarray] = []  # of each piece's nodes, if the set has real constants
        self.line, self.column = 1, 1

    def feed(self, text: str, last: bool) -> str:
        """Read some text, and return its final token if more text might continue that."""
        if '"' in text or "%" in text:
            tokens = _TOKEN.findall(text)
        else:
            tokens = text.replace("(", " ( ").replace(")", " ) ").replace(":", " ").split()
        rest = tokens.pop() if tokens and not last and text.endswith(tokens[-1]) else ""
        text = text[: len(text) - len(rest)]
        if len(rest) > PIECE:
            raise self._error(text, len(tokens), "A word runs on for a million characters.")
        try:
            codes = np.fromiter(map(self.symbols.__getitem__, tokens), np.int64, len(tokens))
        except InputError as error:
            wrong = next(at for at, token in enumerate(tokens) if not self.symbols.can_read(token))
            raise self._error(text, wrong, str(error)) from None
        if (room := self.state.top + _FRAME * codes.size) > self.stack.size:
            self.stack = np.resize(self.stack, 2 * room)
        follow = _follow if codes.size > _WORTH_COMPILING else _follow.python
        reached = follow(self.state, codes, codes.size, self.symbols.arity, self.stack)
        if reached < codes.size:
            raise self._error(text, reached, self._fault(tokens[reached]))
        narrow = len(self.symbols.entries) <= 256
        self.pieces.append(codes[codes >= 0].astype(np.uint8 if narrow else np.uint16))
        if self.symbols.real is not None:
            pairs = zip(tokens, codes.tolist(), strict=True)
            values = [self.symbols.value_of(*pair) for pair in pairs if pair[1] >= 0]
            self.values.append(np.array(values, float))
        if last and not self.state.complete:
            raise self._error(text, len(tokens), self._unfinished())
        self.line, self.column = self._place(text)
        return rest

    def _open_node(self) -> tuple[str, int, int]:
        symbol, arguments, _ = self.stack[self.state.top - _FRAME : self.state.top]
        return self.symbols.entries[symbol].name, self.symbols.arity[symbol], arguments

    def _fault(self, token: str) -> str:
        if self.state.fault == _AFTER_END:
            return f"The program is complete, but {brief(token)} follows. Remove the rest."
        if self.state.fault == _NO_NAME:
            return "A function's name must follow an opening bracket."
        if self.state.fault == _STRAY_CLOSE:
            return "This closing bracket has no opening one. Remove it."
        name, arity, arguments = self._open_node()
        found = arguments if self.state.fault == _TOO_FEW else "more"
        return f"{name} takes {arity} argument{'s' * int(arity != 1)}, but has {found}."

    def _unfinished(self) -> str:
        if not self.state.top:
            return "There is no program. Write one such as (ADD X 1)."
        name, arity, arguments = self._open_node()
        lacks = f"{arity - arguments} of its {arity} arguments" if arity > arguments else "its )"
        return f"The text ends while {name} still lacks {lacks}."

    def _place(self, passed: str) -> tuple[int, int]:
        lines = passed.count("\n")
        column = len(passed) - passed.rfind("\n") if lines else self.column + len(passed)
        return self.line + lines, column

    def _error(self, text: str, token: int, problem: str) -> MalformedText:
        match = next(itertools.islice(_TOKEN.finditer(text), token, None), None)
        line, column = self._place(text[: match.start()] if match else text.rstrip())
        return MalformedText(f"line {line}, column {column}: {problem}")


def _without_title(text: str) -> str:
    return _TITLE.sub(lambda title: title[1] + " " * len(title[2]), text.removeprefix("\ufeff"))


def require_types(nodes: np.ndarray, primitives: PrimitiveSet) -> None:
    """A constant that the set has in several types becomes the one that its place wants."""
    if primitives.is_typed and (flaw := type_flaw(nodes, primitives, may_choose=True)):
        raise MalformedText(f"The program is not well typed: {flaw}.")


def prefix_nodes(text: str, primitives: PrimitiveSet) -> Iterator[Primitive]:
    """What each word means, whatever the brackets say. A constant may be one that the set lacks."""
    symbols = _Symbols(primitives)
    for token in _TOKEN.findall(_without_title(text)):
        if token not in symbols and token[0] != "%" and read_primitive(token).value is not None:
            yield read_primitive(token)
        elif (code := symbols[token]) >= 0:
            yield symbols.entries[code]


def parse(
    pieces: Iterable[str],
    primitives: PrimitiveSet | None,
    line: int = 1,
    calls: Mapping[str, int] | None = None,
) -> Parsed:
    """The nodes, primitives and depth of the program whose text comes in `pieces`.

    The text starts on that `line`. `calls` gives the arity of each earlier tree that it may call.
    """
    parser = _Parser(primitives)
    parser.line = line
    parser.symbols.calls = calls or {}
    pieces = iter(pieces)
    text = _without_title(next(pieces, ""))
    for following in pieces:
        text = parser.feed(text, last=False) + following
    parser.feed(text, last=True)
    if primitives is None:
        primitives, opcodes = parser.symbols.as_set()
        for index, piece in enumerate(parser.pieces):
            parser.pieces[index] = opcodes[piece]
    nodes = np.concatenate(parser.pieces)
    require_types(nodes, primitives)
    values = np.concatenate(parser.values) if parser.values else None
    return as_stored(nodes, values, primitives), primitives, parser.state.deepest
