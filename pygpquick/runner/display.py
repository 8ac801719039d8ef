"""A result, its history and its front, as a notebook shows them."""

from typing import Any

import numpy as np

from pygpquick.core.thinning import thinned
from pygpquick.formulas.display import short_formulas, tree_html
from pygpquick.io import markup
from pygpquick.runner.outcome import SCORES, ending, extremes, failing_operators, number, score

_POINTS, _FRONT_ROWS, _FRONT_COLUMNS = 300, 15, 8
_WIDE_RANGE = 300  # a ratio that calls for a logarithmic axis
_WIDTH, _HEIGHT = 340, 170
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 320, 26, 140


def _curve(title: str, generations: np.ndarray, values: np.ndarray) -> str:
    """Infinite values are left out. On a logarithmic axis, zero lies just under the rest."""
    is_finite = np.isfinite(values)
    if not is_finite.any():
        return ""
    last = int(generations[-1])
    generations, values = generations[is_finite], values[is_finite]
    kept = extremes(values, _POINTS)
    generations, values = generations[kept], values[kept]
    low, high = values.min(), values.max()
    heights = values / 2  # so that no difference overflows
    if low >= 0 and high / _WIDE_RANGE > (least := values[values > 0].min(initial=high)):
        title += " (logarithmic)"
        heights = np.log(np.maximum(values, least)) - 2 * (values == 0)
    shares = (heights - heights.min()) / (np.ptp(heights) or 1)
    x = _LEFT + (_RIGHT - _LEFT) * generations / max(last, 1)
    y = _BOTTOM - 4 - (_BOTTOM - 4 - _TOP) * shares
    points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
    shapes = [
        f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#999"/>',
        f'<polyline points="{points}" fill="none" stroke="#2b8cc4" stroke-width="1.5"/>',
        f'<circle cx="{x[-1]:.1f}" cy="{y[-1]:.1f}" r="2.5" fill="#2b8cc4"/>',
        markup.label(_LEFT, 10, title, "start"),
        markup.label(_LEFT - 5, _BOTTOM - 4, number(low), "end"),
        markup.label(_LEFT - 5, _TOP, number(high) * bool(high > low), "end"),
        markup.label(_LEFT, _BOTTOM + 12, "0"),
        markup.label((_LEFT + _RIGHT) / 2, _BOTTOM + 12, "generation"),
        markup.label(_RIGHT, _BOTTOM + 12, f"{max(last, 1):,}", "end"),
    ]
    return markup.svg(_WIDTH, _HEIGHT, shapes)


def history_html(history: Any) -> str:
    if not history:
        return markup.paragraph("No generation is complete.")
    curves = {"best error": history["best_error"], "mean size": history["mean_size"]}
    pictures = (_curve(title, history["generation"], values) for title, values in curves.items())
    return f"<div>{''.join(pictures)}</div>"


def front_html(front: Any) -> str:
    names = front.objectives[:_FRONT_COLUMNS]
    rows = [
        [*map(number, objectives[: len(names)]), "; ".join(short_formulas(program))]
        for program, objectives in thinned(front, _FRONT_ROWS)
    ]
    some = f"These are {len(rows)} of the front's {len(front):,} programs, evenly spread."
    table = markup.table([*names, "program"], rows, words=len(names))
    return table + markup.paragraph(some * (len(rows) < len(front)))


def result_html(result: Any) -> str:
    extra = result.extra_summary
    figures = {"target": str(extra["target"])} if "target" in extra else {}
    figures["error"] = number(result.error)
    figures |= {
        name: score(extra[key]) for key, name in SCORES.items() if extra.get(key) is not None
    }
    parts = [
        markup.paragraph(ending(result)),
        markup.table(list(figures), [list(figures.values())]),
        *map(markup.paragraph, failing_operators(result.operators)),
        history_html(result.history),
    ]
    if result.objectives[1:]:
        parts.append(front_html(result.front))
    elif result.best is not None:
        parts.append(tree_html(result.best))
    if result.folder:
        parts.append(markup.paragraph(f"Files: {result.folder}"))
    return "".join(parts)
