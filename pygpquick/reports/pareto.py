"""The part of a run's report that shows its front of several objectives."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pygpquick.core.thinning import thinned
from pygpquick.evaluation.objectives import BUILT_IN
from pygpquick.reports import canvas
from pygpquick.reports.canvas import COLOURS
from pygpquick.reports.page import Page
from pygpquick.runner.folders import FRONT
from pygpquick.runner.outcome import number

_MOST_PANELS = 3  # in a figure
_MOST_ROWS = 100


def _figure(points: np.ndarray, names: Sequence[str], columns: Sequence[int]) -> Figure:
    """A panel of the error against each of some objectives."""
    figure, panels = canvas.panels(len(columns), height=2.8, left=0.75)
    if len(panels) == 1:
        box = panels[0].get_position()
        panels[0].set_position((0.22, box.y0, 0.56, box.height))
    for axes, column in zip(panels, columns, strict=True):
        x = canvas.scale(axes, "x", points[:, column], whole=names[column] in BUILT_IN)
        y = canvas.scale(axes, "y", points[:, 0])
        if len(names) == 2:
            axes.plot(x, y, drawstyle="steps-pre", color=COLOURS[0], linewidth=0.8)
        size = 4 if len(points) < 100 else 2.5
        axes.plot(x, y, "o", color=COLOURS[0], markersize=size, markeredgewidth=0)
        axes.plot(x[0], y[0], "o", markersize=9, markerfacecolor="none", color=COLOURS[1])
        axes.set_xlabel(canvas.shorten(names[column], 28))
        axes.grid(axis="y")
    panels[0].set_ylabel(names[0])
    return figure


def add_front(page: Page, names: Sequence[str], front: Sequence[dict[str, Any]]) -> None:
    """`front` is as a summary has it."""
    values = [[math.inf if v is None else v for v in member["objectives"]] for member in front]
    points = np.array(values, float)
    page.heading("The front")
    caption = (
        f"The run's {len(front):,} non-dominated program{'s' * (len(front) > 1)}: no other is as "
        "low on every objective and lower on one. The best program is ringed."
    )
    count = math.ceil((len(names) - 1) / _MOST_PANELS)
    for index, columns in enumerate(np.array_split(np.arange(1, len(names)), count), 1):
        name = f"pareto-{index}" if count > 1 else "pareto"
        page.figure(name, _figure(points, names, columns.tolist()), caption)
    places = thinned(range(len(front)), _MOST_ROWS)
    rows = [[*map(number, points[at]), front[at]["program"] or "too long to show"] for at in places]
    some = f"These {len(rows)} are evenly spread along the front. " * (len(rows) < len(front))
    page.table(
        [*names, "program"],
        rows,
        f"{some}{FRONT} has every program in full.",
        words=[len(names)],
        folded_under="The programs on the front",
    )
