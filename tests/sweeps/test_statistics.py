import itertools
import math

import numpy as np
import pytest
from scipy import stats

from pygpquick.sweeps import statistics

INF = math.inf


@pytest.mark.parametrize(
    ("successes", "runs", "low", "high"),
    [
        (81, 263, 0.2553, 0.3662),
        (15, 148, 0.0624, 0.1605),
        (0, 20, 0, 0.1611),
        (1, 29, 0.0061, 0.1718),
    ],
)
def test_wilson_intervals_solve_the_score_equation(successes, runs, low, high):
    share, interval = statistics.success_rate(successes, runs)
    assert interval == pytest.approx((low, high), abs=5e-5)
    for end in interval:
        assert (share - end) ** 2 == pytest.approx(1.959964**2 * end * (1 - end) / runs, abs=1e-8)


def test_wilson_intervals_agree_with_scipy():
    for successes, runs in [(0, 1), (1, 1), (7, 50), (50, 50)]:
        expected = stats.binomtest(successes, runs).proportion_ci(method="wilson")
        assert statistics.success_rate(successes, runs).interval == pytest.approx(tuple(expected))


def test_effort_worked_by_hand():
    # Of 10 runs of 500: P is 0.1 at generation 2, 0.5 at 9 and 0.6 at 40, needing 44, 7 and 6 runs.
    assert statistics.effort([2], 10, 500) == 500 * 3 * 44
    assert statistics.effort([2, 9, 9, 9, 9, 40], 10, 500) == 500 * 10 * 7
    assert statistics.effort([0, 0], 2, 500) == 500
    assert statistics.effort([], 10, 500) is None


def test_effort_is_not_raised_by_rounding():
    assert statistics.effort([4] * 9, 10, 100) == 100 * 5 * 2  # 0.1^2 is exactly 1%
    assert statistics.effort([4] * 99, 100, 100) == 100 * 5


@pytest.mark.parametrize("count", [6, 9, 10, 30, 100, 5000])
def test_a_median_has_the_narrowest_interval_that_covers(count):
    value, (low, high) = statistics.median(list(range(count, 0, -1)))
    assert value == (count + 1) / 2 and high == count + 1 - low
    assert stats.binom.cdf(low - 1, count, 0.5) <= 0.025 < stats.binom.cdf(low, count, 0.5)


def test_five_runs_have_no_interval():
    assert statistics.median([3, 1, 2, 5, 4]) == (3, None)


def test_infinity_is_the_worst_value():
    assert statistics.median([1, 2, 3, 4, INF, INF]) == (3.5, (1, INF))
    assert statistics.median([INF] * 6) == (INF, (INF, INF))
    assert statistics.quantile([[1, 1], [2, INF], [3, INF], [4, INF]], 0.75).tolist() == [3.5, INF]
    assert statistics.mann_whitney([INF] * 4, [INF] * 4) == (1, 0.5)
    finite = statistics.mann_whitney([1, 99, 99, 4], [2, 3, 99])
    assert statistics.mann_whitney([1, INF, INF, 4], [2, 3, INF]) == finite


def test_quantiles_agree_with_numpy():
    for count, share in itertools.product(range(1, 10), (0.25, 0.5, 0.75)):
        values = np.random.default_rng(count).normal(size=count)
        expected = np.quantile(values, share, method="averaged_inverted_cdf")
        assert statistics.quantile(values, share) == pytest.approx(expected)


def wins(first, second):
    return sum((a > b) + (a == b) / 2 for a in first for b in second)


def test_mann_whitney_against_every_permutation():
    first, second = [19, 22, 16, 29, 24], [20, 11, 17, 12]
    pooled = {*first, *second}
    counts = [wins(some, pooled - set(some)) for some in itertools.combinations(pooled, 5)]
    p = sum(abs(count - 10) >= wins(first, second) - 10 for count in counts) / len(counts)
    assert statistics.mann_whitney(first, second) == pytest.approx((p, 17 / 20))


def test_mann_whitney_with_ties_against_the_normal_formula():
    first, second = [0] * 6 + [1] * 4, [0] * 2 + [1] * 5 + [2] * 3
    variance = 100 / 12 * (21 - sum(t**3 - t for t in (8, 9, 3)) / (20 * 19))
    p = math.erfc((abs(wins(first, second) - 50) - 0.5) / math.sqrt(2 * variance))
    assert statistics.mann_whitney(first, second) == pytest.approx((p, wins(first, second) / 100))


def test_holm_worked_by_hand():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert statistics.holm([0.6, 0.9]) == [1, 1]
