"""The score test finds the term that a formula lacks."""

import numpy as np
import pytest

from pygpquick import PrimitiveSet
from pygpquick.fit.finishing.add_terms import TermFinder
from pygpquick.formulas.algebra.formulas import Symbols
from tests.fit.finishing.support import INPUTS, SYMBOLS, a, b, c, formula, rows, tuner_for


@np.errstate(all="ignore")  # as while a run is finalised
def additions(y, start, count, symbols=SYMBOLS):
    tuner = tuner_for(rows(y), symbols)
    return tuner, TermFinder(tuner, INPUTS).additions(tuner.tune(formula(start), 20).formula, count)


@pytest.mark.parametrize(
    ("start", "y"),
    [
        ("ADD 1 MUL 1 a", 1 + 2 * a + 0.3 * b * b),
        ("ADD 1 MUL 1 a", 1 + 2 * a + 0.3 * c),
        ("MUL 2 SIN MUL 1 a", 2 * np.sin(1.1 * a + 0.05 * b)),
    ],
    ids=["a product", "an input", "inside a function"],
)
def test_the_first_addition_is_the_missing_one(start, y):
    tuner, (larger,) = additions(y, start, 1)
    assert tuner.tune(formula(start), 40).loss > 1e-3
    assert tuner.tune(larger, 40).loss < 1e-20


def test_a_function_is_used_only_if_the_set_has_it_and_the_input_suits_it():
    def logarithms(symbols):
        found = additions(a + np.log(c), "MUL 1 a", 1000, symbols)[1]
        return {each[each.index("LOG") + 1] for each in found if "LOG" in each}

    assert logarithms(SYMBOLS) == {"a", "c"}
    assert logarithms(Symbols(PrimitiveSet("ADD MUL a b c"), INPUTS)) == set()


def test_nothing_is_added_to_a_formula_that_is_not_finite():
    assert additions(a, "EXP MUL 1000 c", 2)[1] == []
