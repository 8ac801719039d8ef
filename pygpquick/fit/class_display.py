"""Showing a classifier's formulas, its accuracy and its confusion matrix."""

from collections.abc import Iterator
from typing import Any

from rich.cells import cell_len, set_cell_size

from pygpquick.fit.scoring.class_scores import trees_of
from pygpquick.formulas.export import LONGEST_FORMULA, infix
from pygpquick.io.columns import WIDTH, blocks_of
from pygpquick.trees.tokens import quote, spell_variable, visible
from pygpquick.trees.tree import Tree

_WIDEST_LABEL = 20
_MOST_CLASSES = 20  # in a printed matrix


def score_lines(model: Tree, summary: dict[str, Any]) -> Iterator[str]:
    target, labels = spell_variable(summary["target"]), list(map(quote, summary["classes"]))
    if len(labels) == 2:
        yield f"\n{target} is {labels[1]} where the log-odds are above 0, and else {labels[0]}."
        names = ["log-odds"]
    else:
        yield f"\n{target} is the class with the highest score."
        names = [f"score of {label}" for label in labels]
    for name, tree in zip(names, trees_of(model), strict=True):
        is_short = tree.size <= LONGEST_FORMULA
        yield f"{name} = {infix(tree, digits=15) if is_short else '... (see best.txt)'}"


def _confusion_lines(labels: list[str], counts: list[list[int]]) -> Iterator[str]:
    """Columns are headed by the rows' numbers if their labels would not fit."""
    names = [visible(label) for label in labels]
    width = min(max(map(cell_len, names)), _WIDEST_LABEL)
    headings = names
    if width == _WIDEST_LABEL or width + sum(cell_len(name) + 2 for name in names) > 76:
        headings = [f"({number + 1})" for number in range(len(names))]
        names = [f"{heading:>4} {name}" for heading, name in zip(headings, names, strict=True)]
        width += 5
    rows = [headings, *([f"{count:,}" for count in row] for row in counts)]
    widths = [max(map(cell_len, cells)) for cells in zip(*rows, strict=True)]
    for block in blocks_of(widths, WIDTH - 2 - width):
        for name, cells in zip(["", *names], rows, strict=True):
            padded = (" " * (widths[at] - cell_len(cells[at])) + cells[at] for at in block)
            yield "  ".join(["", set_cell_size(name, width), *padded])


def accuracy_lines(summary: dict[str, Any]) -> Iterator[str]:
    label, name = ("test", "test") if summary["test_rows"] else ("training", "train")
    if len(summary["classes"]) > _MOST_CLASSES:
        yield "The confusion matrix is in summary.json and the report."
    else:
        yield f"Confusion matrix of the {label} rows (actual class down, predicted across):"
        yield from _confusion_lines(summary["classes"], summary[f"{name}_confusion"])
    yield ""
    for label, name in (("Training", "train"), ("Test", "test")):
        if rows := summary[f"{name}_rows"]:
            yield f"{label} accuracy: {summary[f'{name}_accuracy']:.4f} on {rows:,} rows"
        else:
            yield f"{label} accuracy: none, since no rows were held out"
