"""Constants drawn from a distribution."""

import multiprocessing
import pickle

import numpy as np
import pytest
from scipy import stats

import pygpquick as gp
from tests.runs import config, course, saved_course


def constants(primitives):
    return [entry.value for entry in primitives.entries if entry.value is not None]


@pytest.mark.parametrize(
    ("token", "law"),
    [
        ("uniform(-2, 3, 5000)", stats.uniform(-2, 5)),
        ("uniform(1e6, 1000001, 5000)", stats.uniform(1e6, 1)),
        ("Normal(1, 5, 5000)", stats.norm(1, 5)),
        ("randint(-1000000, 1000000, 5000)", stats.uniform(-1e6, 2e6)),
    ],
)
def test_they_follow_the_distribution(token, law):
    values = constants(gp.PrimitiveSet(f"ADD X {token}", rng=1))
    assert len(values) == 5000
    assert (
        stats.kstest(values, law.cdf).pvalue
        > 1e-3
        > stats.kstest(values, lambda x: law.cdf(x) ** 1.2).pvalue
    )


def test_a_seed_fixes_them_in_every_spelling():
    expected = gp.PrimitiveSet("ADD X uniform(-1,1)", rng=5)
    assert len(constants(expected)) == 200 and expected.dtype == np.uint8
    assert expected.constant_share == 0.5
    for given in ("ADD, X, uniform( -1, 1 )", ["ADD", "X", "uniform(-1", "1)"]):
        assert gp.PrimitiveSet(given, rng=5) == expected != gp.PrimitiveSet(given, rng=6)
    assert gp.PrimitiveSet("X normal(0, 1)") == gp.PrimitiveSet("X normal(0, 1)")


def test_a_small_range_gives_each_whole_number_once_and_may_have_a_type():
    assert constants(gp.PrimitiveSet("ADD X 2 randint(1, 4)")) == [2, 1, 3, 4]
    types = {"MEAN": "float window -> float"}
    one = gp.PrimitiveSet("MEAN/2 X 2 randint(1, 3):window", types=types)
    assert one == gp.PrimitiveSet(
        "MEAN/2 X 2 randint(1,3)", types=types | {"randint(1, 3)": "window"}
    )
    assert [entry.gives for entry in one.entries[2:]] == ["float", *["window"] * 3]


@pytest.mark.parametrize(
    "token",
    [
        "uniform(1)",
        "uniform(2, 1)",
        "normal(0, 0)",
        "randint(0.5, 2)",
        "uniform(0, nan)",
        "uniform(0, 1, 1e9)",
        "uniform(0, x)",
        "uniform(0,1",
    ],
)
def test_a_wrong_distribution_is_refused(token):
    with pytest.raises(gp.InputError, match=r"Write (uniform|normal|randint)\("):
        gp.PrimitiveSet(f"ADD X {token}")


def test_a_run_draws_them_from_its_seed_and_records_them(tmp_path):
    (tmp_path / "a.yaml").write_text("extends: quartic\nprimitives: [ADD, MUL, X, normal(0, 5)]\n")
    brief = {"population.size": 30, "stop.generations": 2}
    results = [
        gp.run(tmp_path / "a.yaml", seed=s, overrides=brief, out=tmp_path / str(s)) for s in (1, 2)
    ]
    assert constants(results[0].best.primitives) != constants(results[1].best.primitives)
    assert gp.run(tmp_path / "1/config.yaml").best == results[0].best
    fixed = gp.PrimitiveSet("ADD X normal(0, 5)", rng=9)
    assert course(config(1, primitives=fixed))[1].primitives == fixed


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_each_run_of_a_sweep_has_those_of_its_own_seed(tmp_path, monkeypatch, method):
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none=False: method)
    settings = config(2, 20, problem="quartic", primitives="ADD MUL X normal(0, 5)", seed=None)
    for _ in range(2):  # The second time, it is the same sweep.
        rows = gp.sweep(
            settings | {"sweep": {"repeats": 2}}, out=tmp_path / "sweep", workers=1
        ).rows
    gp.run(settings, seed=rows[1]["seed"], out=tmp_path / "alone")
    (folder,) = (tmp_path / "sweep").glob(f"runs/*/seed-{rows[1]['seed']}")
    assert saved_course(folder) == saved_course(tmp_path / "alone")


@pytest.mark.parametrize(
    "settings",
    [{"primitives": "ADD X uniform(-1,1)"}, {"trees": {"F": "A normal(0,1)", "main": "F X 1"}}],
)
def test_a_pickled_set_still_draws_by_the_runs_seed(settings):
    original = gp.PrimitiveSet(**settings)
    copy = pickle.loads(pickle.dumps(original))
    assert copy == original
    assert original.with_seed(1) == copy.with_seed(1) != copy.with_seed(2)


def test_a_narrow_normal_has_all_its_constants():
    values = [entry.value for entry in gp.PrimitiveSet("normal(1e6, 0.001)").entries]
    assert len(values) == 200 and 0.0008 < np.std(values) < 0.0012
