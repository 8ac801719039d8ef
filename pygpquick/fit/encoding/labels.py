"""A column as class labels."""

import re

from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.columns import MOST_VALUES, Column
from pygpquick.fit.encoding.words import level, level_finder, loosely, yes_or_no
from pygpquick.fit.tables.cells import is_missing, number_in
from pygpquick.fit.tables.table import Floats


def class_numbers(column: Column, is_loose: bool) -> tuple[Floats, tuple[str, ...]]:
    """Each row's class from 0 up, or NaN, and the labels in order. No comes before yes."""
    is_yes_no = column.kind == "yes_no"
    if (counts := column.levels(is_loose=is_loose or is_yes_no)) is None:
        raise InputError(
            f"The target {brief(column.name)} has over {MOST_VALUES:,} different values, too many "
            "for classes. Choose another column with --target."
        )
    if is_yes_no:
        ranked = [text for text, _ in counts.most_common()]
        no, yes = (next(text for text in ranked if yes_or_no(text) == each) for each in (0, 1))
        return column.of_labels(yes_or_no), (no, yes)
    labels = sorted(counts)
    if column.kind == "number":  # Among numbers, a dash or NA is a gap.
        labels = [text for text in labels if text.lower() == "none" or not is_missing(text)]
    if not all(map(number_in, labels)):
        return column.of_labels(level_finder(labels, is_loose)), tuple(labels)
    name = loosely if is_loose else _number_label
    labels = sorted(set(map(name, labels)), key=lambda label: (float(loosely(label)), label))
    places = {label: at for at, label in enumerate(labels)}
    return column.of_labels(lambda text: places.get(name(text))), tuple(labels)


def _number_label(text: str) -> str:
    """2.0 is the class 2, but 3.10 is not 3.1."""
    return re.sub(r"(?<=\d)(\.0*|,0{1,2})$", "", level(text))
