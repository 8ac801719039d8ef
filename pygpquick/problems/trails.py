"""The ant's trails: the Santa Fe trail, and users' trail files."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pygpquick.errors import InputError
from pygpquick.io.text import read_text

Rows = list[tuple[int, str]]  # each with its line number
MAX_CELLS = 2**16
_DIMENSIONS = re.compile(r"\s*([1-9][0-9]{0,8})\s+([1-9][0-9]{0,8})")
_BETWEEN_CELLS = re.compile(r"(?<!\s)\s*[,;]\s*|[ \t]")
_FOOD = "#Xx1*"
_EMPTY = ".0_-"
_START = "Ss"
# The columns with food in each row, as ECJ and EpochX have it.
_SANTA_FE = """
1 2 3; 3; 3 25 26 27; 3 24 29; 3 24 29; 3 4 5 6 8 9 10 11 12 21 22; 12 29; 12 20; 12 20;
12 20 29; 20; 12; 12 29; 12 20; 12 20 26 27 28; 17 23; ; 12; 12 16 24; 12 16 27; 12 16; 12 16;
12 26; 12 23; 3 4 7 8 9 10 11 16; 1 16; 1 16; 1 8 9 10 11 12 13 14; 1 7; 7; 2 3 4 5;"""


class Trail(NamedTuple):
    food: np.ndarray  # Boolean, (rows, columns)
    start: tuple[int, int] = (0, 0)


def santa_fe() -> Trail:
    food = np.zeros((32, 32), bool)
    for row, columns in enumerate(_SANTA_FE.split(";")):
        food[row, [int(column) for column in columns.split()]] = True
    return Trail(food)


def read_trail(path: Path) -> Trail:
    """A grid with `#` for food, `.` for none and at most one `S`, where the ant starts.

    A first line of `width height`, as ECJ writes, lets rows be short or blank.
    """
    lines = enumerate(read_text(path, limit=2**20).split("\n"), 1)
    rows = [(number, line.rstrip()) for number, line in lines if not line.startswith("%")]
    rows = list(itertools.dropwhile(lambda row: not row[1], rows))
    if stated := _DIMENSIONS.fullmatch(rows[0][1] if rows else ""):
        width, height = map(int, stated.groups())
        del rows[0]
    else:
        rows = _closed_up([row for row in rows if row[1]])
        margin = min((len(line) - len(line.lstrip()) for _, line in rows), default=0)
        rows = [(number, line[margin:]) for number, line in rows]
        width = _common_width(path, rows)
        height = len(rows)
    if width * height > MAX_CELLS:
        raise InputError(f"{path}: a trail has at most {MAX_CELLS:,} cells. Make it smaller.")
    food = np.zeros((height, width), bool)
    starts = []
    for row, (number, line) in enumerate(rows):
        for column, cell in enumerate(line):
            place = f"{path}, line {number}, column {column + 1}"
            if cell not in f"{_FOOD}{_EMPTY}{_START} ":
                raise InputError(f"{place}: {cell!r} is not a cell. Use # for food and . for none.")
            if row >= height or column >= width:
                raise InputError(
                    f"{place}: this is outside the grid, stated as {width} wide and {height} high. "
                    "Correct the first line."
                )
            food[row, column] = cell in _FOOD
            if cell in _START:
                starts.append((row, column))
    if len(starts) > 1 or not food.any():
        raise InputError(f"{path}: a trail needs some food (#) and at most one start (S).")
    return Trail(food, *starts)


def _closed_up(rows: Rows) -> Rows:
    """Without the spaces, tabs or commas, if they lie between all the cells."""
    split = [(number, _BETWEEN_CELLS.split(line.strip())) for number, line in rows]
    if any(len(cell) != 1 for _, row in split for cell in row):
        return rows
    if all(cell in _FOOD + _START for _, row in split for cell in row):
        return rows  # The spaces must be the empty cells.
    return [(number, "".join(row)) for number, row in split]


def _common_width(path: Path, rows: Rows) -> int:
    width = len(rows[0][1]) if rows else 0
    for number, line in rows:
        if len(line) != width:
            raise InputError(
                f"{path}, line {number}: the row has {len(line)} cells and the first has "
                f"{width}. Fill it out with dots, or begin the file with its width and height."
            )
    return width
