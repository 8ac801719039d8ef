import io
import itertools
import math

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.formulas import sketch
from pygpquick.reports import canvas, drawing, run_figures
from pygpquick.reports.curves import read_curves
from pygpquick.runner.outcome import extremes
from pygpquick.sweeps import analysis, outcomes
from pygpquick.sweeps.manifest import read_manifest

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
INF = math.inf
PRIMITIVES = gp.PrimitiveSet("ADD NEG IFLTE X a_long_name -0.123")


@pytest.mark.parametrize("side", "xy")
@pytest.mark.parametrize(
    "values",
    [[0], [5], [INF], [0, INF], [-3, 2, INF], [0, 1e-9, 1, INF], [1e-320, 1e-99, 1e99, 1e308]],
)
def test_every_value_is_on_the_axis_and_in_order(values, side):
    with canvas.styled():
        figure, (axes,) = canvas.panels(1)
        drawn = canvas.scale(axes, side, values)
        figure.savefig(io.BytesIO(), format="svg")
    axis = getattr(axes, f"{side}axis")
    low, high = axis.get_view_interval()
    assert low < drawn[0] and drawn[-1] < high < INF and (np.diff(drawn) > 0).all()
    assert (axis.get_ticklabels()[-1].get_text() == "∞") == (values[-1] > 1e100)


def test_a_million_generations_keep_their_spikes():
    values = np.zeros(10**6)
    values[123_456], values[876_543] = INF, -1
    kept = extremes(values, run_figures.CURVE_POINTS)
    assert {0, 123_456, 876_543, 10**6 - 1} <= set(kept) and len(
        kept
    ) <= run_figures.CURVE_POINTS + 2


@pytest.mark.parametrize("size", [1, 2, 40, 10**6])
def test_a_drawing_accounts_for_every_node_and_none_overlap(size):
    for seed in range(5):
        root = sketch.sketch(gp.random_tree(size, PRIMITIVES, rng=seed), 45)
        sketch.arrange(root)
        nodes = sorted(sketch.placed(root), key=lambda pair: pair[0].level)
        hidden = [int(n.label[:-6].replace(",", "")) for n, _ in nodes if n.kind == "subtree"]
        assert len(nodes) <= 45 and len(nodes) - len(hidden) + sum(hidden) == size
        for (a, left), (b, right) in itertools.pairwise(nodes):
            assert a.level < b.level or right - left > len(a.label + b.label) * sketch.LETTER / 2


def test_a_chain_is_cut_short():
    assert not drawing.draw(gp.random_tree(10**5, "NEG X", rng=1))[1]
    assert drawing.draw(gp.random_tree(9, "NEG X", rng=1))[1]


def test_curves_keep_the_runs_that_stopped_early(tmp_path):
    config = {"problem": {"name": "parity", "bits": 2}, "population": {"size": 6}}
    gp.sweep(config | {"sweep": {"repeats": 9}}, seed=1, out=tmp_path)
    manifest = read_manifest(tmp_path)
    (sample,) = analysis.group(manifest, outcomes.read_rows(tmp_path, manifest))[0].samples
    curves = read_curves(tmp_path, sample, 50)
    runs = [gp.run(config, seed=seed) for seed in range(1, 10)]
    assert len({run.generations for run in runs}) > 2
    for at in curves.generations:
        errors = sorted(run.history["best_error"][: at + 1].min() for run in runs)
        assert curves.error[:, at].tolist() == errors[2::2][:3]
        assert curves.solved[at] == errors.count(0) / 9
