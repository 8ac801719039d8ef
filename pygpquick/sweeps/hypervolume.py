"""Hypervolume: how much of the space up to a reference point a front dominates. Higher is better.

`fronts` have a row for each program, and a column for each objective.
"""

import decimal
from collections.abc import Sequence

import numpy as np

MOST_EXACT = 5  # objectives. The time for an exact answer grows exponentially with them.
_STANDARD_ERROR = 0.002  # of an estimate, as a share of it
_POINTS_AT_ONCE = 8192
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


def _estimate(sides: np.ndarray) -> float:
    """The volume of a union of boxes that share a corner (Karp and Luby's method).

    A box is drawn by its volume, and a point in it counts for one over the boxes that hold it.
    So the relative error depends on neither the units nor the number of objectives.
    """
    rng = np.random.default_rng(0)
    longest = sides.max(axis=0)
    sides = sides / longest
    volumes = sides.prod(axis=1)
    shares = np.zeros(0)
    while not shares.size or shares.std() > _STANDARD_ERROR * shares.mean() * shares.size**0.5:
        boxes = rng.choice(len(sides), _POINTS_AT_ONCE, p=volumes / volumes.sum())
        points = sides[boxes] * rng.random((_POINTS_AT_ONCE, longest.size))
        holds = np.ones((_POINTS_AT_ONCE, len(sides)), bool)
        for coordinates, lengths in zip(points.T, sides.T, strict=True):
            holds &= coordinates[:, None] <= lengths
        shares = np.append(shares, 1 / holds.sum(axis=1))
    return float(shares.mean() * volumes.sum() * longest.prod())


def hypervolume(front: np.ndarray, reference: Sequence[float]) -> float:
    """A program that is not below the reference on every objective adds nothing."""
    import moocore

    inside = front[(front < reference).all(axis=1)]
    if not inside.size:
        return 0.0
    if len(reference) <= MOST_EXACT:
        return float(moocore.hypervolume(inside, ref=np.array(reference)))
    return _estimate(reference - inside)
