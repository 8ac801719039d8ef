"""What a run's report says."""

import csv
import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from pygpquick.errors import InputError
from pygpquick.formulas.export import LONGEST_FORMULA, infix, protection_note
from pygpquick.io.text import read_text
from pygpquick.io.yaml import read_document
from pygpquick.problems.base import PROBLEMS, Problem
from pygpquick.problems.finalisers import PREDICTIONS
from pygpquick.reports import canvas, drawing, family_tree, pareto, run_figures
from pygpquick.reports.page import Page
from pygpquick.runner import folders, outcome
from pygpquick.runner.history import History
from pygpquick.runner.outcome import SCORES, number

_CURVE_AND_FRONT = """\
These errors are not those of the models above. The curve follows programs as they evolved, on the
rows that evolution used, which may be a sample. The models were then scored on every training row,
after any final tuning, and the chosen one weighs its error against its size."""
_AVERAGED = """\
The chosen model is the average of the formula of {} nodes and ridge regression. On so few noisy
rows, that usually predicts new ones better than the formula does."""


def _format_error(value: float | None) -> str:
    return number(math.inf if value is None else value)


def _overview(page: Page, summary: dict[str, Any]) -> None:
    scores = {name: summary.get(key) for key, name in SCORES.items()}
    figures = {name: outcome.score(score) for name, score in scores.items() if score is not None}
    error = {"error": _format_error(summary["error"])}
    if "target" in summary:  # A table seldom has an exact solution, so "solved" would mislead.
        first = {"target": str(summary["target"])} | figures | error
    else:
        first = {"solved": "yes" if summary["solved"] else "no"} | error | figures
    page.key_values(
        first
        | {name: f"{summary[name] or 0:,}" for name in ("size", "generations", "evaluations")}
        | {"seconds": number(round(summary["seconds"], 3)), "stopped by": summary["stop_reason"]}
    )
    if summary["error"] is None and summary["size"]:
        page.paragraph("No program had a finite error.", caution=True)
    for sentence in outcome.failing_operators(summary.get("operators", [])):
        page.paragraph(sentence, caution=True)


def _best(page: Page, problem: type[Problem], summary: dict[str, Any]) -> None:
    tree = folders.read_best(page.folder)
    page.heading("The best program")
    if tree.size > LONGEST_FORMULA:
        name = folders.BEST_TEXT if tree.size <= folders.LONGEST_TEXT else folders.BEST_BINARY
        page.paragraph(f"Its formula is too long to show. The program is in {name}.")
    else:
        page.code(infix(tree))
        if note := protection_note(tree):
            page.paragraph(note)
    for part in problem.explain_model(tree, summary):
        if isinstance(part, str):
            page.paragraph(part)
        else:
            pairs = zip(part.labels, part.counts, strict=True)
            rows = [[label, *(f"{count:,}" for count in row)] for label, row in pairs]
            diagonal = [(at, at + 1) for at in range(len(rows))]
            page.table([part.corner, *part.labels], rows, part.caption, strong=diagonal)
    figure, is_whole = drawing.draw(tree)
    caption = f"The best program, of size {tree.size:,} and depth {tree.depth:,}."
    page.figure("tree", figure, caption + ("" if is_whole else " Grey boxes stand for subtrees."))


def _read_predictions(path: Path) -> dict[str, np.ndarray]:
    sets = defaultdict(list)
    for row in csv.DictReader(read_text(path).splitlines()):
        sets[row["set"]].append((float(row["actual"]), float(row["predicted"] or "nan")))
    return {name: np.array(rows) for name, rows in sets.items()}


def _fit(page: Page, summary: dict[str, Any]) -> None:
    path, models = page.folder / PREDICTIONS, summary.get("front") or []
    has_classes = "classes" in summary
    score = "train_accuracy" if has_classes else "train_r2"
    sets = (
        _read_predictions(path)
        if folders.has_own_predictions(page.folder) and not has_classes
        else {}
    )
    if sets or models:
        page.heading("The fit")
    if sets:
        caption = (
            "Predicted against actual, for the rows in predictions.csv. A diamond at the edge is a "
            "prediction that is off the chart or not a number."
        )
        page.figure("predictions", run_figures.predictions(sets), caption)
    if models:
        caption = "The trade-off between size and error: each formula beats every smaller one."
        if size := summary.get("averaged_size"):
            caption += " " + _AVERAGED.format(size)
        page.figure("front", run_figures.front(models), caption)
        rows = [
            [
                f"{m['size']:,}",
                _format_error(m["error"]),
                outcome.score(m[score]),
                m["formula"] or "-",
            ]
            for m in models
        ]
        page.table(
            ["size", "error", SCORES[score], "formula"],
            rows,
            "The chosen model is in bold.",
            words=[3],
            strong=[(row, at) for row, m in enumerate(models) if m["chosen"] for at in range(4)],
            folded_under="The formulas on the front",
        )


def _evolution(page: Page, history: History, summary: dict[str, Any]) -> None:
    operators = summary.get("operators", [])
    page.heading("Evolution")
    caption = "The population's error, size and depth in each generation."
    if len(history) > run_figures.CURVE_POINTS:
        caption += f" Of the {len(history):,} generations, each short stretch shows its extremes."
    page.figure("progress", run_figures.progress(history), caption)
    for name, some in canvas.in_rows("statistics", list(history.statistics)):
        page.figure(name, run_figures.statistics(history, some), "The config's statistics.")
    if "target" in summary and summary.get("front"):
        page.paragraph(_CURVE_AND_FRONT)
    caption = (
        "Depth against size, a dot for a generation. The dashed curve is the mean depth that "
        "uniform random binary trees approach as they grow (Flajolet and Odlyzko 1982); small ones "
        "lie below it."
    )
    page.figure("shape", run_figures.shape(history), caption)
    if any(operator["used"] for operator in operators):
        caption = (
            "Each operator's success over the whole run. An operator fails when it can make no "
            "child within the limits."
        )
        page.figure("operators", run_figures.operators(operators), caption)


def _fill(page: Page) -> None:
    folder = page.folder
    config = read_text(folder / folders.CONFIG)
    settings = read_document(config, str(folder / folders.CONFIG)).data
    problem, population = settings["problem"], settings["population"]
    page.title = Path(problem["path"]).name if problem.get("path") else problem["name"]
    page.subtitle = (
        f"A run with seed {settings['seed']} and a {population['model'].replace('_', '-')} "
        f"population of {population['size']:,}{' under NSGA-II' * bool(settings.get('survival'))}."
    )
    summary = folders.read_summary(folder) if (folder / folders.SUMMARY).exists() else {}
    if summary:
        _overview(page, summary)
    else:
        page.paragraph("This run has not ended. These are its generations so far.", caution=True)
    if summary.get("size"):
        name = problem["name"]
        _best(page, PROBLEMS[name] if PROBLEMS.is_built_in(name) else Problem, summary)
        if front := summary.get("pareto_front"):
            pareto.add_front(page, summary["objectives"], front)
        _fit(page, summary)
    history = History.read(folder / folders.STATS)
    if history:
        _evolution(page, history, summary)
    else:
        page.paragraph("No generation is complete, so there is nothing to plot.")
    if "birth" in summary:
        family_tree.add_family_tree(page, summary, population["size"])
    page.code(config, folded_under="Every setting")


def fill(page: Page) -> None:
    try:
        _fill(page)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"The files in {page.folder} are not as a run writes them ({type(error).__name__}: "
            f"{error}). Restore them from a copy, or give the folder of a run."
        ) from error
