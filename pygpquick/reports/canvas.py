"""The look that all figures share, and axes that cope with zero, infinity and huge ranges.

Margins are fixed and ticks are plain text, since Matplotlib's layout engine and its mathematics
would each take longer than a short run does.
"""

import contextlib
import math
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from pygpquick.io import markup
from pygpquick.trees.tokens import visible

# Okabe and Ito's colours, which stay distinct with any colour vision.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#999999")
INK, GREY, PALE = "#222222", "#777777", "#e6e6e6"
WIDTH = 7.2  # inches: the width of a page's text
HUGE = 1e100  # Anything beyond is drawn as infinite.
_WIDE_RANGE = 300  # a ratio that calls for a logarithmic axis
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 7.5,
    "text.parse_math": False,
    "text.color": INK,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": PALE,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.columnspacing": 1.2,
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    "svg.hashsalt": "pygpquick",
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw in our style, whatever the user's own Matplotlib settings are."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panels(
    count: int, height: float = 2.3, left: float = 0.65, gap: float = 0.65, below: float = 0.0
) -> tuple[Figure, list[Any]]:
    """A row of axes. Lengths are in inches, and `below` is room for a legend."""
    total, bottom = height + below, 0.45 + below
    figure = Figure((WIDTH, total))
    each = (WIDTH - left - 0.2 - gap * (count - 1)) / count
    boxes = [
        (
            (left + index * (each + gap)) / WIDTH,
            bottom / total,
            each / WIDTH,
            (height - 0.75) / total,
        )
        for index in range(count)
    ]
    return figure, [figure.add_axes(box) for box in boxes]


def shorten(text: str, width: int, lines: int = 1) -> str:
    """A user's text, made to fit."""
    text = markup.shorten(visible(text), width * lines)
    return "\n".join(textwrap.wrap(text, width)) if len(text) > width else text


def _tick(value: float, position: Any = None) -> str:
    size = abs(value)
    if 1e4 <= size < 1e12:
        power = int(math.log10(size) // 3)
        text = f"{value / 1000**power:.9g}{' kMG'[power]}"
    elif size and not 1e-3 <= size < 1e4:
        digits, exponent = f"{value:.4e}".split("e")
        factor = f"{float(digits):g}\N{MULTIPLICATION SIGN}".removeprefix(
            "1\N{MULTIPLICATION SIGN}"
        )
        text = f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    else:
        text = f"{value:.9g}"
    return text.replace("-", "\N{MINUS SIGN}")


def _room(axes: Any, side: str, label_inches: float) -> int:
    """How many steps between ticks an axis can take."""
    return 5 if side == "y" else min(5, int(axes.get_position().width * WIDTH / label_inches))


def linear(axes: Any, side: str, low: float, high: float, whole: bool = False) -> None:
    """An axis that holds `low` to `high`. With `whole`, its ticks are integers."""
    axis = getattr(axes, f"{side}axis")
    margin = 0.04 * (high - low) if high - low > 1e-9 * abs(high) else max(abs(high) / 10, 0.5)
    axes.set(**{f"{side}lim": (low - margin, high + margin)})
    bins = max(2, _room(axes, side, 0.3))
    axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(_tick))


def _logarithmic(axes: Any, side: str, least: float, most: float, has_zero: bool) -> None:
    first, last = math.floor(math.log10(least)), math.floor(math.log10(most))
    step = math.ceil((last - first) / max(1, _room(axes, side, 0.45) - has_zero))
    ticks = [10.0**power for power in range(first, last + 1, step)]
    if has_zero:  # It gets a place of its own, a tick's distance below the rest.
        getattr(axes, f"set_{side}scale")("symlog", linthresh=ticks[0], linscale=step * 0.9)
    else:
        getattr(axes, f"set_{side}scale")("log")
    axis, margin = getattr(axes, f"{side}axis"), 10 ** (0.03 * (last - first))
    axis.set_major_formatter(FuncFormatter(_tick))
    axis.set_minor_locator(NullLocator())
    axis.set_ticks([0.0] * has_zero + ticks)
    low = -0.15 * ticks[0] if has_zero else ticks[0] / margin
    axes.set(**{f"{side}lim": (low, most * margin)})


def scale(axes: Any, side: str, values: Any, whole: bool = False) -> Any:
    """Fit an axis to values, and return them as drawn: infinite ones at its far end, so marked."""
    values = np.asarray(values, float)
    beyond = np.abs(values) >= HUGE
    finite = values[np.abs(values) < HUGE]
    positive = finite[finite > 1 / HUGE]
    axis = getattr(axes, f"{side}axis")
    if not finite.size:
        axes.set(**{f"{side}lim": (0, 1), f"{side}ticks": []})
    elif positive.size and finite.min() >= 0 and positive.max() > _WIDE_RANGE * positive.min():
        _logarithmic(axes, side, positive.min(), positive.max(), positive.size < finite.size)
    else:
        linear(axes, side, min(0.0, finite.min()), max(0.0, finite.max()) or 1.0, whole)
    if not beyond.any():
        return values
    low, high = axis.get_view_interval()
    ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
    start, end = axis.get_transform().transform([low, high])
    outside = [end + share * (end - start) for share in (0.16, 0.21)]
    place, limit = axis.get_transform().inverted().transform(outside)
    axis.set_ticks([*ticks, place], [*map(_tick, ticks), "∞"])
    axes.set(**{f"{side}lim": (low, limit)})
    return np.where(beyond, place, values)


def by_generation(axes: Any, title: str, last: float) -> None:
    axes.set(title=title, xlabel="generation")
    axes.grid(axis="y")
    linear(axes, "x", 0, last, whole=True)


def in_rows(file_name: str, titles: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Panels three to a figure, with a name for each figure."""
    for row, start in enumerate(range(0, len(titles), 3)):
        yield f"{file_name}_{row + 1}" if row else file_name, titles[start : start + 3]
