"""Naming columns, and finding a column by name."""

import unicodedata
from collections.abc import Sequence

from pygpquick.errors import InputError, brief, nearest
from pygpquick.fit.tables.wording import listed


def folded(name: str) -> str:
    """A name without its letter case, spacing and choice of Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def default_names(width: int) -> list[str]:
    return [*(f"X{number}" for number in range(1, width)), "Y"]


def header_names(cells: Sequence[str]) -> list[str]:
    """The names in a header, each on one line. A blank one is named after its position."""
    names = [cell.strip().replace("\n", " ") for cell in cells]
    taken = set(names)
    for position, name in enumerate(names):
        if not name:
            name = f"X{position + 1}"
            while name in taken:
                name += "_"
            names[position] = name
    return names


def find_column(name: str, columns: Sequence[str], taken: Sequence[str] = ()) -> int:
    """The position of the column of this name, else of the one like it that is not `taken`."""
    found = [at for at, column in enumerate(columns) if column == name] or [
        at
        for at, column in enumerate(columns)
        if folded(column) == folded(name) and column not in taken
    ]
    if len(found) > 1:
        raise InputError(
            f"columns {found[0] + 1} and {found[1] + 1} are both named {brief(name)}. "
            "Rename one of them."
        )
    if not found:
        close = nearest(name, [column for column in columns if column not in taken])
        hint = f" Did you mean {brief(close)}?" if close else ""
        raise InputError(
            f"there is no column {brief(name)}. The columns are {listed(columns)}.{hint}"
        )
    return found[0]
