"""Whether a column's dates put the day, the month or the year first."""

import re

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.columns import Column
from pygpquick.fit.tables.dates import days_since_1970
from pygpquick.fit.tables.format import DateOrder
from pygpquick.fit.tables.table import Floats

_NEEDS_ORDER = re.compile(r"\s*(?:[A-Za-z]+,? )?\d\d?([-/.]) ?\d\d?\1 ?(\d{4}|\d\d)(?!\d)")


def _days(column: Column, order: DateOrder) -> Floats:
    return column.of_texts(lambda text: days_since_1970(text, order))


def date_order(column: Column) -> DateOrder | None:
    """The order that the dates prove, or None if none needs one. Nothing is guessed."""
    match = next(filter(None, map(_NEEDS_ORDER.match, column.cells.texts)), None)
    if match is None:
        return None
    orders: list[DateOrder] = ["day_first", "month_first"]
    if len(match[2]) == 2 and match[1] == "-":
        orders.append("year_first")
    days = {order: _days(column, order) for order in orders}
    reads = {order: ~np.isnan(days[order]) for order in orders}
    readable = np.any(list(reads.values()), axis=0)
    fitting = [order for order in orders if np.array_equal(reads[order], readable)]
    if not fitting:
        best = max(orders, key=lambda order: np.count_nonzero(reads[order]))
        odd = int(np.argmax(readable & ~reads[best]))
        raise InputError(
            f"Most dates in column {brief(column.name)} have the {best.replace('_', ' ')}, but "
            f"{column.example(odd)} does not. Write every date in the same way."
        )
    first, *others = fitting
    if not others or match[1] == ".":  # Whoever writes points puts the day first.
        return first
    differs = readable & np.any([days[order] != days[first] for order in others], axis=0)
    if not differs.any():
        return first
    options = " or ".join(f"--set problem.dates={order}" for order in fitting)
    choice = "Write" if column.lines is None else f"Choose with {options}, or write"
    raise column.refusal(differs, f"is ambiguous. {choice} dates as in 2024-12-31.")
