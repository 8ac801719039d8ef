"""A sweep's table for a paper: medians, quartiles, successes and tests, as CSV and as LaTeX."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pygpquick.io.latex import ESCAPES
from pygpquick.sweeps.analysis import Group, compare
from pygpquick.sweeps.outcomes import HYPERVOLUME
from pygpquick.sweeps.statistics import ALPHA, quantile
from pygpquick.trees.tokens import visible

_MEASURES = ("error", "test_error", HYPERVOLUME)
_QUANTILES = {"median": 0.5, "lower_quartile": 0.25, "upper_quartile": 0.75}
_CAPTION = (
    "Medians over runs, with the lower and upper quartiles. Each setting is compared with the "
    "first on its problem: $A_{12}$ is the chance that its value is the higher, and $p$ is from a "
    "two-sided Mann-Whitney test, with Holm's correction over all pairs of that problem's "
    f"settings. Bold marks $p < {ALPHA}$."
)


def _rows_of(group: Group) -> Iterator[dict[str, Any]]:
    samples = group.finished
    with_first = [None, *compare(group)[: len(samples) - 1]]  # Its pairs start with the first's.
    for measure in (each for each in _MEASURES if each in group.measures):
        for index, sample in enumerate(samples):
            tests = with_first[index] if index < len(with_first) else None
            test = tests[group.measures.index(measure)] if tests else None
            values = sample.values(measure)
            yield {
                "problem": group.title,
                "measure": measure,
                "setting": sample.label,
                "runs": len(sample.runs),
                "successes": len(sample.solved_at) if group.shares_hits else None,
                **{name: float(quantile(values, share)) for name, share in _QUANTILES.items()},
                "a12": round(1 - test.a12, 12) if test else None,
                "holm_p": test.holm_p if test else None,
            }


def table_rows(groups: Sequence[Group]) -> list[dict[str, Any]]:
    """A row for each problem, measure and setting that has a finished run."""
    return [row for group in groups for row in _rows_of(group)]


def _text(text: str) -> str:
    """In braces, so that a bracket or a star at its start is not read as an argument of `\\\\`."""
    return f"{{{visible(text).translate(ESCAPES)}}}"


def _number(value: float) -> str:
    if not math.isfinite(value):
        return r"\infty"
    digits, _, exponent = f"{value:.3g}".partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def _line(row: dict[str, Any]) -> str:
    low, high = (_number(row[f"{side}_quartile"]) for side in ("lower", "upper"))
    solved = "--" if row["successes"] is None else row["successes"]
    cells = [_text(row["setting"]), f"${_number(row['median'])}$", f"$[{low},\\ {high}]$"]
    cells.append(f"{solved}/{row['runs']}")
    if (p := row["holm_p"]) is None:
        cells += ["--", "--"]
    else:
        shown = "{<}0.001" if p < 0.001 else f"{p:.3f}"
        cells += [f"{row['a12']:.2f}", rf"$\mathbf{{{shown}}}$" if p < ALPHA else f"${shown}$"]
    return " & ".join(cells) + r" \\"


def as_latex(rows: Sequence[dict[str, Any]]) -> str:
    """A `table` that needs no package."""
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_CAPTION}}}",
        r"\begin{tabular}{lrrrrr}",
    ]
    lines += [r"\hline", r"setting & median & quartiles & solved & $A_{12}$ & $p$ \\"]
    last_title = None
    for row in rows:
        if (title := f"{row['problem']}: {row['measure'].replace('_', ' ')}") != last_title:
            lines += [r"\hline", rf"\multicolumn{{6}}{{l}}{{\emph{_text(title)}}} \\"]
            last_title = title
        lines.append(_line(row))
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""])
