"""A column as class labels."""

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.columns import MOST_VALUES, Column, by_category, spelling
from pygpquick.fit.encoding.words import category_key, yes_or_no
from pygpquick.fit.tables.numbers import Floats


def class_numbers(column: Column) -> tuple[Floats, tuple[str, ...]]:
    """Each row's class from 0 up, or NaN, and the labels in order. No comes before yes."""
    if (counts := column.counts()) is None:
        raise InputError(
            f"The target {brief(column.name)} has over {MOST_VALUES:,} different values, too many "
            "for classes. Choose another column with --target."
        )
    if column.kind == "yes_no":
        ranked = [text for text, _ in by_category(counts).most_common()]
        no, yes = (next(text for text in ranked if yes_or_no(text) == each) for each in (0, 1))
        return column.meanings(yes_or_no), (no, yes)
    if column.has_text.any():
        labels = sorted(by_category(counts))
    else:
        labels = list(map(spelling, np.unique(column.numbers[~column.is_empty]).tolist()))
    places = {category_key(label): at for at, label in enumerate(labels)}
    return column.meanings(lambda text: places[category_key(text)]), tuple(labels)
