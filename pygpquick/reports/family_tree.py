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
from pygpquick.runner.outcome import extremes

_MOST_DRAWN = 1000  # ancestors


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


def _heights(family: _Family, first: int, line: np.ndarray) -> np.ndarray:
    """From the last generation back, each ancestor from `first` on is put near its children.

    The line of parents stays at 0.
    """
    generations = family.columns["generation"]
    heights, totals, children = np.zeros((3, generations.size))
    for generation in np.unique(generations[first:])[::-1]:
        own = first + np.flatnonzero(generations[first:] == generation)
        order = own[np.argsort(totals[own] / np.maximum(children[own], 1), kind="stable")]
        on_line = np.flatnonzero(np.isin(order, line))
        heights[order] = np.arange(order.size) - (on_line[0] if on_line.size else order.size // 2)
        side = 0.1 if generation % 2 else -0.1  # Donors join from above and below in turn.
        for sources, offset in ((family.parents[own], 0), (family.donors[own], side)):
            has_source = sources != NO_PARENT
            np.add.at(totals, sources[has_source], heights[own[has_source]] + offset)
            np.add.at(children, sources[has_source], 1)
    return heights


def _draw(family: _Family, first: int) -> Figure:
    line, generations = np.array(family.line_of_parents()), family.columns["generation"]
    points = np.column_stack([generations, _heights(family, first, line)])
    shown, shown_line = np.arange(first, len(points)), line[line >= first]
    figure = Figure((canvas.WIDTH, 5))
    axes, below = (
        figure.add_axes((0.09, 0.42, 0.88, 0.52)),
        figure.add_axes((0.09, 0.17, 0.88, 0.13)),
    )
    for sources, style in ((family.parents, "-"), (family.donors, ":")):
        children = shown[sources[shown] >= first]
        edges = list(np.stack([points[sources[children]], points[children]], axis=1))
        lines = LineCollection(edges, colors=GREY, linewidths=0.35, linestyles=style, alpha=0.6)
        axes.add_collection(lines)
    axes.plot(*points[shown_line].T, color=INK, linewidth=1.2, label="line of parents")
    operators = family.columns["operator"][shown]
    for index, name in enumerate(sorted(set(operators))):
        colour, label = COLOURS[index % len(COLOURS)], canvas.shorten(name.lstrip("_"), 24)
        dots = points[shown[operators == name]]
        axes.plot(*dots.T, "o", color=colour, markersize=2.8, markeredgewidth=0, label=label)
    axes.plot(*points[-1], "o", markersize=8, markerfacecolor="none", color=INK, label="best")
    canvas.linear(axes, "x", generations[first], generations[-1], whole=True)
    axes.set(title="Ancestors", yticks=[])
    axes.spines["left"].set_visible(False)

    line = line[extremes(family.columns["error"][line], _MOST_DRAWN)]
    errors = canvas.scale(below, "y", family.columns["error"][line])
    below.plot(generations[line], errors, color=INK, marker="o" if line.size < 4 else None)
    canvas.by_generation(below, "Error along the line of parents", generations[-1])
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
    if first := max(len(family.parents) - _MOST_DRAWN, 0):
        caption += f" Only the last {_MOST_DRAWN:,} are drawn."
    page.heading("The best program's family tree")
    page.figure("family_tree", _draw(family, first), caption)
