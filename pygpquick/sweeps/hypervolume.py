"""Hypervolume: how much of the space up to a reference point a front dominates. Higher is better.

`fronts` have a row for each program, and a column for each objective.
"""

import decimal
from collections.abc import Sequence

import numpy as np

MOST_EXACT = 5  # objectives. The time for an exact answer grows exponentially with them.
_MARGIN = 0.1
_ROUNDED_UP = decimal.Context(prec=4, rounding=decimal.ROUND_CEILING)
_HUGE = 1e300


def reference_point(fronts: Sequence[np.ndarray]) -> list[float]:
    """On each objective, a tenth of its range beyond the worst finite value of any front, or 1
    beyond if all are equal. So the ends of a front count too. It is rounded up to four digits."""
    point = []
    for values in np.concatenate(fronts).T:
        finite = values[abs(values) < _HUGE]
        best, worst = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
        beyond = worst + (_MARGIN * (worst - best) or 1.0)
        rounded = _ROUNDED_UP.create_decimal(f"{beyond:.15g}")
        point.append(float(rounded if float(rounded) > worst else rounded.next_plus(_ROUNDED_UP)))
    return point


def hypervolume(front: np.ndarray, reference: Sequence[float]) -> float:
    """A program that is not below the reference on every objective adds nothing."""
    import moocore

    inside = front[(front < reference).all(axis=1)]
    if not inside.size:
        return 0.0
    measure = moocore.hypervolume if len(reference) <= MOST_EXACT else moocore.hv_approx
    return float(measure(inside, ref=np.array(reference)))
