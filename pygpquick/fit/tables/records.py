"""Cutting text into blocks of lines, and lines into cells."""

import csv
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple, TextIO

from pygpquick.errors import InputError
from pygpquick.fit.tables.format import SPACES

BLOCK = 2**18  # characters: few enough that a block's cells stay in the processor's cache


class Record(NamedTuple):
    """A row, the number of its first line, and the text of that line."""

    line: int
    cells: list[str]
    text: str


def read_block(stream: TextIO) -> str:
    """The next whole lines, each with its line feed, not stopping inside a quoted cell."""
    parts = [stream.read(BLOCK), stream.readline()]
    inside = '"' in parts[0] + parts[1] and "".join(parts).count('"') % 2
    while inside and len(parts) < 1000 and parts[-1]:  # bounded: the quote may be an inch mark
        parts.append(stream.readline())
        inside ^= parts[-1].count('"') % 2
    text = "".join(parts)
    return text + "\n" if text and not text.endswith("\n") else text


def split_records(text: str, separator: str, first_line: int) -> Iterator[Record]:
    """Every row of a block. A quote that is never closed raises `UnclosedQuote`."""
    lines = iter(text.split("\n")[:-1])
    number = first_line
    for line in lines:
        cells = line.split(None if separator == SPACES else separator)
        length = 1
        if '"' in line and not (line.startswith("#") and line.count('"') % 2):  # not a comment's
            cells, length = _quoted_record(line, lines, separator, number)
        yield Record(number, cells or [""], line)
        number += length


class UnclosedQuote(InputError):
    """A quoted cell without an end. The message lacks only the file's name."""


def _quoted_record(
    line: str, following: Iterator[str], separator: str, number: int
) -> tuple[list[str], int]:
    """The cells of the row that starts with `line`, and how many lines it takes."""
    lines = (text + "\n" for text in _trimmed(chain([line], following), separator))
    strict = line.count('"') % 2 == 1
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        raise UnclosedQuote(
            f"line {number}: a quoted cell is not closed, or is too long. Check its quotes."
        ) from None


def _trimmed(lines: Iterable[str], separator: str) -> Iterable[str]:
    if separator != SPACES:
        return lines
    return (line.replace("\t", " ").strip() for line in lines)


def split_columns(text: str, separator: str, width: int) -> list[list[str]] | None:
    """A block's columns, quickly, or None unless each line is a row of `width` cells."""
    lines = text.split("\n")[:-1]
    if '"' in text:
        trimmed = _trimmed(lines, separator)
        try:
            rows = list(
                csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)
            )
        except csv.Error:
            return None
    else:
        mark = None if separator == SPACES else separator
        rows = [line.split(mark) for line in lines]
    if len(rows) != len(lines) or set(map(len, rows)) != {width}:
        return None
    cells = list(chain.from_iterable(rows))
    return [cells[column::width] for column in range(width)]


def filled(cells: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1].strip()), 0)


def is_padded(text: str) -> bool:
    """Whether a block has any white space beyond one space between cells."""
    return "\t" in text or "  " in " " + text.replace("\n", " ")
