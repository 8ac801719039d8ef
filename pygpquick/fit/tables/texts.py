"""The cells of a column that hold text, kept in little memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pygpquick.fit.tables.cells import is_missing

# Beyond this many characters, and this many more for each row, a column is taken for prose.
_MOST_CHARACTERS, _MOST_PER_ROW = 10**7, 40


@dataclass
class Texts:
    """For each block of rows: its different cells in one string, and which of them each row has.

    A cell that holds a number or is missing is kept as an empty one.
    """

    is_prose: bool = False  # and so was not kept
    _blocks: list[tuple[int, str, NDArray[np.unsignedinteger]]] = field(default_factory=list)
    _characters: int = 0

    def add(self, first_row: int, cells: list[str]) -> None:
        if self.is_prose:
            return
        places = {cell: at for at, cell in enumerate(dict.fromkeys(cells))}
        dtype = np.min_scalar_type(len(places))
        codes = np.fromiter(map(places.__getitem__, cells), dtype, len(cells))
        joined = "\0".join(
            "" if is_missing(cell) else cell.replace("\0", "").strip() for cell in places
        )
        self._blocks.append((first_row, joined, codes))
        self._characters += len(joined)
        if self._characters > _MOST_CHARACTERS + _MOST_PER_ROW * (first_row + len(cells)):
            self.is_prose = True
            self._blocks.clear()

    def blocks(self) -> Iterator[tuple[slice, list[str], NDArray[np.unsignedinteger]]]:
        """Some rows, their different cells, and each row's position among those."""
        for first_row, joined, codes in self._blocks:
            yield slice(first_row, first_row + len(codes)), joined.split("\0"), codes

    def different(self) -> Iterator[str]:
        """Every text, once for each block that has it."""
        for _, cells, _ in self.blocks():
            yield from filter(None, cells)
