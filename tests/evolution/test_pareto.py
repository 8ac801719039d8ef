"""Sorting, crowding and survival, beside DEAP's and pymoo's."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from deap import base, tools
from deap.tools.emo import assignCrowdingDist
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from scipy.stats import chisquare

import pygpquick as gp
from pygpquick.evolution.nsga2 import survivors
from pygpquick.evolution.pareto import crowding_distances, non_dominated, rank

WIDTHS = [2, 3, 5]


def samples(width, ties=True):
    """Tables of 1 to 120 rows: of any numbers, of a few, and with infinities but in the error."""
    rng = np.random.default_rng(width)
    for count in [1, 2, 3, *rng.integers(4, 120, 15)]:
        yield rng.normal(size=(count, width))
        if ties:
            yield (few := rng.integers(-2, 4, (count, width)).astype(float))
            yield np.where((rng.random(few.shape) < 0.2) & (np.arange(width) > 0), np.inf, few)


def for_deap(points):
    fitness = type("Fitness", (base.Fitness,), {"weights": (-1.0,) * points.shape[1]})
    rows = enumerate(points.tolist())
    return [SimpleNamespace(row=row, fitness=fitness(tuple(values))) for row, values in rows]


def by_row(points, field):
    ranking = rank(points, np.arange(len(points)))
    return getattr(ranking, field)[np.argsort(ranking.rows)]


@pytest.mark.parametrize("width", WIDTHS)
def test_fronts_are_those_of_deap_and_pymoo(width):
    for points in samples(width):
        numbers = by_row(points, "fronts")
        ours = [set(np.flatnonzero(numbers == front)) for front in range(numbers.max() + 1)]
        theirs = tools.sortNondominated(for_deap(points), len(points))
        assert ours == [{each.row for each in front} for front in theirs]
        assert ours == list(map(set, NonDominatedSorting().do(points)))
        first = non_dominated(points, np.arange(len(points)))
        assert list(map(tuple, points[first])) == sorted({tuple(points[row]) for row in ours[0]})


@pytest.mark.parametrize("width", WIDTHS)
def test_crowding_is_that_of_deap(width):
    """DEAP gives NaN for an infinite value, so it gets one just beyond the highest instead."""
    for points in samples(width):
        fronts = by_row(points, "fronts")
        distances = crowding_distances(points, fronts)
        for front in range(fronts.max() + 1):
            own = points[fronts == front]
            highest = np.where(np.isfinite(own), own, -9).max(axis=0)
            is_flat = highest == own.min(axis=0)
            if (is_flat & np.isinf(own).any(axis=0)).any():
                continue  # That tiny step would be DEAP's whole range.
            individuals = for_deap(np.minimum(own, highest + 1e-12))
            assignCrowdingDist(individuals)
            expected = [each.fitness.crowding_dist for each in individuals]
            assert distances[fronts == front] == pytest.approx(expected, abs=1e-9)
        assert not np.isnan(distances).any()


def test_the_largest_numbers_do_not_overflow():
    points = np.array([[-1e308, 1e308], [0, 0], [1e308, -1e308]])
    assert by_row(points, "crowding").tolist() == [np.inf, 1, np.inf]


@pytest.mark.parametrize("width", WIDTHS)
def test_without_ties_the_survivors_are_those_of_deap(width):
    compared = 0
    for points in samples(width, ties=False):
        count = (len(points) + 1) // 2
        theirs = tools.selNSGA2(for_deap(points), count)
        if theirs[-1].fitness.crowding_dist < np.inf:  # Otherwise either end of a front may stay.
            assert set(survivors(points, np.arange(len(points)), count)) == {e.row for e in theirs}
            compared += 1
    assert compared >= 5


def test_copies_rank_one_behind_another_and_an_infinite_error_last():
    points = np.array([[9, 1], [9, 1], [9, 1], [2, 5], [3, 7], [np.inf, 0], [np.inf, 9]])
    ranks = by_row(points, "ranks")
    assert ranks[:5].tolist() == [2, 1, 0, 0, 1]
    assert ranks[5:].min() > 2
    assert set(survivors(points, np.arange(7), 4)) == {1, 2, 3, 4}


@pytest.mark.parametrize("width", WIDTHS)
def test_the_lowest_error_always_survives(width):
    for points in samples(width):
        (row,) = survivors(points, np.arange(len(points)), 1)
        assert points[row, 0] == points[:, 0].min()


def test_the_crowded_tournament_prefers_rank_and_then_distance():
    points = [[0, 10], [1, 9], [2, 4], [10, 0], [5, 5], [np.nan, 0]]
    costs = [0, 2, 1, 0, 3, 4]  # The ends of the first front are equal.
    chances = np.zeros(6)
    for pair in itertools.product(range(6), repeat=2):
        chances[min(pair, key=costs.__getitem__)] += 1 / 36
    counts = np.bincount(gp.select(points, 36_000, "crowded_tournament", rng=1))
    assert chisquare(counts, 36_000 * chances).pvalue > 1e-3
    assert chisquare(counts, 36_000 * chances[[0, 2, 1, 3, 4, 5]]).pvalue < 1e-9
    with pytest.raises(gp.InputError, match="a row of several objectives"):
        gp.select([1, 2], 1, "crowded_tournament")
