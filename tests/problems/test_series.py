"""Runs and scores on series and panels."""

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.stats import pearsonr, spearmanr

import pygpquick as gp
from pygpquick.config.raw import RawConfig
from pygpquick.config.schema import prepare
from pygpquick.interpreters import subtree_store
from tests.series_support import panel, series_primitives  # noqa: F401

SET = "ADD SUB MUL DIV LAG ROLLING_MEAN RANK x y 2 randint(1, 4):int"
X, Y = panel(1, (80, 9), gaps=0.02), panel(2, (80, 9))
DATA = {"x": X, "y": Y}
TARGET = pd.DataFrame(Y).diff(2).to_numpy()


def problem(target=TARGET, data=DATA, primitives=SET, **options):
    gp.register_problem((data, target), name="factor", primitives=primitives)
    return gp.problem("factor", **options)


def run(threads=1, generations=6, settings=None, **options):
    config = {"problem": {"name": "factor", **options}, "population": {"size": 200}, "seed": 2}
    config |= {"limits": {"size": 15}, "stop": {"generations": generations}, "threads": threads}
    return gp.run(config | (settings or {}), progress=False)


@pytest.mark.parametrize("store_bytes", [0, 2**24])
def test_kept_subtrees_give_what_the_plain_interpreter_does(store_bytes, monkeypatch):
    monkeypatch.setattr(subtree_store, "MOST_BYTES", store_bytes)
    primitives, rng = gp.PrimitiveSet(SET + " real(-1,1)"), np.random.default_rng(1)
    trees = [gp.random_tree(size, primitives, rng=rng) for size in [1, 3, 4, 6, 9, 15, 40] * 20]
    expected = gp.evaluate(trees, DATA, interpreter="recursive")
    np.testing.assert_array_equal(gp.evaluate(trees, DATA), expected)
    np.testing.assert_array_equal(trees[4].compile()(X, Y), expected[4])


def test_each_distinct_subtree_is_worked_out_once():
    calls = []

    @gp.register_primitive(by_column=True)
    def noted(x, n: int):
        calls.append((x.tobytes(), n))
        return np.sin(x + n)

    problem(primitives="NOTED x y randint(1, 3):int")
    assert run().evaluations > len(calls) == len(set(calls)) > 6


def test_a_run_finds_the_rule_and_threads_change_nothing():
    problem()
    one, two = (
        run(threads, 20, {"population": {"size": 2000}}, fitness="squared") for threads in (1, 2)
    )
    assert one.solved and one.best == two.best and one.evaluations == two.evaluations
    np.testing.assert_allclose(gp.evaluate(one.best, DATA)[8:], TARGET[8:], atol=1e-9)


@pytest.mark.parametrize(("name", "peer"), [("pearson", pearsonr), ("spearman", spearmanr)])
def test_a_correlation_is_the_mean_over_the_times_of_scipys(name, peer):
    target = (Y + X + panel(3, X.shape, gaps=0.1)).round(1)
    values, by_time = pd.DataFrame(X).shift(1).to_numpy() + Y, []
    for row, wanted in zip(values[5:], target[5:], strict=True):
        both = ~np.isnan(row + wanted)
        by_time.append(peer(row[both], wanted[both])[0] * both.sum() / np.sum(~np.isnan(wanted)))
    error = problem(target, fitness=name, warm_up=5).error("ADD y LAG x 1")
    assert error == pytest.approx(1 - abs(np.mean(by_time)), abs=1e-12)


@pytest.mark.parametrize(("name", "peer"), [("pearson", pearsonr), ("spearman", spearmanr)])
def test_a_correlation_on_a_plain_table_is_scipys(name, peer):
    x, y = Y[:, 0], (Y[:, 1] - Y[:, 0] ** 3).round(1)
    table = problem(y, {"x": x}, "ADD MUL x 1", fitness=name, precision="float64")
    assert table.error("x") == pytest.approx(1 - abs(peer(x, y)[0]), abs=1e-12)
    assert table.error("1") == 1


@pytest.mark.parametrize("fitness", ["absolute", "squared", "pearson", "spearman", "huber"])
def test_being_undefined_earns_nothing(fitness):
    target = Y + 0.1 * panel(3, Y.shape)
    target[40:] += 3 * panel(4, (40, 9))
    easy = np.where(np.arange(80)[:, None] < 40, Y, np.nan)
    data = {"x": easy, "y": Y}
    scored = problem(target, data, fitness=fitness)
    assert scored.error("y") < scored.error("x") < scored.error("LAG y 500")


def test_the_held_out_rows_are_the_last_and_have_no_say():
    problem(TARGET + panel(3, Y.shape))
    before = run(test_share=0.25, fitness="squared")
    later = np.arange(80)[:, None] >= 60
    problem(TARGET + panel(3, Y.shape) + 5 * later, {"x": X * (1 + later), "y": Y + later})
    after = run(test_share=0.25, fitness="squared")
    assert (before.best, before.error) == (after.best, after.error)
    assert after.summary["test_error"] > 4 * before.summary["test_error"]
    assert (after.summary["train_rows"], after.summary["test_rows"]) == (60, 20)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_users_fitness_gets_whole_panels(compiled):
    def last_time(values, targets):
        return np.abs(values[-1] - targets[-1]).sum()

    gp.register_fitness(numba.njit(last_time) if compiled else last_time, by_column=True)
    expected = abs(Y[-2] - TARGET[-1]).sum()
    assert problem(fitness="last_time").error("LAG y 1") == pytest.approx(expected)


def test_a_table_keeps_its_order(tmp_path):
    path, x = tmp_path / "series.csv", Y[:, 0]
    pd.DataFrame({"x": x, "next": np.append([0, 0], x[:-2])}).to_csv(path, index=False)
    table = {"name": "table", "path": path, "test_share": 0.25}
    config = {"problem": table, "primitives": "ADD LAG x randint(1, 3):int", "seed": 1}
    result = gp.run(config | {"population": {"size": 50}}, progress=False)
    assert result.solved and result.summary["test_error"] == 0
    with pytest.raises(gp.InputError, match="sample cannot go with functions of whole"):
        gp.run(config | {"problem": table | {"sample": 20}})


def test_a_run_resumes_into_the_same_generations(tmp_path):
    problem(TARGET + panel(3, Y.shape))
    config = {"problem": "factor", "population": {"size": 50}, "limits": {"size": 15}, "seed": 1}
    whole = gp.run(config | {"stop": {"generations": 6}}, progress=False)
    gp.run(config | {"stop": {"generations": 3}}, out=tmp_path / "run", progress=False)
    resumed = gp.resume(tmp_path / "run", overrides={"stop.generations": 6}, progress=False)
    assert (resumed.best, resumed.error) == (whole.best, whole.error)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("fault", ["shape", "changes", "index"])
def test_a_faulty_primitive_is_named(fault, compiled):
    def shape(x):
        return x[1:]

    def changes(x):
        x[0] = 0
        return x

    def index(x):
        return x + x[len(x)]

    function = locals()[fault]
    gp.register_primitive(numba.njit(function) if compiled else function, by_column=True)
    x = Y.copy()
    with pytest.raises(gp.InputError, match=f"(?i)primitive '?{fault}"):
        gp.evaluate(f"{fault.upper()} x", {"x": x})
    np.testing.assert_array_equal(x, Y)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"x": X, "y": Y[1:]}, "one shape"),
        ({"x": X[None], "y": Y[None]}, "Give a series, or a panel"),
        ({"x": X[:0], "y": Y[:0]}, "Give a series, or a panel"),
        ({"x": X}, "no column 'y'"),
    ],
)
def test_wrong_data_is_refused(data, message):
    with pytest.raises(gp.InputError, match=message):
        gp.evaluate("ADD y LAG x 1", data)


@pytest.mark.parametrize(
    ("options", "settings", "message"),
    [
        ({"warm_up": 80}, {}, "Lower problem.warm_up"),
        ({"linear_scaling": True}, {}, "linear_scaling cannot go with"),
        ({}, {"selection": "lexicase"}, "needs an error for each case"),
    ],
)
def test_what_cannot_work_is_refused(options, settings, message):
    problem()
    with pytest.raises(gp.InputError, match=message):
        run(settings=settings, **options)


def test_an_undefined_cell_is_told_nothing_of_the_targets():
    target = Y[:, 0] + 100 * (np.arange(80) >= 60)
    rare = np.where(np.isin(np.arange(80), [30, 70]), target, np.nan)
    scored = problem(target, {"x": rare, "y": Y[:, 0]}, fitness="squared", test_share=0.25)
    test_error = scored.error_on_test_rows(gp.Tree.parse("LAG x 0"))
    assert test_error == pytest.approx(np.mean(np.where(np.isnan(rare), target, 0)[60:] ** 2))


def test_a_gap_in_a_table_shifts_no_row_and_is_not_filled(tmp_path):
    frame = pd.DataFrame({"x": Y[:, 0], "y": pd.Series(Y[:, 0]).shift(2)})
    frame.loc[[20, 33], "y"] = np.nan
    frame.to_csv(tmp_path / "gaps.csv", index=False)
    table = gp.problem("table", path=tmp_path / "gaps.csv", convert=True)
    assert table.error("LAG x 2") == 0
    frame.loc[40:55, "x"] = np.nan
    frame.to_csv(tmp_path / "gaps.csv", index=False)
    table = gp.problem("table", path=tmp_path / "gaps.csv", convert=True)
    np.testing.assert_array_equal(table.series[0].columns["x"], frame.x)


def test_frames_in_another_order_are_refused():
    frame = pd.DataFrame(Y)
    assert not gp.evaluate("SUB LAG x 0 y", {"x": frame, "y": frame}).any()
    with pytest.raises(gp.InputError, match="differ in their index or columns"):
        gp.evaluate("SUB LAG x 0 y", {"x": frame, "y": frame.iloc[:, ::-1]})
    with pytest.raises(gp.InputError, match="the target and y differ"):
        problem(frame[::-1], {"x": frame, "y": frame}).error("x")


@pytest.mark.parametrize("interpreter", ["vector", "recursive"])
def test_a_vast_window_has_no_value(interpreter):
    assert np.isnan(gp.evaluate("LAG y 1e16", DATA, interpreter=interpreter)).all()


def test_series_have_their_own_operators_unless_some_are_given():
    def names(**more):
        config = {"problem": "sextic", "primitives": "LAG ADD X randint(1, 3):int"} | more
        return [each.name for each in prepare(config).config.operators]

    usual = ["subtree_crossover", "subtree_mutation"]
    assert names() == [*usual, "insert_mutation"]
    changed = RawConfig.of({"problem": "sextic", "primitives": "LAG ADD X randint(1, 3):int"})
    changed = changed.set({"operators.0.weight": 50, "operators.subtree_mutation.weight": 5})
    assert [each.weight for each in prepare(changed).config.operators] == [50, 5, 18]
    assert names(operators=usual) == names(primitives="ADD X") == usual


@pytest.mark.parametrize("shape", [(40, 300), (20, 1100)])
def test_spearman_is_scipys_on_a_wide_panel_with_ties_and_no_gaps(shape):
    x, noise = np.random.default_rng(2).normal(size=(2, *shape))
    x, target = x.round(2), (x + noise).round(1)
    expected = np.mean([spearmanr(*rows)[0] for rows in zip(x, target, strict=True)])
    error = problem(target, {"x": x}, "RANK x", fitness="spearman").error("x")
    assert error == pytest.approx(1 - expected, abs=1e-12)
