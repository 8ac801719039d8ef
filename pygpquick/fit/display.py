"""Showing a fitted formula, the others that it was chosen from, and how well it predicts."""

from collections.abc import Iterator
from typing import Any

from pygpquick.fit.class_display import accuracy_lines, score_lines
from pygpquick.fit.models.export import input_notes
from pygpquick.fit.models.saved import read_encoding
from pygpquick.fit.scoring.regression_cases import PROPORTIONAL
from pygpquick.formulas.export import infix, protection_note
from pygpquick.io.columns import cut
from pygpquick.runner.results import Result
from pygpquick.trees.tokens import spell_variable

_LONGEST_PRINTED = 1000  # nodes; a longer program is left to its file
_PROPORTIONAL = "The noise is in proportion to the value, so relative errors were fitted."


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _format_r2(r2: float | None) -> str:
    return _number(r2, ".6f" if r2 is None or r2 > -1000 else ".3g")


def _row(entry: dict[str, Any]) -> str:
    formula = entry["formula"].replace("\n", "; ")
    accuracy = entry.get("train_accuracy")
    score = _format_r2(entry["train_r2"]) if accuracy is None else f"{accuracy:.4f}"
    return cut(
        f"{'*' if entry['chosen'] else ' '} {entry['size']:>4} "
        f"{_number(entry['error'], '.4g'):>10} {score:>10}  {formula}"
    )


def model_lines(result: Result) -> Iterator[str]:
    """For a run on a table."""
    summary, best = result.summary, result.best
    has_classes = "classes" in summary
    error, score = ("log loss", "accuracy") if has_classes else ("error", "train R^2")
    yield f"\n{'nodes':>6} {error:>10} {score:>10}  formula (* is the chosen one)"
    yield from map(_row, summary["front"])
    if best and (has_classes or best.size <= _LONGEST_PRINTED):
        if has_classes:
            yield from score_lines(best, summary)
        else:
            yield f"\n{spell_variable(summary['target'])} = {infix(best, digits=15)}"
        if summary.get("noise") == PROPORTIONAL:
            yield _PROPORTIONAL
        yield from input_notes(best, read_encoding(summary))
        if note := protection_note(best):
            yield note
    yield ""
    if has_classes:
        yield from accuracy_lines(summary)
        return
    for label, name in (("Training", "train"), ("Test", "test")):
        rows, r2 = summary[f"{name}_rows"], summary[f"{name}_r2"]
        if r2 is not None:
            yield f"{label} R^2: {_format_r2(r2)} on {rows:,} rows"
        elif rows:
            which = "one row" if rows == 1 else f"its {rows:,} rows"
            yield f"{label} R^2: not defined on {which}"
        else:
            yield f"{label} R^2: none, since no rows were held out"
