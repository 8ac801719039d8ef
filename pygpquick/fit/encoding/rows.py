"""Choosing the rows of a table to learn from."""

from collections.abc import Sequence

import numpy as np

from pygpquick.errors import InputError
from pygpquick.fit.encoding.columns import Column, Mask, Rows
from pygpquick.fit.encoding.splits import FEWEST_ROWS
from pygpquick.fit.tables.table import Floats
from pygpquick.fit.tables.wording import counted, listed

# A filled gap is a wrong value, which hides an exact law. So rows go instead, up to this share.
_SPARE_ROWS = 0.1
_FEWEST_LEFT = 5


def choose_rows(
    target: Column,
    y: Floats,
    inputs: dict[Column, Floats],
    may_fill: bool,
    may_be_summed: bool,
    notes: list[str],
) -> Rows:
    """The rows with a target, less the gaps of the fullest columns and a last row of totals."""
    gaps = {column: np.isnan(values) for column, values in inputs.items()}
    has_target = usable = ~np.isnan(y)
    count = int(np.count_nonzero(has_target))
    fewest = max(count - max(_SPARE_ROWS * count, 1), _FEWEST_LEFT) if may_fill else 0
    lacking = set()
    for column in sorted(gaps, key=lambda column: np.count_nonzero(gaps[column])):
        if (has_target & gaps[column]).any() and np.count_nonzero(usable & ~gaps[column]) >= fewest:
            usable = usable & ~gaps[column]
            lacking.add(column)
    causes = {column: mask for column, mask in gaps.items() if column in lacking}
    if not has_target.all():
        causes[target] = ~has_target
    why = [_note(causes, np.flatnonzero(~usable))] if causes else []
    notes += why
    rows = np.flatnonzero(usable)
    if len(rows) < FEWEST_ROWS:
        found = f"the table has {counted(len(rows), 'complete row')}"
        raise InputError(
            " ".join([f"{found}, and at least {FEWEST_ROWS} are needed.", *why, "Add more rows."])
        )
    summed = [values for column, values in inputs.items() if column.kind == "number"]
    if may_be_summed and _ends_in_totals([*summed, y], rows):
        notes.append(f"Left out {target.places(rows[-1:])}: it sums the rows above it.")
        return rows[:-1]
    return rows


def _note(gaps: dict[Column, Mask], lost: Rows) -> str:
    unread = {column: mask & ~column.is_empty for column, mask in gaps.items()}
    odd = [column.example(int(np.argmax(mask))) for column, mask in unread.items() if mask.any()]
    return (
        f"Left out {counted(len(lost), 'row')} with no value in "
        f"{listed([column.name for column in gaps])}: {next(iter(gaps)).places(lost)}."
        + (f" These could not be read: {', '.join(odd[:3])}." if odd else "")
    )


def _ends_in_totals(columns: Sequence[Floats], rows: Rows) -> bool:
    """Whether the last row is the sum of enough others for that to be no accident."""
    last = rows[-1]
    with np.errstate(all="ignore"):
        return len(rows) > 5 and all(
            values[last] != 0 and np.isclose(np.nansum(values[:last]), values[last], 1e-6, 0)
            for values in columns
        )
