"""Each method's frequencies, beside chances worked out by enumerating every draw."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import chisquare

from pygpquick.core.component import CompileContext
from pygpquick.core.random import Stream
from pygpquick.evolution.population import make_population
from pygpquick.evolution.selection import Selection, SelectionContext
from pygpquick.native.jit import invoke, kernel
from pygpquick.native.structs import Ints

CASE_ERRORS = np.array(
    [[0, 3, 3], [2, 2, 2], [1, 0, 8], [4, 4, 1], [0.5, 3, 0.25], [9, 9, 9], [np.inf, 0, 0]]
)
ERRORS = CASE_ERRORS.mean(axis=1)
SIZES = np.array([9, 3, 5, 5, 21, 1, 1])
COUNT, DRAWS = len(ERRORS), 100_000


@kernel
def _tally(selection: Selection, context: SelectionContext, counts: Ints) -> None:
    for _ in range(DRAWS):
        counts[invoke(selection, context)] += 1


def observed(options, errors=ERRORS):
    selection, population = Selection.read(options), make_population(COUNT, 0, 3)
    population.errors[:] = population.objectives[:, 0] = errors
    population.individuals["size"][:], population.case_errors[:] = SIZES, CASE_ERRORS
    counts = np.zeros(COUNT, np.int64)
    context = SelectionContext(population=population, width=COUNT, least_error=min(errors))
    context.stream, context.prepared = Stream(key=5), selection.prepare(population)
    _tally(selection.to_native(CompileContext(None)), context, counts)
    return counts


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
    ({"name": "lexicase"}, lexicase([0, 0, 0])),
    ({"name": "epsilon_lexicase"}, lexicase(np.median(abs(FINITE - np.median(FINITE, 0)), 0))),
]


@pytest.mark.parametrize(("options", "chances"), EXPECTED, ids=[o["name"] for o, _ in EXPECTED])
def test_frequencies_match_this_method_and_no_other(options, chances):
    counts = observed(options)
    assert [agrees(counts, other) for _, other in EXPECTED] == [c is chances for _, c in EXPECTED]


@pytest.mark.parametrize("errors", [[0, 50, 60, 70, 80, 90, 99], [-3, -2, 0, 1, 2, 3, 4]])
def test_proportionate_with_an_outlier_or_negative_errors(errors):
    chances = 1 / (1 + np.array(errors) - min(errors))
    assert agrees(observed("proportionate", np.array(errors, float)), chances)
