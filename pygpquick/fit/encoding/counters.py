"""Telling a column that only numbers the rows."""

import re

import numpy as np

from pygpquick.fit.encoding.columns import Column
from pygpquick.fit.encoding.learning import Choices, plain_rule

_IDENTIFIER = re.compile(r"(?i:(.*[\W_])?(id|uid)|id[\W_].*|(row|record)id)|.*[a-z](Id|ID)")
_COUNTER = re.compile(
    r"(.*[\W_])?(no|nr|#|n°|nº)\.?|unnamed: ?0|num|number|serial|idx|index|key|rownames?"
    r"|(row|line|record|case|obs|observation|sample|item|entry|subject|run|serial)"
    r"([\W_]?(num|number|index))?",
    re.IGNORECASE,
)
_FEWEST_ROWS = 5


def counts_rows(column: Column) -> bool:
    """Whether it goes 0, 1, 2 or 1, 2, 3 and so on down the table."""
    numbers = _numbers(column)
    return len(numbers) >= _FEWEST_ROWS and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()


def labels_rows(column: Column) -> bool:
    """Whether its name and its numbers both say that it only tells the rows apart."""
    is_identifier = _IDENTIFIER.fullmatch(column.name[-100:])
    if not (is_identifier or _COUNTER.fullmatch(column.name[-100:])):
        return False
    numbers = _numbers(column)
    steps = np.diff(np.sort(numbers))
    if len(numbers) < 3 or (numbers % 1).any() or not steps.all():
        return False
    return bool(is_identifier or np.mean(steps == 1) > 0.75)  # Some rows may have been deleted.


def _numbers(column: Column) -> np.ndarray:
    if column.kind != "number":
        return np.empty(0)
    numbers = plain_rule(column, Choices()).values(column)
    return numbers[~np.isnan(numbers)]
