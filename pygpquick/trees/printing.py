"""Programs as text, a piece at a time, so that any tree prints in bounded memory."""

import itertools
from collections.abc import Iterator

import numpy as np

from pygpquick.native.jit import kernel
from pygpquick.native.memory import reserve_ints
from pygpquick.native.structs import Buffer, Bytes, Ints, Nodes, Struct
from pygpquick.trees.primitives import PrimitiveSet, arity_table

_PIECE_BYTES = 2**22
_REAL = b"\0"  # It holds the place of a real constant. No name has it.
_SPACE, _CLOSE = b" )"


class _Printer(Struct):
    arity: Ints
    spellings: Bytes  # each primitive's text, with a function's opening bracket
    offsets: Ints
    missing: Buffer  # arguments that each open bracket still lacks
    brackets: int


@kernel
def spell_nodes(printer: _Printer, nodes: Nodes, text: Bytes) -> int:
    brackets, length = printer.brackets, 0
    missing = reserve_ints(printer.missing, brackets + nodes.size)
    for node in range(nodes.size):
        opcode = nodes[node]
        if brackets:
            text[length] = _SPACE
            length += 1
            missing[brackets - 1] -= 1
        for index in range(printer.offsets[opcode], printer.offsets[opcode + 1]):
            text[length] = printer.spellings[index]
            length += 1
        if printer.arity[opcode]:
            missing[brackets] = printer.arity[opcode]
            brackets += 1
        while brackets and missing[brackets - 1] == 0:
            text[length] = _CLOSE
            length += 1
            brackets -= 1
    printer.brackets = brackets
    return length


def _with_values(text: bytes, values: np.ndarray) -> bytes:
    numbers = [repr(value).encode() for value in values[~np.isnan(values)].tolist()]
    pairs = zip(text.split(_REAL), [*numbers, b""], strict=True)
    return b"".join(itertools.chain.from_iterable(pairs))


def text_pieces(nodes: np.ndarray, primitives: PrimitiveSet) -> Iterator[bytes]:
    """The UTF-8 text of a well-formed tree, such as `(ADD X (MUL X 2))`."""
    spellings = [
        _REAL if entry.real_range else ("(" * bool(entry.arity) + entry.name).encode()
        for entry in primitives.entries
    ]
    printer = _Printer(
        arity=arity_table(primitives).of,
        spellings=np.frombuffer(b"".join(spellings), np.uint8),
        offsets=np.cumsum([0, *map(len, spellings)]),
    )
    longest = max(map(len, spellings)) + 2
    step = max(1, _PIECE_BYTES // longest)
    for start in range(0, nodes.size, step):
        piece = nodes[start : start + step]
        text = np.empty(piece.size * longest + printer.brackets, np.uint8)
        spelt = text[: spell_nodes(printer, Nodes.of(piece), text)].tobytes()
        yield _with_values(spelt, piece["value"]) if primitives.has_reals else spelt
