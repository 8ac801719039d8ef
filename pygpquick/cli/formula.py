"""Showing a fitted formula, the others that it was chosen from, and how well it predicts."""

from typing import Any

from pygpquick.cli import terminal
from pygpquick.cli.classes import show_accuracy, show_scores
from pygpquick.io.columns import cut
from pygpquick.models.saved import read_encoding
from pygpquick.runner.results import Result
from pygpquick.trees.export import infix, input_notes, protection_note
from pygpquick.trees.tokens import spell_variable

_LONGEST_PRINTED = 1000  # nodes; a longer program is left to its file
_AVERAGED = """\
This averages the formula of {size} nodes with ridge regression, which is safer on
so few rows. For that formula alone, give --size {size} to predict or export."""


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


def show_formula(result: Result) -> None:
    """For a run on a table."""
    summary, best = result.summary, result.best
    has_classes = "classes" in summary
    error, score = ("log loss", "accuracy") if has_classes else ("error", "train R^2")
    print(f"\n{'nodes':>6} {error:>10} {score:>10}  formula (* is the chosen one)")
    print(*map(_row, summary["front"]), sep="\n")
    if best and (has_classes or best.size <= _LONGEST_PRINTED):
        if has_classes:
            show_scores(best, summary)
        else:
            terminal.show(f"\n{spell_variable(summary['target'])} = {infix(best, digits=15)}")
        if size := summary.get("averaged_size"):
            print(_AVERAGED.format(size=size))
        for line in input_notes(best, read_encoding(summary)):
            terminal.show(line)
        if note := protection_note(best):
            terminal.show(note)
    print()
    if has_classes:
        return show_accuracy(summary)
    for label, name in (("Training", "train"), ("Test", "test")):
        rows, r2 = summary[f"{name}_rows"], summary[f"{name}_r2"]
        if r2 is not None:
            print(f"{label} R^2: {_format_r2(r2)} on {rows:,} rows")
        elif rows:
            print(f"{label} R^2: not defined on {'one row' if rows == 1 else f'its {rows:,} rows'}")
        else:
            print(f"{label} R^2: none, since no rows were held out")
