"""Turning many cells into numbers at once.

Plain numbers are valid JSON, and pydantic's JSON parser rounds them as `float` does but is quicker
than `numpy.loadtxt` on long ones. Whatever it refuses goes to `value_of`, which defines what a
cell means.
"""

import struct
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from pygpquick.fit.tables.cells import MISSING, value_of

Floats = NDArray[np.float64]

_NOT_NUMBERS = b'"[]{tfn'  # every JSON value but a number or NaN has one of these
_AS_NAN = dict.fromkeys(MISSING, "NaN")
_NEWLINE, _QUOTE, _ZERO, _NINE = b'\n"09'


def plain_block(
    text: str, separator: str, decimal: str | None, width: int, skip: Collection[int]
) -> Floats | None:
    """A block as (rows, width), or None unless each line is `width` plain or missing numbers.

    The columns in `skip` may hold anything, and come back as NaN.
    """
    data = text.encode()
    ends = _cell_ends(data, ord(separator), width) if separator.isascii() else None
    if ends is None:
        return None
    codes = np.frombuffer(data, np.uint8)
    last = codes.take(ends - 1)
    wanted = np.tile([column not in skip for column in range(width)], len(ends) // width)
    plain = wanted & (last >= _ZERO) & (last <= _NINE)
    for start, end in _spans(ends, np.flatnonzero(wanted & ~plain)):
        if data[start:end].decode() not in MISSING:
            return None
    data = _only_cells(data, ends, plain)
    numbers = _parse(data[:-1], separator.encode(), decimal, int(np.count_nonzero(plain)))
    if numbers is None:
        return None
    if len(numbers) == len(ends):
        return numbers.reshape(-1, width)
    values = np.full(len(ends), np.nan)
    values[plain] = numbers
    return values.reshape(-1, width)


def plain_cells(
    text: str, separator: str, width: int, columns: Collection[int]
) -> Iterator[tuple[int, list[str]]]:
    """The cells of some columns of a block that `plain_block` has accepted."""
    data = text.encode()
    ends = _cell_ends(data, ord(separator), width)
    assert ends is not None
    for column in columns:
        spans = _spans(ends, np.arange(column, len(ends), width))
        cells = b"\n".join([data[start:end] for start, end in spans])
        yield column, cells.replace(b'"', b"").decode().split("\n")


def _spans(ends: NDArray[np.intp], cells: NDArray[np.intp]) -> Iterator[tuple[int, int]]:
    starts = np.where(cells > 0, ends[cells - 1] + 1, 0)
    return zip(starts.tolist(), ends[cells].tolist(), strict=True)


def _only_cells(data: bytes, ends: NDArray[np.intp], keep: NDArray[np.bool_]) -> bytes:
    """The kept cells with the mark after each: by slices if few others go, else by a mask."""
    dropped = np.flatnonzero(~keep)
    if len(dropped) > len(ends) / 25:
        mask = np.repeat(keep, np.diff(ends, prepend=-1))
        return np.frombuffer(data, np.uint8)[mask].tobytes()
    pieces = []
    position = 0
    for start, end in _spans(ends, dropped):
        pieces.append(data[position:start])
        position = end + 1
    return b"".join([*pieces, data[position:]])


def _cell_ends(data: bytes, separator: int, width: int) -> NDArray[np.intp] | None:
    """Where the mark after each cell is, or None unless every line has `width` cells."""
    codes = np.frombuffer(data, np.uint8)
    newlines = codes == _NEWLINE
    marks = newlines | (codes == separator)
    ends = np.flatnonzero(marks)
    if _QUOTE in data:
        quotes = np.flatnonzero(codes == _QUOTE)
        opening, closing = quotes[::2], quotes[1::2]
        if len(quotes) % 2 or not (marks[opening - 1].all() and marks[closing + 1].all()):
            return None
        ends = ends[np.searchsorted(quotes, ends) & 1 == 0]
    regular = len(ends) == np.count_nonzero(newlines) * width
    return ends if regular and newlines[ends[width - 1 :: width]].all() else None


def column_values(cells: list[str], decimal: str | None) -> tuple[Floats, list[int]]:
    """The cells' numbers, NaN where there is none, and the positions of those that hold text."""
    for spelling in (cells, map(_AS_NAN.get, cells, cells)):
        values = _parse("\n".join(spelling).encode(), b"\n", decimal, len(cells))
        if values is not None:
            return values, []
    meaning = {cell: value_of(cell, decimal) for cell in set(cells)}
    read = [meaning[cell] for cell in cells]
    return np.array(read, np.float64), [row for row, value in enumerate(read) if value is None]


def _parse(data: bytes, separator: bytes, decimal: str | None, count: int) -> Floats | None:
    """Exactly `count` plain numbers with separators or line feeds between them, or None."""
    other_mark = b"." if decimal == "," else b","
    if any(code in data for code in _NOT_NUMBERS + other_mark.replace(separator, b"")):
        return None
    listed = data.translate(bytes.maketrans(b",\n" + separator, b".,,"))
    try:
        packed = struct.Struct(f"{count}d").pack(*from_json(b"[%b]" % listed))
    except (ValueError, OverflowError, struct.error):
        return None
    return np.frombuffer(packed)
