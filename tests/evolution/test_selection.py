"""Each method's frequencies, beside chances worked out by enumerating every draw."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import chisquare

import pygpquick as gp
from pygpquick.evolution.lexicase import EpsilonLexicase, Lexicase
from pygpquick.evolution.population import make_population
from pygpquick.evolution.selection import SELECTIONS

CASE_ERRORS = np.array(
    [[0, 3, 3], [2, 2, 2], [1, 0, 8], [4, 4, 1], [0.5, 3, 0.25], [9, 9, 9], [np.inf, 0, 0]]
)
ERRORS = CASE_ERRORS.mean(axis=1)
SIZES = np.array([9, 3, 5, 5, 21, 1, 1])
COUNT, DRAWS = len(ERRORS), 100_000


def observed(options, errors=CASE_ERRORS):
    return np.bincount(gp.select(errors, DRAWS, options, rng=5, sizes=SIZES), minlength=COUNT)


def tournament(cost, size=3):
    winners = [min(draw, key=cost) for draw in itertools.product(range(COUNT), repeat=size)]
    return np.bincount(winners, minlength=COUNT) / len(winners)


def double_tournament(chance):
    first, chances = tournament(ERRORS.__getitem__), np.zeros(COUNT)
    for pair in itertools.product(range(COUNT), repeat=2):
        small, large = sorted(pair, key=SIZES.__getitem__)
        both = first[small] * first[large]
        if ERRORS[list(pair)].max() == math.inf:
            chances[min(pair)] += both
        else:
            chances[small] += both * chance
            chances[large] += both * (1 - chance)
    return chances


def lexicase(margins):
    chances = np.zeros(COUNT)
    for order in itertools.permutations(range(3)):
        left = np.flatnonzero(np.isfinite(ERRORS))
        for case in order:
            column = CASE_ERRORS[left, case]
            left = left[column <= column.min() + margins[case]]
        chances[left] += 1 / 6 / left.size
    return chances


def pareto_parsimony(errors, parsimony):
    """A rank is the length of the longest chain of individuals that dominate one another."""
    simplest = {errors[i]: i for i in sorted(range(COUNT), key=SIZES.__getitem__)[::-1]}.values()

    def rank(one):
        if one not in simplest:
            return 1e6
        others = [i for i in simplest if errors[i] < errors[one] and SIZES[i] <= SIZES[one]]
        return max((1 + rank(other) for other in others), default=0)

    return tournament(lambda i: rank(i) + parsimony * SIZES[i] if errors[i] < np.inf else np.inf)


def agrees(counts, chances):
    possible = chances > 0
    expected = chances[possible] / chances.sum() * DRAWS
    return not counts[~possible].any() and chisquare(counts[possible], expected).pvalue > 1e-3


FINITE = CASE_ERRORS[:-1]
EXPECTED = [
    ({"name": "tournament", "size": 3}, tournament(ERRORS.__getitem__)),
    ({"name": "lexicographic_parsimony", "size": 3}, tournament(lambda i: (ERRORS[i], SIZES[i]))),
    (
        {"name": "linear_parsimony", "size": 3, "coefficient": 0.3},
        tournament(lambda i: ERRORS[i] + 0.3 * SIZES[i]),
    ),
    ({"name": "double_tournament", "size": 3, "parsimony": 1.4}, double_tournament(0.7)),
    ({"name": "proportionate"}, 1 / (1 + ERRORS)),
    ({"name": "pareto_parsimony", "size": 3, "parsimony": 0.07}, pareto_parsimony(ERRORS, 0.07)),
    ({"name": "lexicase"}, lexicase([0, 0, 0])),
    ({"name": "epsilon_lexicase"}, lexicase(np.median(abs(FINITE - np.median(FINITE, 0)), 0))),
]


@pytest.mark.parametrize(("options", "chances"), EXPECTED, ids=[o["name"] for o, _ in EXPECTED])
def test_frequencies_match_this_method_and_no_other(options, chances):
    counts = observed(options)
    assert [agrees(counts, other) for _, other in EXPECTED] == [c is chances for _, c in EXPECTED]


@pytest.mark.parametrize(
    "errors",
    [
        [0, 50, 60, 70, 80, 90, 99],
        [-3, -2, 0, 1, 2, 3, 4],
        [-1e17, -1e17, 16 - 1e17, 0, 0, 0, -1e17],
    ],
)
def test_proportionate_with_an_outlier_or_negative_errors(errors):
    chances = 1 / (1 + (np.array(errors) - min(errors)))
    assert agrees(observed("proportionate", np.array(errors, float)), chances)


def test_pareto_parsimony_with_negative_errors_and_nearly_equal_ones():
    errors = np.array([-7, -2, -3, 1.5, -7, 2, np.inf])
    options = {"name": "pareto_parsimony", "size": 3, "parsimony": 0.07}
    assert agrees(
        observed(options, errors - [0, 0, 0, 0, 1e-6, 0, 0]), pareto_parsimony(errors, 0.07)
    )
    errors[4] = -7.01
    assert agrees(observed(options, errors), pareto_parsimony(errors, 0.07))


def test_every_method_is_tested():
    """`test_pareto.py` has the one that needs several objectives."""
    assert {options["name"] for options, _ in EXPECTED} == set(SELECTIONS) - {"crowded_tournament"}


@pytest.mark.parametrize(("options", "chances"), EXPECTED[:6])
def test_an_error_each_serves_as_well_as_rows(options, chances):
    assert agrees(observed(options, ERRORS.tolist()), chances)


@pytest.mark.parametrize(("options", "chances"), EXPECTED)
def test_nan_either_infinity_and_a_masked_error_are_the_worst(options, chances):
    for worst in (np.nan, -np.inf):
        errors = np.where(np.isinf(CASE_ERRORS), worst, CASE_ERRORS)
        assert agrees(observed(options, errors), chances)
    hidden = np.ma.array(np.nan_to_num(CASE_ERRORS, posinf=0), mask=np.isinf(CASE_ERRORS))
    assert agrees(observed(options, hidden), chances)


@pytest.mark.parametrize(
    "name", ["tournament", "proportionate", "lexicase", "epsilon_lexicase", "pareto_parsimony"]
)
def test_when_no_error_is_finite_all_are_alike(name):
    assert agrees(observed(name, np.full((COUNT, 2), np.nan)), np.ones(COUNT))


@pytest.mark.parametrize("size", [1, 2, 7, 500])
def test_the_margins_of_epsilon_lexicase_are_median_absolute_deviations(size):
    population = make_population(size, 0, 200)
    population.case_errors[:] = np.random.default_rng(size).exponential(size=(size, 200)).round(1)
    errors = population.case_errors.astype(float)
    expected = np.median(abs(errors - np.median(errors, 0)), 0)
    assert np.array_equal(EpsilonLexicase().prepare(population, None), expected)


def test_errors_beyond_float32_keep_their_sign_in_lexicase():
    assert set(gp.select([[0.0], [-1e300], [1e300]], 50, "lexicase", 1)) == {1}


def test_draws_are_independent_and_follow_from_the_seed():
    chosen = gp.select(ERRORS, 2 * DRAWS, {"size": 3}, rng=1)
    chances = tournament(ERRORS.__getitem__)
    pairs = np.bincount(chosen[::2] // 2 * 4 + chosen[1::2] // 2, minlength=16)
    halves = np.bincount(np.arange(COUNT) // 2, chances)
    assert agrees(pairs, np.outer(halves, halves).ravel())
    assert np.array_equal(chosen[:300], gp.select(iter(ERRORS), 300, {"size": 3}, 1))
    rng = np.random.default_rng(1)
    assert len({gp.select(ERRORS, 50, rng=rng).tobytes() for _ in range(5)}) == 5
    assert gp.select(ERRORS, 0).tolist() == [] and gp.select([3], 2).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"errors": []}, r"its shape is \(0,\)"),
        ({"errors": np.zeros((2, 0))}, r"its shape is \(2, 0\)"),
        ({"errors": np.zeros((2, 2, 2))}, "its shape is"),
        ({"errors": [[1], [1, 2]]}, "differ in length"),
        ({"errors": [1, None]}, "a list of numbers"),
        ({"errors": 3}, "a list of numbers"),
        ({"count": -1}, "number of parents"),
        ({"count": 1e18}, "GB of memory"),
        ({"method": "tournement"}, "Did you mean 'tournament'"),
        ({"method": {"size": 0}}, "method.size"),
        ({"method": "lexicase"}, "needs a row for each individual"),
        ({"method": "lexicographic_parsimony"}, "Give sizes="),
        ({"method": "linear_parsimony"}, "Give sizes="),
        ({"method": "double_tournament"}, "Give sizes="),
        ({"sizes": [1]}, "Give 2 sizes"),
        ({"sizes": [1, 2.5]}, "not 2.5"),
        ({"sizes": [1, np.nan]}, "not nan"),
        ({"rng": "1"}, "rng must be"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(gp.InputError, match=message):
        gp.select(**{"errors": [1, 2], "count": 3} | changes)


@pytest.mark.parametrize(
    ("method", "most_ranked"),
    [("lexicase", 0), ("epsilon_lexicase", 0), ("epsilon_lexicase", 10**6)],
)
def test_the_index_of_lexicase_changes_no_parent(method, most_ranked, monkeypatch):
    monkeypatch.setattr("pygpquick.evolution.lexicase_index._MOST_RANKED", most_ranked)
    rng, tables = np.random.default_rng(8), []
    for trial in range(80):
        rows = rng.exponential(size=(rng.choice([1, 3, 64, 65, 2000]), rng.choice([1, 2, 5, 30])))
        rows = [rows, rows.round(), rows > 1, rows + 3 * rows[:, :1]][trial % 4]
        table = rows[rng.integers(len(rows), size=rng.choice([64, 500, 3000]))].astype(float)
        table[rng.random(len(table)) < rng.choice([0, 0.2, 1]), 0] = np.inf
        tables.append(table)
    with_index = [gp.select(table, 200, method, rng=1).tolist() for table in tables]
    monkeypatch.setattr(Lexicase, "make_index", lambda *_: None)
    assert with_index == [gp.select(table, 200, method, rng=1).tolist() for table in tables]
