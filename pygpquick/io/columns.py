"""Fitting text to the columns of a terminal, where some characters take two."""

import re
from collections.abc import Sequence

from rich.cells import cell_len, chop_cells, set_cell_size

WIDTH = 80


def cut(text: str, width: int = WIDTH) -> str:
    return text if cell_len(text) <= width else set_cell_size(text, width - 3) + "..."


def wrap(text: str, width: int = WIDTH, indent: str = "") -> list[str]:
    """Lines that break between words. All but the first start with `indent`."""
    lines: list[str] = []
    for word in re.split(r" (?!nodes>)", text):  # A formula's `<41 nodes>` is one word.
        if lines and cell_len(lines[-1]) + 1 + cell_len(word) <= width:
            lines[-1] += " " + word
        else:
            lines.append(indent * bool(lines) + word)
    return lines if text else []


def wrap_within(text: str, width: int = WIDTH, indent: str = "") -> list[str]:
    """The same, but a word that is too long for a line is broken too."""
    return [piece for line in wrap(text, width, indent) for piece in chop_cells(line, width)]


def blocks_of(widths: Sequence[int], room: int) -> list[list[int]]:
    """A table's columns, in groups that fit the room with two spaces before each column."""
    blocks: list[list[int]] = []
    left = 0
    for column, width in enumerate(widths):
        if width + 2 > left:
            blocks.append([])
            left = room
        blocks[-1].append(column)
        left -= width + 2
    return blocks
