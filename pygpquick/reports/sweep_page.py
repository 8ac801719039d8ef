"""What a sweep's report says."""

from collections import Counter
from collections.abc import Sequence

from pygpquick.io.csv_files import csv_text
from pygpquick.reports import sweep_figures
from pygpquick.reports.canvas import COLOURS, in_rows
from pygpquick.reports.curves import read_curves
from pygpquick.reports.page import Page
from pygpquick.sweeps import analysis, outcomes, summary
from pygpquick.sweeps.analysis import Comparison, Group, Sample
from pygpquick.sweeps.manifest import COMPARISONS, Manifest, read_manifest
from pygpquick.sweeps.statistics import ALPHA
from pygpquick.trees.tokens import visible

_MOST_SETTINGS = analysis.MOST_COMPARED  # of a problem, to be drawn or tested in pairs
_MOST_DRAWN_PROBLEMS, _MOST_OPEN_PAIRS, _MOST_REASONS = 30, 28, 20
_METHODS_NOTE = (
    "Success has Wilson's score interval. A median's interval lies between order statistics, "
    "assumes nothing about the distribution, and needs six runs. An infinite error counts as the "
    "worst. Evaluations are those that a run used, whether or not it solved the problem, and size "
    "is that of its best program. Effort is Koza's: the fewest programs that give a 99% chance of "
    "a solution, by independent runs that stop at the best generation. It is noisy, and tends to "
    "be too low, when there are few successes."
)


def _leading(samples: Sequence[Sample], count: int, by_success: bool) -> tuple[list[Sample], str]:
    """At most `count` settings, in their own order, and words for any that were left out."""
    if len(samples) <= count:
        return list(samples), ""
    ranks = [
        (sample.median("error").value, -sample.success.value * by_success) for sample in samples
    ]
    kept = sorted(sorted(range(len(samples)), key=ranks.__getitem__)[:count])
    remark = f" Of {len(samples):,} settings, these {count} have the lowest median errors."
    return [samples[index] for index in kept], remark


def _figures(page: Page, samples: Sequence[Sample], group: Group, suffix: str) -> None:
    hits = group.shares_hits
    shown, remark = _leading(samples, _MOST_SETTINGS, hits)
    figure = sweep_figures.outcomes(shown, group.measures, hits)
    what = "Success rates and medians" if hits else "Medians"
    caption = f"{what}, with 95% intervals. Each small dot is a run."
    caption += " Higher hypervolume is better." * bool(group.reference_point)
    page.figure(f"outcomes{suffix}", figure, caption + remark)
    shown, remark = _leading(samples, len(COLOURS), hits)
    last = int(max(max(sample.values("generations")) for sample in shown))
    curves = [read_curves(page.folder, sample, last) for sample in shown]
    figure = sweep_figures.progress(shown, curves, group.shares_progress, hits)
    caption = (
        "Medians over runs, with bands from the lower to the upper quartile. A run that has "
        "stopped keeps its last values."
    )
    if not group.shares_progress:
        caption += (
            " Errors are not drawn: while these settings evolve, they score programs on other "
            "rows or with other penalties."
        )
    page.figure(f"progress{suffix}", figure, caption + remark)
    names = dict.fromkeys(name for each in curves for name in each.statistics)
    for file_name, some in in_rows(f"statistics{suffix}", list(names)):
        figure = sweep_figures.statistics(shown, curves, some)
        page.figure(
            file_name, figure, "The config's statistics, as medians and quartiles." + remark
        )


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def _tests(page: Page, group: Group) -> list[tuple[Comparison, ...]]:
    if len(group.finished) > _MOST_SETTINGS:
        page.paragraph(f"With over {_MOST_SETTINGS} settings, pairs are not tested.")
    pairs, measures = analysis.compare(group), group.measures
    if not pairs:
        return []
    rows: list[list[str | tuple[str, str]]] = [
        [visible(tests[0].first), visible(tests[0].second)]
        + [(f"{test.a12:.2f}", _p(test.holm_p)) for test in tests]
        for tests in pairs
    ]
    exception = ", except on hypervolume" * (outcomes.HYPERVOLUME in measures)
    page.table(
        ["first", "second", *(f"{measure.replace('_', ' ')}, A₁₂" for measure in measures)],
        rows,
        "A₁₂ is the chance that a run of the first setting has a higher value than a run of the "
        f"second, so below 0.5 favours the first{exception}. P-values are from two-sided "
        "Mann-Whitney tests, "
        f"with Holm's correction down each column; bold marks p < {ALPHA}. They are also in "
        f"{COMPARISONS}.",
        words=[0, 1],
        strong=[
            (row, column)
            for row, tests in enumerate(pairs)
            for column, test in enumerate(tests, 2)
            if test.holm_p < ALPHA
        ],
        folded_under=f"Tests of {len(pairs):,} pairs" if len(pairs) > _MOST_OPEN_PAIRS else None,
    )
    return pairs


def _failures(page: Page, groups: Sequence[Group]) -> None:
    failures = (run for sample in analysis.every_sample(groups) for run in sample.failures)
    reasons = Counter((run["setting"], run["failure"]) for run in failures)
    if reasons:
        page.heading("Failed runs")
        common = reasons.most_common(_MOST_REASONS)
        rows = [[visible(name), f"{count:,}", reason] for (name, reason), count in common]
        page.table(["setting", "runs", "reason"], rows, "results.csv has them all.", words=[0, 2])


def _subtitle(manifest: Manifest) -> str:
    seeds, count = manifest.seeds, len(manifest.settings)
    if len(seeds) == 1:
        which = f"seed {seeds[0]}"
    elif seeds == list(range(seeds[0], seeds[0] + len(seeds))):
        which = f"the {len(seeds):,} seeds from {seeds[0]} to {seeds[-1]}"
    else:
        which = f"the same {len(seeds):,} seeds"
    return (
        f"A sweep of {f'{count:,} settings, each' if count > 1 else 'one setting,'} with {which}."
    )


def fill(page: Page) -> None:
    manifest = read_manifest(page.folder)
    groups = analysis.group(manifest, outcomes.read_rows(page.folder, manifest))
    page.title, page.subtitle = manifest.name, _subtitle(manifest)
    for caution in summary.cautions(groups, len(manifest.seeds) * len(manifest.settings)):
        page.paragraph(caution, caution=True)
    tests = []
    for number, group in enumerate(groups, 1):
        page.heading(f"Problem: {visible(group.title)}")
        samples = group.finished
        caption = summary.LEGEND
        if group.shares_hits and not any(sample.solved_at for sample in samples):
            caption += " No run solved the problem, so there is no estimate of effort."
        page.table(
            *summary.main_table(group), f"{caption} {summary.hypervolume_note(group)}".strip()
        )
        if samples and number <= _MOST_DRAWN_PROBLEMS:
            _figures(page, samples, group, f"-{number}" if len(groups) > 1 else "")
        tests += analysis.as_rows(_tests(page, group))
    if tests:
        page.files.write(COMPARISONS, csv_text(tests).encode(errors="replace"))
    _failures(page, groups)
    page.heading("Methods")
    page.paragraph(_METHODS_NOTE)
