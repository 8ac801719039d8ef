"""Rows with three inputs, of which only `b` is ever negative."""

import numpy as np

from pygpquick import PrimitiveSet, Tree
from pygpquick.evaluation.dataset import Dataset
from pygpquick.evaluation.losses import Squared
from pygpquick.evaluation.metrics import predict
from pygpquick.fit.finishing.least_squares import Tuner
from pygpquick.fit.finishing.measure import Measure
from pygpquick.formulas.algebra.formulas import Symbols, formula_of

_RNG = np.random.default_rng(4)
X = _RNG.uniform([0.5, -2, 1], [3, 2, 5], (300, 3))
a, b, c = X.T
NOISE = _RNG.normal(size=a.size)  # of variance 1
INPUTS = ("a", "b", "c")
SYMBOLS = Symbols(PrimitiveSet("ADD SUB MUL DIV SQRT LOG EXP SIN a b c"), INPUTS)


def rows(y):
    return Dataset(INPUTS, X, y)


def formula(prefix):
    return formula_of(Tree.parse(prefix))


def tree(prefix):
    return SYMBOLS.tree_of(formula(prefix))


def values(program):
    return predict(program, INPUTS, X, "float64")


def tuner_for(data, symbols=SYMBOLS, fitness=None):
    """Its loss is in the target's own units."""
    measure = Measure(data, fitness or Squared())
    measure.spread = 1.0
    return Tuner(data, symbols, measure)
