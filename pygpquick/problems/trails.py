"""The ant's trails: the Santa Fe trail, and users' trail files."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pygpquick.decoding import read_text
from pygpquick.errors import InputError

MAX_CELLS = 2**16
_FOOD, _EMPTY, _START = "#Xx1*", ".0_-", "Ss"
# The columns with food in each row, as ECJ and EpochX have it.
_SANTA_FE = """1 2 3; 3; 3 25 26 27; 3 24 29; 3 24 29; 3 4 5 6 8 9 10 11 12 21 22; 12 29; 12 20; 12 20;
12 20 29; 20; 12; 12 29; 12 20; 12 20 26 27 28; 17 23; ; 12; 12 16 24; 12 16 27; 12 16; 12 16; 12 26;
12 23; 3 4 7 8 9 10 11 16; 1 16; 1 16; 1 8 9 10 11 12 13 14; 1 7; 7; 2 3 4 5;"""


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
    while rows and not rows[0][1]:
        del rows[0]
    words = rows[0][1].split() if rows else []
    if len(words) == 2 and all(word.isdecimal() and word[0] != "0" for word in words):
        (width, height), rows = map(int, words), rows[1:]
    else:
        rows = [(number, line.strip()) for number, line in rows if line]
        width, height = len(rows[0][1]) if rows else 0, len(rows)
        for number, line in rows:
            if len(line) != width:
                raise InputError(
                    f"{path}, line {number}: the row has {len(line)} cells and the first has "
                    f"{width}. Fill it out with dots."
                )
    if width * height > MAX_CELLS:
        raise InputError(f"{path}: a trail has at most {MAX_CELLS:,} cells. Make it smaller.")
    food, starts = np.zeros((height, width), bool), []
    for row, (number, line) in enumerate(rows):
        for column, cell in enumerate(line):
            place = f"{path}, line {number}, column {column + 1}"
            if cell not in f"{_FOOD}{_EMPTY}{_START} ":
                raise InputError(f"{place}: {cell!r} is not a cell. Use # for food and . for none.")
            if row >= height or column >= width:
                raise InputError(f"{place}: this is outside the stated {width} by {height} grid.")
            food[row, column] = cell in _FOOD
            starts += [(row, column)] * (cell in _START)
    if len(starts) > 1 or not food.any():
        raise InputError(f"{path}: a trail needs some food (#) and at most one start (S).")
    return Trail(food, *starts)
