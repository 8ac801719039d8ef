"""Showing the front of a run with several objectives."""

import numpy as np
from rich.cells import cell_len, set_cell_size

from pygpquick.cli.formula import LONGEST_PRINTED
from pygpquick.runner.folders import FRONT
from pygpquick.runner.results import Result
from pygpquick.trees.tokens import visible
from pygpquick.trees.tree import Tree

_WIDTH = 80
_MOST_ROWS, _MOST_OBJECTIVES, _WIDEST_NAME = 15, 5, 11


def _cut(text: str, width: int) -> str:
    return text if cell_len(text) <= width else set_cell_size(text, width - 3) + "..."


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}"


def _one_line(program: Tree) -> str:
    if program.size > LONGEST_PRINTED:
        return f"{program.size:,} nodes"
    return visible("; ".join(str(program).splitlines()))


def show_front(result: Result) -> None:
    """A table of programs that are evenly spread along the front."""
    front, names = result.front, result.objectives[:_MOST_OBJECTIVES]
    if not front or len(names) == 1:
        return
    places = np.linspace(0, len(front) - 1, min(len(front), _MOST_ROWS)).round().astype(int)
    members = [front[place] for place in places]
    rows = [[_cut(name, _WIDEST_NAME) for name in names]]
    rows += [list(map(_number, member.objectives[: len(names)])) for member in members]
    widths = [max(map(cell_len, cells)) for cells in zip(*rows, strict=True)]
    programs = ["program", *(_one_line(member.program) for member in members)]
    count = f"{len(members)} of {len(front):,}" if len(members) < len(front) else len(front)
    print(f"\nThe front ({count} program{'s' * (len(front) > 1)}; {FRONT} has it in full):")
    for cells, program in zip(rows, programs, strict=True):
        padded = (" " * (width - cell_len(c)) + c for c, width in zip(cells, widths, strict=True))
        print(_cut("  ".join([*padded, program]), _WIDTH))
