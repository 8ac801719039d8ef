"""Whether a column's dates put the day, the month or the year first."""

import re

import numpy as np

from pygpquick.errors import InputError, brief
from pygpquick.fit.encoding.columns import Column
from pygpquick.fit.tables.format import DateOrder

_NEEDS_ORDER = re.compile(r"(?:[A-Za-z]+,? )?\d\d?([-/.]) ?\d\d?\1 ?(\d{4}|\d\d)(?!\d)")


def date_order(
    column: Column, given: DateOrder | None, usual: DateOrder | None = None
) -> DateOrder | None:
    """The order that is `given`, or that the dates prove, or else the `usual` one.

    It is None if no date needs one. Where more than one order fits, nothing is guessed.
    """
    if given:
        return given
    if not np.isnan(column.days(None)[column.has_text]).any():
        return usual
    match = next(filter(None, map(_NEEDS_ORDER.match, column.texts.different())), None)
    if match is None:
        return usual
    orders: list[DateOrder] = ["day_first", "month_first"]
    if len(match[2]) == 2 and (match[1] == "-" or usual == "year_first"):
        orders.append("year_first")
    reads = {order: ~np.isnan(column.days(order)) for order in orders}
    readable = np.any(list(reads.values()), axis=0)
    fitting = [order for order in orders if np.array_equal(reads[order], readable)]
    if not fitting:
        best = max(orders, key=lambda order: np.count_nonzero(reads[order]))
        odd = int(np.argmax(readable & ~reads[best]))
        raise InputError(
            f"Most dates in column {brief(column.name)} have the {best.replace('_', ' ')}, but "
            f"{column.example(odd)} does not. Write every date in the same way."
        )
    if usual in fitting:
        return usual
    first, *others = fitting
    if not others or match[1] == ".":  # Whoever writes points puts the day first.
        return first
    differs = readable & np.any([column.days(order) != column.days(first) for order in others], 0)
    if not differs.any():
        return first
    options = " or ".join(f"--set problem.dates={order}" for order in fitting)
    raise InputError(
        f"The date {column.example(int(np.argmax(differs)))}, in column {brief(column.name)}, "
        f"is ambiguous. Choose with {options}, or write dates as in 2024-12-31."
    )
