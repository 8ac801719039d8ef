"""Showing the front of a run with several objectives."""

from rich.cells import cell_len

from pygpquick.core.thinning import thinned
from pygpquick.formulas.display import short_formulas
from pygpquick.io.columns import cut
from pygpquick.runner.folders import FRONT
from pygpquick.runner.outcome import number
from pygpquick.runner.results import Result
from pygpquick.trees.tokens import visible

_MOST_ROWS, _MOST_OBJECTIVES, _WIDEST_NAME = 15, 5, 11


def show_front(result: Result) -> None:
    """A table of programs that are evenly spread along the front."""
    front, names = result.front, result.objectives[:_MOST_OBJECTIVES]
    if not front or len(names) == 1:
        return
    members = thinned(front, _MOST_ROWS)
    rows = [[cut(name, _WIDEST_NAME) for name in names]]
    rows += [list(map(number, member.objectives[: len(names)])) for member in members]
    widths = [max(map(cell_len, cells)) for cells in zip(*rows, strict=True)]
    programs = [
        "program",
        *(visible("; ".join(short_formulas(member.program))) for member in members),
    ]
    count = f"{len(members)} of {len(front):,}" if len(members) < len(front) else len(front)
    print(f"\nThe front ({count} program{'s' * (len(front) > 1)}; {FRONT} has it in full):")
    for cells, program in zip(rows, programs, strict=True):
        padded = (" " * (width - cell_len(c)) + c for c, width in zip(cells, widths, strict=True))
        print(cut("  ".join([*padded, program])))
