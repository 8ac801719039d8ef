"""Choosing an encoding from the training rows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.columns import MOST_VALUES, Column, Rows
from pygpquick.fit.encoding.date_order import date_order
from pygpquick.fit.encoding.encoding import Encoding, Rule
from pygpquick.fit.encoding.numbers import learn_notation
from pygpquick.fit.encoding.words import loosely
from pygpquick.fit.tables.cells import is_missing
from pygpquick.fit.tables.format import DateOrder
from pygpquick.fit.tables.wording import counted, listed

MOST_INDICATORS = 30  # for one column
_MOST_INDICATOR_CELLS = 25 * 10**6  # for the whole table, which bounds their memory


class Choices(NamedTuple):
    """The options that settle what a column's cells leave open."""

    dates: DateOrder | None = None
    first_year: int | None = None
    is_loose: bool = False  # Labels that are spelt nearly alike are one.


class _Unusable(Exception):
    """Why a column gives no input."""


def learn_encoding(
    columns: Sequence[Column],
    rows: Rows | None = None,
    choices: Choices | None = None,
    may_fill: bool = True,
) -> tuple[Encoding, list[str]]:
    """An encoding of the columns that can give inputs, and notes on what it does.

    Categories and the values that fill gaps come from `rows` alone, which by default are all.
    Only a column that has a gap in some row gets such a value, and only with `may_fill`.
    """
    choices = choices or Choices()
    length = len(columns[0]) if columns else 0
    rows = np.arange(length) if rows is None else rows
    counts: dict[str, Counter[str]] = {}
    rules: dict[str, Rule] = {}
    notes = []
    for column in columns:
        try:
            if column.kind == "category":
                counts[column.name] = _categories(column, rows, choices.is_loose)
            else:
                rules[column.name] = _numeric_rule(column, rows, choices, may_fill)
        except _Unusable as reason:
            notes.append(f"Left out column {brief(column.name)}: it {reason}.")
    taken = {column.name for column in columns}
    indicated = _indicated(counts, _MOST_INDICATOR_CELLS // max(length, 1))
    for column in columns:
        if (found := counts.get(column.name)) is not None:
            chosen = indicated[column.name]
            rules[column.name] = _category_rule(column, rows, found, chosen, taken, choices)
    if not rules:
        raise InputError(
            " ".join(["No column can be an input.", *notes[:5], "Add a column of numbers."])
        )
    encoding = Encoding(tuple(rules[column.name] for column in columns if column.name in rules))
    return encoding, [*notes, *(note for rule in encoding.rules for note in _notes(rule))]


def plain_rule(column: Column, choices: Choices) -> Rule:
    """The rule for a column of numbers, dates or yes and no, with nothing to fill its gaps."""
    written: dict[str, Any] = {}
    if column.kind == "date":
        written = {"order": choices.dates or date_order(column), "first_year": choices.first_year}
    elif column.kind == "number":
        written = learn_notation(column)._asdict()
    return Rule(column=column.name, kind=column.kind, inputs=(column.name,), **written)


def _numeric_rule(column: Column, rows: Rows, choices: Choices, may_fill: bool) -> Rule:
    rule = plain_rule(column, choices)
    values = rule.values(column)
    gaps = np.isnan(values)
    if gaps[rows].all():
        raise _Unusable("has no values" + ("" if gaps.all() else " in the training rows"))
    if not (may_fill and gaps.any()):
        return rule
    median = np.quantile(values[rows[~gaps[rows]]], 0.5, method="lower")
    return rule.model_copy(update={"fill": float(median)})


def _categories(column: Column, rows: Rows, is_loose: bool) -> Counter[str]:
    """How many training rows have each category."""
    if (counts := column.levels(rows, is_loose)) is None:
        raise _Unusable(f"has over {MOST_VALUES:,} different values, too many for categories")
    if not counts:
        raise _Unusable("has no values")
    if max(counts.values()) == len(rows):
        raise _Unusable(f"is {brief(next(iter(counts)))} in every training row")
    if sum(counts[name] for name in _common(counts)) < counts.total() / 2:
        raise _Unusable(
            f"holds text, with {counted(len(counts), 'different value')} in "
            f"{counted(counts.total(), 'training row')}, too many for categories"
        )
    return counts


def _common(counts: Counter[str]) -> list[str]:
    """The commonest categories. One row cannot tell a category's effect from noise."""
    ranked = sorted(counts, key=lambda name: (-counts[name], name))
    return [name for name in ranked[:MOST_INDICATORS] if counts[name] > 1]


def _indicated(counts: dict[str, Counter[str]], room: int) -> dict[str, list[str]]:
    """Each column's categories that get an indicator: about `room` in all, at the most."""
    common = {name: _common(each) for name, each in counts.items()}
    most = MOST_INDICATORS
    while most > 1 and sum(min(len(each), most) for each in common.values()) > room:
        most -= 1
    return {name: sorted(each[:most]) for name, each in common.items()}


def _category_rule(
    column: Column,
    rows: Rows,
    counts: Counter[str],
    chosen: list[str],
    taken: set[str],
    choices: Choices,
) -> Rule:
    if len(counts) == 2 and counts.total() == len(rows):
        chosen = chosen[-1:]  # The other indicator would only be its opposite.
    inputs = []
    for category in chosen:
        name = f"{column.name}={category}"
        while name in taken:
            name += "_"
        taken.add(name)
        inputs.append(name)
    rule = Rule(
        column=column.name,
        kind="category",
        inputs=tuple(inputs),
        categories=(*chosen, *sorted(counts.keys() - chosen)),
        loose=choices.is_loose,
    )
    return rule.model_copy(update={"fill": 0.0}) if np.isnan(rule.values(column)).any() else rule


def _notes(rule: Rule) -> list[str]:
    column = f"Column {brief(rule.column)}"
    if rule.kind == "yes_no":
        return [f"{column} is 1 for yes or true, and 0 for no or false."]
    if rule.kind == "date":
        order = f", with the {rule.order.replace('_', ' ')}" if rule.order else ""
        return [f"{column} holds dates{order}. They are used as days since 1970-01-01."]
    if rule.kind == "category":
        count, total = len(rule.inputs), len(rule.categories)
        which = "each" if count == total else f"{count} of the {total:,}"
        shown = listed(rule.inputs[:3]) + (", ..." if count > 3 else ".")
        note = f"{column} holds categories, with an input of 0 or 1 for {which}: {shown}"
        return [note, *notes_on_labels(rule.column, rule.categories)]
    return []


def notes_on_labels(column: str, labels: Sequence[str]) -> list[str]:
    """Point out labels that may have been meant as gaps, or as one."""
    alike: dict[str, list[str]] = {}
    for label in labels:
        alike.setdefault(loosely(label), []).append(label)
    notes = []
    if words := [label for label in labels if is_missing(label)]:
        notes.append(f"Column {brief(column)} has {listed(words)} as a label, and not as a gap.")
    if close := next((each for each in alike.values() if len(each) > 1), None):
        notes.append(
            f"Column {brief(column)} has {listed(close)} as different labels. To join such "
            "spellings, use --set problem.labels=loose."
        )
    return notes
