"""A sweep's main table, in the words that the terminal and the report share."""

import itertools
from collections.abc import Callable, Sequence

from rich.cells import cell_len

from pygpquick.io import markup
from pygpquick.io.columns import WIDTH, blocks_of, wrap, wrap_within
from pygpquick.runner.outcome import number
from pygpquick.sweeps.analysis import Group, Sample, every_sample
from pygpquick.sweeps.hypervolume import MOST_EXACT
from pygpquick.sweeps.statistics import Estimate
from pygpquick.trees.tokens import visible

LEGEND = "Error, evaluations and size are medians. Brackets hold 95% intervals."
_USUAL_LABEL, _WIDEST_LABEL = 30, 50
_MOST_GROUPS, _MOST_SETTINGS = 10, 40  # in a notebook
Cell = tuple[str, str]  # a value, and its interval if it has one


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
    """Columns that do not fit continue in another table, and a long label takes several lines."""
    headings, body = main_table(group)
    names = [cells[0][0] for cells in body]
    longest = max((cell_len(word) + 1 for name in names for word in name.split()), default=0)
    room = min(max(longest, _USUAL_LABEL), _WIDEST_LABEL)
    labels = [wrap_within(name, room, " ") for name in names]
    margin = max(map(cell_len, itertools.chain([headings[0]], *labels)))
    columns = list(zip(*(cells[1:] for cells in body), strict=True))
    widths = [
        max(map(len, itertools.chain([heading], *column)))
        for heading, column in zip(headings[1:], columns, strict=True)
    ]

    def line(label: str, texts: Sequence[str], block: list[int]) -> str:
        figures = (texts[at].rjust(widths[at]) for at in block if texts)
        return "  ".join([label + " " * (margin - cell_len(label)), *figures]).rstrip()

    lines = wrap_within(f"Problem: {visible(group.title)}", indent="  ")
    for block in blocks_of(widths, WIDTH - margin):
        lines.append(line(headings[0], headings[1:], block))
        for label, cells in zip(labels, body, strict=True):
            values_and_intervals = zip(*cells[1:], strict=True)
            pairs = itertools.zip_longest(label, values_and_intervals, fillvalue="")
            lines += filter(None, (line(*pair, block) for pair in pairs))
        lines.append("")
    note = wrap(hypervolume_note(group))
    return lines + [*note, ""] * bool(note)


def as_text(groups: Sequence[Group], planned: int) -> str:
    tables = [line for group in groups for line in _lines(group)]
    notes = [line for note in cautions(groups, planned) for line in wrap(note)]
    return "\n".join([*tables, LEGEND, *notes])


def as_html(groups: Sequence[Group], planned: int) -> str:
    parts, shown = [], 0
    for group in groups[:_MOST_GROUPS]:
        headings, body = main_table(group)
        parts.append(markup.paragraph(f"Problem: {markup.shorten(visible(group.title))}"))
        parts.append(markup.table(headings, body[:_MOST_SETTINGS], words=0))
        parts.append(markup.paragraph(hypervolume_note(group)))
        shown += len(body[:_MOST_SETTINGS])
    notes = [LEGEND, *cautions(groups, planned)]
    if shown < (total := sum(len(group.samples) for group in groups)):
        notes.append(f"These are {shown:,} of {total:,} rows. `print` shows them all.")
    return markup.display(*parts, *map(markup.paragraph, notes))
