import pytest

import pygpquick as gp
from pygpquick.builders.uniform import api as uniform
from pygpquick.builders.uniform import bitstring, giant


@pytest.fixture
def lower_thresholds(monkeypatch):
    """A function that sends every tree down the giant path, in pieces of a given size."""

    def lower(piece):
        monkeypatch.setattr(uniform, "GIANT", 1)
        monkeypatch.setattr(giant, "PIECE", piece)
        monkeypatch.setattr(bitstring, "PIECE", max(1, piece // 64))

    return lower


@pytest.fixture(params=["batch", "consecutive seeds", "builder", "giant"])
def sample(request, lower_thresholds):
    """`sample(primitives, size, count, over)`, by each of the ways to get a uniform tree."""

    def draw(primitives, size, count, over="programs"):
        if request.param == "batch":
            return gp.random_trees([size] * 5 * count, primitives, 1, over=over)
        if request.param == "builder":
            builder = {"name": "uniform", "min_size": size, "max_size": size, "over": over}
            return gp.build_trees(builder, 5 * count, primitives, 1)
        if request.param == "giant":
            lower_thresholds(4 if size < 8 else 64)
        return [gp.random_tree(size, primitives, seed, over=over) for seed in range(count)]

    return draw
