"""The statistics of repeated runs. Intervals are at 95%, and infinity is simply the worst value."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

ALPHA = 0.05
CERTAINTY = 0.99  # Koza's z
_Z = NormalDist().inv_cdf(1 - ALPHA / 2)


class Estimate(NamedTuple):
    """A value and its interval, which is None when there are too few runs for one."""

    value: float
    interval: tuple[float, float] | None


def success_rate(successes: int, runs: int) -> Estimate:
    """The share of runs that succeed, with Wilson's (1927) score interval."""
    centre = (successes + _Z**2 / 2) / (runs + _Z**2)
    reach = _Z * math.sqrt(successes * (runs - successes) / runs + _Z**2 / 4) / (runs + _Z**2)
    low, high = centre - reach if successes else 0.0, centre + reach if successes < runs else 1.0
    return Estimate(successes / runs, (low, high))


def effort(solved_at: Sequence[int], runs: int, population: int) -> int | None:
    """Koza's (1992) computational effort, from the generation of each success.

    It is the fewest programs that give a 99% chance of a solution, by independent runs that all
    stop at the best generation to stop at. With no success there is none.
    """
    efforts, successes = [], 0
    for generation, count in sorted(Counter(solved_at).items()):
        successes += count
        needed = 1.0
        if successes < runs:
            needed = math.log(1 - CERTAINTY) / math.log(1 - successes / runs)
        efforts.append(population * (generation + 1) * math.ceil(round(needed, 9)))
    return min(efforts, default=None)


def quantile(values: Any, share: float) -> Any:
    """Along the first axis: an order statistic, or the mean of two where `share` falls between.

    Interpolating, as NumPy does, would turn infinity into NaN.
    """
    ordered = np.sort(np.asarray(values, float), axis=0)
    place = share * len(ordered)
    return ordered[math.ceil(place) - 1] / 2 + ordered[math.floor(place)] / 2


def median(values: Sequence[float]) -> Estimate:
    """The median, between the closest order statistics that hold it with a chance of 95% or more.

    How many values fall below the true median is binomial, whatever their distribution. Even the
    extremes fall short of 95% with fewer than six values.
    """
    ordered, count = sorted(map(float, values)), len(values)
    outside, tail, log_chance = 0, 0.0, -count * math.log(2)
    while (tail := tail + math.exp(log_chance)) <= ALPHA / 2:
        outside += 1
        log_chance += math.log((count - outside + 1) / outside)
    interval = (ordered[outside - 1], ordered[-outside]) if outside else None
    return Estimate(float(quantile(ordered, 0.5)), interval)


def mann_whitney(first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    """The two-sided p-value, and Vargha and Delaney's (2000) A12.

    A12 is the chance that a value of `first` exceeds one of `second`, with ties counting half.
    """
    from scipy.stats import mannwhitneyu

    levels, ranks = np.unique([*first, *second], return_inverse=True)
    if len(levels) == 1:
        return 1.0, 0.5
    test = mannwhitneyu(ranks[: len(first)], ranks[len(first) :], alternative="two-sided")
    return float(test.pvalue), float(test.statistic) / (len(first) * len(second))


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values adjusted for being tested together, by Holm's (1979) step-down method."""
    adjusted, highest = [1.0] * len(p_values), 0.0
    for rank, index in enumerate(np.argsort(p_values)):
        highest = max(highest, (len(p_values) - rank) * p_values[index])
        adjusted[index] = min(1.0, highest)
    return adjusted
