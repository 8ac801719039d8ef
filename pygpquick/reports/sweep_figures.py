"""The figures that compare the settings of one problem."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pygpquick.reports import canvas
from pygpquick.reports.canvas import COLOURS
from pygpquick.reports.curves import Curves
from pygpquick.sweeps.analysis import Sample
from pygpquick.sweeps.outcomes import HYPERVOLUME
from pygpquick.sweeps.statistics import Estimate

_MOST_DOTS = 200  # of one setting's runs
_LETTER = 0.062  # inches
_LABEL = 32  # letters on a line


def _ends(estimate: Estimate) -> list[float]:
    return [estimate.value, *(estimate.interval or [estimate.value] * 2)]


def _draw_estimate(axes: Any, row: int, ends: Any, colour: str) -> None:
    axes.plot(ends[1:], [row, row], "|-", color=colour, linewidth=1, markersize=4.5)
    axes.plot(ends[0], row, "o", color=colour, markersize=4, markeredgewidth=0, zorder=3)


def outcomes(
    samples: Sequence[Sample], measures: Sequence[str], with_success: bool = True
) -> Figure:
    """A row for each setting: its success rate, then each measure's median and every run."""
    colours = COLOURS if len(samples) <= len(COLOURS) else [COLOURS[0]] * len(samples)
    labels = [canvas.shorten(sample.label, _LABEL, lines=2) for sample in samples]
    left = 0.2 + _LETTER * max(len(line) for label in labels for line in label.split("\n"))
    figure, panels = canvas.panels(
        with_success + len(measures), 0.8 + 0.36 * len(samples), left, gap=0.28, below=-0.15
    )
    if with_success:
        canvas.linear(panels[0], "x", 0, 100)
        for row, sample in enumerate(samples):
            _draw_estimate(panels[0], row, 100 * np.array(_ends(sample.success)), colours[row])
    for axes, measure in zip(panels[with_success:], measures, strict=True):
        rows = [[*_ends(s.median(measure)), *s.values(measure)[:_MOST_DOTS]] for s in samples]
        drawn = canvas.scale(axes, "x", np.concatenate(rows))
        is_drawable = np.max(np.concatenate(rows)) < canvas.HUGE
        if measure == HYPERVOLUME and axes.get_xscale() == "linear" and is_drawable:
            canvas.linear(axes, "x", drawn.min(), drawn.max())  # From 0, all would look alike.
        for row, values in enumerate(np.split(drawn, np.cumsum(list(map(len, rows)))[:-1])):
            spread = row + np.linspace(0.14, 0.36, len(values) - 3)
            dots = {"markersize": 1.8, "markeredgewidth": 0, "alpha": 0.5}
            axes.plot(values[3:], spread, "o", color=colours[row], **dots)
            _draw_estimate(axes, row, values[:3], colours[row])
    for axes, title in zip(panels, [*["success (%)"] * with_success, *measures], strict=True):
        axes.set(
            title=title.replace("_", " ").capitalize(), ylim=(len(samples) - 0.4, -0.5), yticks=[]
        )
        axes.spines["left"].set_visible(False)
        axes.grid(axis="x")
    panels[0].set_yticks(range(len(samples)), labels)
    panels[0].tick_params(axis="y", length=0)
    return figure


def _bands(axes: Any, curves: Sequence[Curves], bands: list[np.ndarray]) -> list[Any]:
    drawn, lines = canvas.scale(axes, "y", np.hstack(bands)), []
    parts = np.hsplit(drawn, np.cumsum([band.shape[1] for band in bands]))
    for each, (low, middle, high), colour in zip(curves, parts, COLOURS, strict=False):
        axes.fill_between(each.generations, low, high, color=colour, alpha=0.16, linewidth=0)
        marker = "o" if middle.size < 4 else None
        lines += axes.plot(each.generations, middle, color=colour, marker=marker)
    return lines


def _panels_with_legend(
    count: int, samples: Sequence[Sample]
) -> tuple[Figure, list[Any], Callable[[list[Any]], None]]:
    """The function takes a line for each setting, and draws their legend."""
    labels = [canvas.shorten(sample.label, 100) for sample in samples]
    fitting = int(canvas.WIDTH / (0.5 + _LETTER * max(map(len, labels))))
    rows = math.ceil(len(labels) / max(1, min(fitting, 4)))
    figure, panels = canvas.panels(count, gap=0.55, below=0.1 + 0.16 * rows)

    def add_legend(lines: list[Any]) -> None:
        columns = math.ceil(len(labels) / rows)
        legend = figure.legend(lines, ["-"] * len(lines), loc="lower center", ncols=columns)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)  # Given directly, one that begins with _ might be dropped.

    return figure, panels, add_legend


def progress(
    samples: Sequence[Sample],
    curves: Sequence[Curves],
    with_errors: bool = True,
    with_success: bool = True,
) -> Figure:
    solving = with_success and any(each.solved is not None and each.solved.any() for each in curves)
    figure, panels, add_legend = _panels_with_legend(with_errors + 1 + solving, samples)
    if with_errors:
        _bands(panels[0], curves, [each.error for each in curves])
    lines = _bands(panels[int(with_errors)], curves, [each.size for each in curves])
    if solving:
        canvas.linear(panels[-1], "y", 0, 100)
        for each, colour in zip(curves, COLOURS, strict=False):
            if each.solved is not None:
                marker = "o" if each.solved.size < 4 else None
                style = {"color": colour, "marker": marker, "drawstyle": "steps-post"}
                panels[-1].plot(each.generations, 100 * each.solved, **style)
    titles = ("Lowest error so far", "Mean size (nodes)", "Runs solved (%)")
    for axes, title in zip(panels, titles[not with_errors :], strict=False):
        canvas.by_generation(axes, title, max(each.generations[-1] for each in curves))
    add_legend(lines)
    return figure


def statistics(samples: Sequence[Sample], curves: Sequence[Curves], names: Sequence[str]) -> Figure:
    """A setting that lacks one of them has no curve there."""
    figure, panels, add_legend = _panels_with_legend(len(names), samples)
    for axes, name in zip(panels, names, strict=True):
        bands = [each.statistics.get(name, each.size * np.nan) for each in curves]
        lines = _bands(axes, curves, bands)
        last = max(each.generations[-1] for each in curves)
        canvas.by_generation(axes, canvas.shorten(name, 28), last)
    add_legend(lines)
    return figure
