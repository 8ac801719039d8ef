"""The family tree of a run's best program."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pygpquick.evolution.individual import NO_PARENT
from pygpquick.reports import canvas
from pygpquick.reports.canvas import COLOURS, GREY, INK
from pygpquick.reports.page import Page
from pygpquick.runner import folders
from pygpquick.runner.lineage import Lineage, read_rows

_MOST_DRAWN = 400  # of the latest ancestors, and as many again of the line of parents


class _Family(NamedTuple):
    """The ancestors in order of birth. `parents` and `donors` are places among them, or -1."""

    columns: dict[str, np.ndarray]
    parents: np.ndarray
    donors: np.ndarray

    def line_of_parents(self) -> list[int]:
        line = [len(self.parents) - 1]
        while self.parents[line[-1]] != NO_PARENT:
            line.append(int(self.parents[line[-1]]))
        return line[::-1]


def _family(lineage: Lineage) -> _Family:
    columns = lineage.columns(lineage.ancestry())
    parents, donors = (
        np.where(births == NO_PARENT, NO_PARENT, np.searchsorted(columns["birth"], births))
        for births in (columns["parent"], columns["donor"])
    )
    return _Family(columns, parents, donors)


def _draw(family: _Family) -> Figure:
    count = len(family.parents)
    line = np.array(family.line_of_parents())
    line = line[np.unique(np.linspace(0, line.size - 1, _MOST_DRAWN).round().astype(int))]
    shown = np.union1d(line, np.arange(max(count - _MOST_DRAWN, 0), count))
    figure, (axes,) = canvas.panels(1, height=3.4, below=0.35)
    points = np.zeros((count, 2))
    points[:, 0] = family.columns["generation"]
    points[shown, 1] = canvas.scale(axes, "y", family.columns["error"][shown])
    for sources, style in ((family.parents, "-"), (family.donors, ":")):
        children = shown[np.isin(sources[shown], shown)]
        edges = np.stack([points[sources[children]], points[children]], axis=1)
        look: dict[str, Any] = {
            "colors": GREY,
            "linewidths": 0.5,
            "linestyles": style,
            "alpha": 0.7,
        }
        axes.add_collection(LineCollection(list(edges), **look), autolim=False)
    axes.plot(*points[line].T, color=INK, linewidth=1.3, label="line of parents")
    operators = family.columns["operator"][shown]
    for index, name in enumerate(sorted(set(operators))):
        colour, label = COLOURS[index % len(COLOURS)], canvas.shorten(name.lstrip("_"), 24)
        axes.plot(*points[shown[operators == name]].T, "o", color=colour, markersize=3, label=label)
    axes.plot(*points[-1], "o", markersize=8, markerfacecolor="none", color=INK, label="best")
    canvas.by_generation(axes, "Error", points[-1, 0])
    figure.legend(loc="lower center", ncols=4)
    return figure


def add_family_tree(page: Page, summary: dict[str, Any], population: int) -> None:
    path = page.folder / folders.LINEAGE
    if not path.is_file():
        return
    with path.open("rb") as file:
        rows = read_rows(file)
    if not 0 <= summary["birth"] < len(rows):  # Its generation did not end.
        return
    names = [operator["name"] for operator in summary["operators"]]
    family = _family(Lineage(rows, population, names, summary["birth"]))
    caption = (
        f"The best program and its {len(family.parents) - 1:,} ancestors, coloured by the operator "
        "that made each. A solid line leads from a parent, and a dotted one from a donor."
    )
    if len(family.parents) > _MOST_DRAWN:
        caption += f" Only the last {_MOST_DRAWN} are drawn, and the line of parents."
    page.heading("The best program's family tree")
    page.figure("family_tree", _draw(family), caption)
