"""Hypervolume, and sweeps that compare it."""

import itertools
import json

import numpy as np
import pytest
from pymoo.indicators.hv import HV

import pygpquick as gp
from pygpquick.sweeps.hypervolume import hypervolume, reference_point
from tests.runs import config


@pytest.mark.parametrize("width", [2, 3, 4, 6])
def test_it_counts_the_dominated_cells_as_pymoo_does(width):
    rng = np.random.default_rng(width)
    cells = np.array(list(itertools.product(range(4), repeat=width)))
    for count in (0, 1, 5, 30):
        points = rng.choice([0, 1, 1, 2, 2, 3, 4, 5, np.inf], (count, width))
        expected = (points[:, None] <= cells).all(axis=2).any(axis=0).sum()
        assert hypervolume(points, [4] * width) == pytest.approx(expected, rel=0.01 * (width > 5))
    points = rng.random((40, width))
    expected = HV(ref_point=np.ones(width))(points)
    assert hypervolume(points, [1] * width) == pytest.approx(expected, rel=0.01 * (width > 5))


def test_the_reference_lies_beyond_every_finite_value():
    fronts = [
        np.array([[0, 3, np.inf, 1e20], [1, 3, np.inf, 1e20]]),
        np.array([[-9, 3, np.inf, 1e20]]),
    ]
    assert reference_point(fronts) == [2, 4, 1, 1.001e20]


def sweep(folder, **grid):
    settings = config(5, objectives=["error", "size"], sweep={"repeats": 3, "grid": grid})
    return gp.sweep(settings, out=folder, workers=1)


def test_settings_share_one_reference_point_which_is_stated(tmp_path):
    result = sweep(tmp_path, survival=[None, "nsga2"], objectives=[["error", "size"]])
    (text,) = {row["reference_point"] for row in result.rows}
    reference = np.array([float(part.split()[1]) for part in text.split(",")])
    for row in result.rows:
        path = tmp_path / row["folder"] / "front.csv"
        points = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), ndmin=2)
        assert (points < reference).all()
        assert row["hypervolume"] == pytest.approx(HV(ref_point=reference)(points))
    for shown in (" ".join(str(result).split()), gp.write_report(tmp_path).read_text("utf-8")):
        assert f"higher is better. Its reference point is {text}." in shown
    assert ",hypervolume," in (tmp_path / "comparisons.csv").read_text()

    path = tmp_path / result.rows[0]["folder"] / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"pareto_front": [3]}))
    again = sweep(tmp_path, survival=[None, "nsga2"], objectives=[["error", "size"]])
    assert again.rows[0]["hypervolume"] == result.rows[0]["hypervolume"]


def test_other_objectives_are_not_compared(tmp_path):
    result = sweep(tmp_path, objectives=[["error"], ["error", "size"], ["error", "depth"]])
    assert "Hypervolume is not compared" in str(result)
    assert "higher is better" not in gp.write_report(tmp_path).read_text("utf-8")
