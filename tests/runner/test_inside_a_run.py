"""Statistics, the callback, the hall of fame and the lineage, against whole generations."""

import csv
import pickle
import shutil
import tracemalloc

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.runner import lineage as lineage_file
from tests.registries import only_built_in_names
from tests.runs import ROOT

BASE = {
    "seed": 2,
    "problem": "keijzer-6",
    "population": {"size": 50},
    "stop": {"generations": 8, "solved": False},
}
WATCHED = {
    "statistics": ["distinct", "distinct_errors", "test_error", {"name": "leaves", "scale": 2}],
    "hall_of_fame": 7,
    "lineage": True,
}
MODELS = {
    "generational": {},
    "steady": {"population": {"size": 50, "model": "steady_state"}},
    "nsga2": {"objectives": ["error", "size"], "survival": "nsga2"},
    "annealed": {"operators": [{"name": "subtree_crossover", "anneal": 0}, "hoist_mutation"]},
    "unbuilt": {"init": {"min_size": 900, "max_size": 1500}, "limits": {"size": 3000}},
}
STORED = BASE | WATCHED | {"problem": "quartic", "statistics": ["distinct"]}
FIXTURES = ROOT / "tests/fixtures"
TIMED = ["seconds", "executed_gpops_per_second", "equivalent_gpops_per_second"]


@pytest.fixture(autouse=True)
def _leaves():
    with only_built_in_names():

        @gp.register_statistic
        def leaves(generation, scale=1):
            arities = np.array(generation.best.primitives.arities)
            return scale * np.sum(arities[generation.best.nodes] == 0)

        yield


def untimed(result):
    return result.history.to_frame().drop(columns=TIMED)


def everything(result):
    tables = untimed(result), result.lineage.to_frame(), result.lineage.ancestors()
    listed = list(result.hall_of_fame), list(result.population), dict(result.statistics)
    return [table.to_csv() for table in tables], listed


@pytest.mark.parametrize("model", MODELS)
def test_watching_changes_nothing_and_a_resume_loses_nothing(model, tmp_path):
    config = BASE | MODELS[model]
    plain, watched = gp.run(config), gp.run(config | WATCHED, callback=lambda generation: None)
    assert untimed(watched)[untimed(plain).columns].equals(untimed(plain))
    assert (watched.best, list(watched.population)) == (plain.best, list(plain.population))
    gp.run(config | WATCHED, out=tmp_path, callback=lambda g: g.stats.generation == 3, threads=1)
    assert everything(gp.resume(tmp_path)) == everything(watched)
    assert everything(gp.resume(tmp_path)) == everything(watched)  # with nothing left to do
    assert everything(pickle.loads(pickle.dumps(watched))) == everything(watched)


@pytest.mark.parametrize("model", ["generational", "unbuilt"])
def test_statistics_and_the_hall_of_fame_are_those_of_the_generations(model):
    seen = []
    result = gp.run(BASE | MODELS[model] | WATCHED, callback=seen.append)
    problem = gp.problem("keijzer-6")
    for generation, row in zip(seen, result.history, strict=True):
        values = gp.evaluate(generation.best, problem.test.X.astype(np.float32))
        assert row.test_error == pytest.approx(abs(values - problem.test.y).mean())
        assert row.distinct == len(set(map(str, generation.population)))
        assert row.distinct_errors == len(set(generation.errors))
        assert row.leaves == 2 * sum(
            not problem.primitives.arities[n] for n in generation.best.nodes
        )
    assert list(result.population) == list(seen[-1].population)
    errors = {t: e for g in seen for t, e in zip(g.population, g.errors, strict=True)}
    best = sorted(errors, key=lambda tree: (errors[tree], tree.size))[:7]
    assert result.hall_of_fame == [(tree, errors[tree]) for tree in best]
    assert result.hall_of_fame[0].program == result.best


def test_the_hall_of_fame_has_whole_models(tmp_path):
    config = BASE | {"problem": {"name": "quartic", "linear_scaling": True}, "hall_of_fame": 5}
    result = gp.run(config, out=tmp_path)
    for program, error in result.hall_of_fame:
        assert gp.problem("quartic").error(program) == pytest.approx(error, rel=1e-4)
    with open(tmp_path / "hall_of_fame.csv") as file:
        rows = [(gp.Tree.parse(r["program"]), float(r["error"])) for r in csv.DictReader(file)]
    assert rows == result.hall_of_fame
    assert len(rows) == 5


def subtrees(tree):
    return [tree.subtree(start) for start in range(tree.size)]


def is_crossing(child, parent, donor):
    return any(
        gp.operators.Edit(parent, start, start + old.size, insert).apply() == child
        for start, old in enumerate(subtrees(parent))
        for insert in subtrees(donor)
        if parent.size - old.size + insert.size == child.size
    )


def test_each_child_can_be_made_of_the_parents_that_the_lineage_names():
    seen = []
    config = BASE | {"lineage": True, "limits": {"size": 15}}  # Some swaps are reversed.
    result = gp.run(config, callback=seen.append)
    trees = [tree for generation in seen for tree in generation.population]
    frame = result.lineage.to_frame()
    names = "birth generation parent donor operator error size"
    assert list(frame.columns) == names.split()
    assert list(frame["error"]) == [error for g in seen for error in g.errors]
    assert list(frame["size"]) == [tree.size for tree in trees]
    for row in frame.itertuples():
        assert (row.operator == "init") == (row.generation == 0) == (row.parent == -1)
        if row.donor >= 0:
            assert row.parent // 50 == row.donor // 50 == row.generation - 1
            assert is_crossing(trees[row.birth], trees[row.parent], trees[row.donor])
        elif row.operator in ("elite", "subtree_crossover"):
            assert trees[row.birth] == trees[row.parent]
    used = {each["name"]: each["used"] for each in result.operators}
    assert frame["operator"].value_counts().to_dict() == used | {"init": 50, "elite": 8}


@pytest.mark.parametrize("model", [*MODELS, "resampled"])
def test_the_ancestors_are_all_that_the_best_descends_from(model):
    @gp.register_simulation(primitives="ADD MUL X 1")
    def noisy(program, seed):
        return abs(program(0.5) - 7.3 - seed % 3)

    resampled = {"problem": {"name": "noisy", "resample": True}}
    result = gp.run(BASE | MODELS.get(model, resampled) | {"lineage": True})
    frame = result.lineage.to_frame()
    expected, waiting = set(), [result.lineage.best]
    while waiting:
        if (birth := waiting.pop()) >= 0 and birth not in expected:
            expected.add(birth)
            waiting += [frame["parent"][birth], frame["donor"][birth]]
    ancestors = result.lineage.ancestors()
    assert ancestors.equals(frame.loc[sorted(expected)].reset_index(drop=True))
    assert ancestors["size"].iloc[-1] == result.best.size
    assert model == "resampled" or ancestors["error"].iloc[-1] == result.error


def test_a_best_program_from_an_unfinished_generation_has_its_ancestors(tmp_path):
    calls = []

    @gp.register_problem(primitives="ADD MUL X 1")
    def falling(tree):
        calls.append(tree)
        if len(calls) == 80:
            raise KeyboardInterrupt
        return 1000 - len(calls)

    evolution = gp.Evolution(BASE | {"problem": "falling", "lineage": True})
    with pytest.raises(KeyboardInterrupt):
        list(evolution)
    last = evolution.result.lineage.ancestors().iloc[-1]
    assert (last.generation, last.error, last["size"]) == (1, 921, calls[-2].size)


def test_a_long_lineage_is_not_held_in_memory(tmp_path):
    config = BASE | {"population": {"size": 2000}, "limits": {"size": 9}, "lineage": True}
    gp.run(config)
    for out in (None, tmp_path):
        tracemalloc.start()
        result = gp.run(config, out=out, overrides={"stop.generations": 299})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 8e6 < 40 * len(result.lineage) == 24e6
        assert result.lineage.ancestors()["error"].iloc[-1] == result.error
    assert (tmp_path / "lineage.gpl").stat().st_size == 16 + 24e6


def test_a_lineage_that_the_disk_cannot_take_stays_in_memory(monkeypatch):
    expected = gp.run(BASE | {"lineage": True}).lineage.to_frame()
    write, writes = lineage_file.LineageWriter._write, iter(range(3))

    def write_until_full(self):
        if next(writes, None) is None:
            raise OSError("full")
        write(self)

    monkeypatch.setattr(lineage_file, "_HELD_BYTES", 100)
    monkeypatch.setattr(lineage_file.LineageWriter, "_write", write_until_full)
    assert gp.run(BASE | {"lineage": True}).lineage.to_frame().equals(expected)


@pytest.mark.parametrize("damage", [lambda b: b[:-50], lambda b: b"x" + b[1:], None])
def test_a_damaged_lineage_is_named(damage, tmp_path):
    gp.run(BASE | {"lineage": True}, out=tmp_path)
    path = tmp_path / "lineage.gpl"
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    with pytest.raises(gp.InputError, match=r"lineage\.gpl .* Restore it"):
        gp.resume(tmp_path, overrides={"stop.generations": 9})


@pytest.mark.parametrize("name", ["lineage.gpl", "hall_of_fame.csv"])
def test_a_users_file_of_one_of_these_names_is_kept(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(gp.InputError, match="already holds"):
        gp.run(BASE | WATCHED, out=tmp_path)
    gp.run(BASE, out=tmp_path)
    gp.resume(tmp_path, overrides={"stop.generations": 9})
    assert (tmp_path / name).read_text() == "mine"


def test_only_true_stops_a_run():
    result = gp.run(BASE, callback=lambda generation: generation.errors[0] * 0 == 0)
    assert (result.generations, result.stop_reason) == (0, "callback")
    assert gp.run(BASE, callback=lambda generation: 17).generations == 8


def test_a_row_whose_statistic_failed_is_made_on_resuming(tmp_path):
    broken = {3}

    @gp.register_statistic
    def fragile(generation):
        return 1 / (generation.stats.generation not in broken) * generation.stats.mean_size

    config = BASE | {"statistics": "fragile"}
    with pytest.raises(gp.InputError, match=r"The statistic 'fragile' .* ZeroDivisionError"):
        gp.run(config, out=tmp_path)
    broken.clear()
    assert untimed(gp.resume(tmp_path)).equals(untimed(gp.run(config)))


def test_a_callbacks_exception_is_its_own_and_keeps_the_work(tmp_path):
    with pytest.raises(ZeroDivisionError):
        gp.run(BASE, out=tmp_path, callback=lambda g: 1 / (g.stats.generation - 4))
    seen = []
    result = gp.resume(tmp_path, callback=seen.append)
    assert [generation.stats.generation for generation in seen] == [5, 6, 7, 8]
    assert untimed(result).equals(untimed(gp.run(BASE)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"statistics": ["distinkt"]}, "Did you mean 'distinct'"),
        ({"statistics": ["distinct", "distinct"]}, "listed twice"),
        ({"statistics": ["test_error"], "problem": "quartic"}, "has no test rows"),
        ({"statistics": ["wordy"]}, "'wordy' .* returned 'many'. It must return one number"),
        ({"hall_of_fame": True}, "Give a number"),
        ({"hall_of_fame": -1}, "hall_of_fame"),
    ],
)
def test_mistakes_are_named(settings, message):
    gp.register_statistic(lambda generation: "many", "wordy")
    with pytest.raises(gp.InputError, match=message):
        gp.run(BASE | settings)


def test_a_statistic_cannot_take_a_columns_name():
    with pytest.raises(gp.InputError, match="a column that every run has"):
        gp.register_statistic(lambda generation: 1, "mean_size")


def test_statistics_reach_a_sweep_and_the_reports(tmp_path):
    config = BASE | WATCHED
    single = gp.run(config, out=tmp_path / "run")
    assert "family_tree.svg" in gp.write_report(tmp_path / "run").read_text()
    grid = {"selection.size": [7, 2]}
    swept = gp.sweep(
        config | {"sweep": {"repeats": 2, "grid": grid}}, out=tmp_path / "s", workers=1
    )
    row, last = swept.rows[0], single.history[-1]
    assert (row["distinct"], row["leaves"]) == (last.distinct, last.leaves)
    assert (row["last_test_error"], row["test_error"]) == (
        last.test_error,
        single.summary["test_error"],
    )
    gp.write_report(tmp_path / "s")
    for folder in ("run", "s"):
        figures = {path.stem for path in (tmp_path / folder / "figures").iterdir()}
        assert {"statistics", "statistics_2"} <= figures


def test_a_stored_lineage_hall_of_fame_and_injection_carry_on(tmp_path):
    folder = shutil.copytree(FIXTURES / "lineage-v1", tmp_path / "run")
    evolution = gp.Evolution(STORED)
    for generation in evolution:
        if generation.stats.generation == 2:
            evolution.inject("X * X")
    assert everything(gp.resume(folder)) == everything(evolution.result)
