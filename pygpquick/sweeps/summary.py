"""A sweep's main table, in the words that the terminal and the report share."""

from collections.abc import Callable, Sequence

from rich.cells import cell_len

from pygpquick.sweeps.analysis import Group, Sample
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


def _row(sample: Sample, measures: Sequence[str]) -> list[Cell]:
    failed = f"({len(sample.failures):,} failed)" if sample.failures else ""
    row = [(visible(sample.label), ""), (f"{len(sample.solved_at)}/{len(sample.runs)}", failed)]
    if not sample.runs:
        return row + [("-", "")] * (2 + len(measures))
    effort = number(sample.effort) if sample.effort else "-" if sample.stops_when_solved else "n/a"
    medians = [_cell(sample.median(measure)) for measure in measures]
    return [*row, _cell(sample.success, _percent), (effort, ""), *medians]


def main_table(group: Group) -> tuple[list[str], list[list[Cell]]]:
    """The headings, and a row for each setting."""
    measures = group.measures
    headings = ["setting", "solved", "success", "effort", *(m.replace("_", " ") for m in measures)]
    return headings, [_row(sample, measures) for sample in group.samples]


def cautions(groups: Sequence[Group], planned: int) -> list[str]:
    """Whatever a reader of the table must know about it."""
    samples = [sample for group in groups for sample in group.samples]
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
    return [f"Problem: {visible(group.title)}", *lines, ""]


def as_text(groups: Sequence[Group], planned: int) -> str:
    tables = [line for group in groups for line in _lines(group)]
    return "\n".join([*tables, LEGEND, *cautions(groups, planned)])
