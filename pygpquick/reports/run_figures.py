"""The figures of one run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pygpquick.reports import canvas
from pygpquick.reports.canvas import COLOURS, GREY
from pygpquick.runner.history import History
from pygpquick.runner.outcome import extremes

CURVE_POINTS = 1200  # in a curve; a page cannot show more
_CURVES = {
    "Error": {"best": "best_error", "median": "median_error"},
    "Size (nodes)": {"mean": "mean_size", "largest": "max_size", "best": "best_size"},
    "Depth": {"mean": "mean_depth", "deepest": "max_depth"},
}
_COLOUR = {"best": COLOURS[1], "mean": COLOURS[0], "median": COLOURS[0]}


def progress(history: History) -> Figure:
    figure, panels = canvas.panels(3, gap=0.55, below=0.2)
    generations = history["generation"]
    for axes, (title, columns) in zip(panels, _CURVES.items(), strict=True):
        curves = [history[column] for column in columns.values()]
        kept = [extremes(curve, CURVE_POINTS) for curve in curves]
        values = np.concatenate([curve[rows] for curve, rows in zip(curves, kept, strict=True)])
        drawn = np.split(canvas.scale(axes, "y", values), np.cumsum([len(rows) for rows in kept]))
        for name, rows, curve in zip(columns, kept, drawn, strict=False):
            colour, marker = _COLOUR.get(name, COLOURS[-1]), "o" if len(rows) < 4 else None
            layer = 3 if name in ("mean", "median") else 2
            axes.plot(
                generations[rows], curve, color=colour, marker=marker, label=name, zorder=layer
            )
        canvas.by_generation(axes, title, generations[-1])
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.25), "handlelength": 0.9}
        axes.legend(ncols=3, columnspacing=0.8, handletextpad=0.4, **place)
    return figure


def statistics(history: History, names: Sequence[str]) -> Figure:
    figure, panels = canvas.panels(len(names), gap=0.55)
    generations = history["generation"]
    for axes, name in zip(panels, names, strict=True):
        rows = extremes(history[name], CURVE_POINTS)
        curve = canvas.scale(axes, "y", history[name][rows])
        is_sparse = len(rows) < 4 or np.isnan(curve).any()
        axes.plot(generations[rows], curve, color=COLOURS[0], marker="o" if is_sparse else None)
        canvas.by_generation(axes, canvas.shorten(name, 28), generations[-1])
    return figure


def shape(history: History) -> Figure:
    figure, (axes,) = canvas.panels(1, height=2.7, left=1.4)
    box = axes.get_position()
    axes.set_position((box.x0, box.y0, 0.58, box.height))
    rows = np.unique(np.linspace(0, len(history) - 1, 300).round().astype(int))
    sizes, depths, generations = (
        history[c][rows] for c in ("mean_size", "mean_depth", "generation")
    )
    span = np.linspace(1, np.sqrt(1.1 * sizes.max() + 2), 200) ** 2
    random = np.sqrt(2 * np.pi * span)
    axes.plot(span, random, "--", color=GREY, linewidth=0.9, label="random binary tree, √(2π size)")
    axes.plot(span, np.log2(span + 1), ":", color=GREY, linewidth=0.9, label="full binary tree")
    last = max(generations[-1], 1)
    dots = axes.scatter(sizes, depths, 11, generations, vmin=0, vmax=last, linewidths=0, zorder=3)
    canvas.linear(axes, "x", 0, span[-1])
    canvas.linear(axes, "y", 0, max(random[-1], depths.max()))
    axes.set(xlabel="mean size (nodes)", ylabel="mean depth")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    key = figure.add_axes((box.x0 + 0.6, box.y0, 0.012, box.height))
    key.imshow(np.linspace(0, 1, 64)[:, None], dots.cmap, aspect="auto", origin="lower")
    key.set(xticks=[], ylabel="generation", frame_on=False)
    key.set_yticks([-0.5, 63.5], ["0", f"{last:,}"])
    key.yaxis.tick_right()
    key.yaxis.set_label_coords(3, 0.5)
    return figure


def operators(counts: Sequence[Mapping[str, Any]]) -> Figure:
    figure, (axes,) = canvas.panels(1, height=0.8 + 0.24 * len(counts), left=1.9)
    shares = [100 * each["improved"] / max(each["used"], 1) for each in counts]
    axes.barh(range(len(counts)), shares, 0.6, color=COLOURS[0])
    for place, (each, share) in enumerate(zip(counts, shares, strict=True)):
        words = f"{share:.3g}% of {each['used']:,}" if each["used"] else "never used"
        words += f" ({each['failed']:,} failed)" if each["failed"] else ""
        axes.annotate(words, (share, place), (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(counts)), [canvas.shorten(each["name"], 28) for each in counts])
    axes.tick_params(axis="y", length=0)
    axes.set(xlim=(0, 1.6 * max(shares) or 1), ylim=(len(counts) - 0.4, -0.6))
    axes.set_xticks([tick for tick in axes.get_xticks()[:-1] if tick <= 100])
    axes.set_xlabel("children with a lower error than their parent (%)")
    return figure


def _square() -> tuple[Figure, Any]:
    figure = Figure((canvas.WIDTH, 3.2))
    return figure, figure.add_axes((0.3, 0.15, 0.42, 0.8))


def predictions(sets: Mapping[str, np.ndarray]) -> Figure:
    """Each set of rows has two columns: actual and predicted. Outliers are put at the edge."""
    figure, axes = _square()
    points = np.clip(np.concatenate(list(sets.values())), -canvas.HUGE, canvas.HUGE)
    low, high = points[:, 0].min(), points[:, 0].max()
    reach = (high - low) / 2 or 1.0
    near = points[(points >= low - reach) & (points <= high + reach)]
    for side in "xy":
        canvas.linear(axes, side, near.min(), near.max())
    ends = axes.get_xlim()
    axes.plot(ends, ends, color=GREY, linewidth=0.7, zorder=1)
    size, alpha = (4, 0.9) if len(points) < 200 else (2.2, 0.5)
    for colour, (name, rows) in zip(COLOURS, sets.items(), strict=False):
        actual, predicted = np.nan_to_num(rows, nan=np.inf).T
        shown = np.clip(predicted, *ends)
        style = {"color": colour, "markeredgewidth": 0, "alpha": alpha, "clip_on": False}
        inside = shown == predicted
        axes.plot(actual[inside], shown[inside], "o", markersize=size, label=name, **style)
        axes.plot(actual[~inside], shown[~inside], "D", markersize=4, **style)
    axes.set(xlabel="actual", ylabel="predicted")
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), markerscale=4 / size)
    return figure


def front(models: Sequence[Mapping[str, Any]]) -> Figure:
    figure, axes = _square()
    sizes = np.array([model["size"] for model in models])
    errors = [np.inf if model["error"] is None else model["error"] for model in models]
    drawn, chosen = canvas.scale(axes, "y", errors), [bool(model["chosen"]) for model in models]
    axes.plot(sizes, drawn, "o-", drawstyle="steps-post", color=COLOURS[0], linewidth=0.8)
    ring = {"markersize": 9, "markerfacecolor": "none", "color": COLOURS[1]}
    axes.plot(sizes[chosen], drawn[chosen], "o", label="chosen", **ring)
    canvas.linear(axes, "x", 0, sizes.max(), whole=True)
    axes.set(xlabel="size (nodes)", ylabel="training error")
    axes.grid(axis="y")
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure
