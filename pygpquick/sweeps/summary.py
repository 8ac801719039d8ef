"""A sweep's main table, in the words that the terminal and the report share."""

import textwrap
from collections.abc import Callable, Sequence

from rich.cells import cell_len

from pygpquick.sweeps.analysis import Group, Sample, every_sample
from pygpquick.sweeps.hypervolume import MOST_EXACT
from pygpquick.sweeps.statistics import Estimate
from pygpquick.trees.tokens import visible

LEGEND = "Error, evaluations and size are medians. Brackets hold 95% intervals."
Cell = tuple[str, str]  # a value, and its interval if it has one


def number(value: float) -> str:
    """Four digits, or all of a whole number's."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share in (0, 1) or 0.01 <= share <= 0.99 else f"{share:.2%}"


def _cell(estimate: Estimate, write: Callable[[float], str] = number) -> Cell:
    ends = " to ".join(map(write, estimate.interval or ()))
    return write(estimate.value), ends and f"[{ends}]"


def _row(sample: Sample, shares_hits: bool, measures: Sequence[str]) -> list[Cell]:
    failed = f"({len(sample.failures):,} failed)" if sample.failures else ""
    solved = f"{len(sample.solved_at)}/" if shares_hits else ""
    row = [(visible(sample.label), ""), (f"{solved}{len(sample.runs)}", failed)]
    if not sample.runs:
        return row + [("-", "")] * (2 * shares_hits + len(measures))
    if shares_hits:
        unknown = "-" if sample.stops_when_solved else "n/a"
        effort = number(sample.effort) if sample.effort else unknown
        row += [_cell(sample.success, _percent), (effort, "")]
    return row + [_cell(sample.median(measure)) for measure in measures]


def main_table(group: Group) -> tuple[list[str], list[list[Cell]]]:
    """The headings, and a row for each setting."""
    measures = group.measures
    shares_hits = group.shares_hits
    counts = ["solved", "success", "effort"] if shares_hits else ["runs"]
    headings = ["setting", *counts, *(measure.replace("_", " ") for measure in measures)]
    return headings, [_row(sample, shares_hits, measures) for sample in group.samples]


def hypervolume_note(group: Group) -> str:
    """What the group's hypervolumes mean, if it has any."""
    if not (point := group.reference_point):
        return ""
    is_exact = len(point.split(",")) <= MOST_EXACT
    return (
        f"Hypervolume is a median{'' if is_exact else ' of estimates'}, and higher is better. "
        f"Its reference point is {point}."
    )


def cautions(groups: Sequence[Group], planned: int) -> list[str]:
    """Whatever a reader of the table must know about it."""
    samples = every_sample(groups)
    runs = [run for sample in samples for run in sample.runs]
    failed = sum(len(sample.failures) for sample in samples)
    counts = {
        "not been done yet": planned - len(runs) - failed,
        "failed, and the statistics leave failures out": failed,
        "stopped early for lack of memory": sum(run["stop_reason"] == "memory" for run in runs),
    }
    notes = [
        f"{count:,} of the {planned:,} runs {'has' if count == 1 else 'have'} {what}."
        for what, count in counts.items()
        if count
    ]
    if not all(sample.stops_when_solved for sample in samples):
        notes.append("Effort is not available (n/a) unless runs stop when solved: stop.solved.")
    if not all(group.shares_hits for group in groups):
        notes.append(
            "`rescale` changes what a hit is. So success is compared only between settings that "
            "agree on it, and a run that stops when solved stops at another error."
        )
    if any(len(group.reference_points) > 1 for group in groups):
        notes.append("Hypervolume is not compared where the settings differ in their objectives.")
    return notes


def _lines(group: Group) -> list[str]:
    headings, body = main_table(group)
    rows = [headings]
    for cells in body:
        values, intervals = zip(*cells, strict=True)
        rows += [list(values), list(intervals)] if any(intervals) else [list(values)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for label, *figures in rows:
        padded = (text.rjust(width) for text, width in zip(figures, widths[1:], strict=True))
        lines.append("  ".join([label + " " * (widths[0] - cell_len(label)), *padded]).rstrip())
    return [
        f"Problem: {visible(group.title)}",
        *lines,
        *textwrap.wrap(hypervolume_note(group), 80),
        "",
    ]


def as_text(groups: Sequence[Group], planned: int) -> str:
    tables = [line for group in groups for line in _lines(group)]
    return "\n".join([*tables, LEGEND, *cautions(groups, planned)])
