"""Made-up panels, and the shipped primitives for one test at a time."""

import functools
import importlib

import numpy as np
import pytest

from pygpquick.trees.functions import FUNCTIONS
from tests.registries import only_built_in_names


def panel(seed, shape, gaps=0.0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(shape) < gaps, np.nan, rng.normal(size=shape))


@functools.cache
def _shipped():
    with only_built_in_names():
        importlib.import_module("pygpquick.series")
        return [FUNCTIONS[name] for name in FUNCTIONS if FUNCTIONS[name].by_column]


@pytest.fixture(autouse=True)
def series_primitives():
    with only_built_in_names():
        for function in _shipped():
            FUNCTIONS.add(function.name, function, built_in=False)
        yield
