"""Whole runs with several objectives."""

import csv
import pickle

import numpy as np
import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from pygpquick.config.schema import prepare
from pygpquick.evolution import front
from pygpquick.io.yaml import write_document
from tests.plugins.conftest import _forget_registrations  # noqa: F401
from tests.runs import big_trees, config, course, saved_course, stop_midway, untimed

NSGA2 = {"objectives": ["error", "size"], "survival": "nsga2"}
EXTERNAL = {"problem": "external", "primitives": "ADD SUB MUL X 1"}


def naive_front(points):
    points = {tuple(point) for point in points if point[0] < np.inf}
    return sorted(p for p in points if not any(q != p and all(np.less_equal(q, p)) for q in points))


def points_of(result):
    return [member.objectives for member in result.front]


def outcome(result):
    return untimed(result.history), result.front, result.best, result.operators


def test_objectives_alone_change_nothing_and_give_the_front_of_the_whole_run():
    settings = config(objectives=["error", "depth", "size"])
    assert course(settings) == course(config())
    seen = [
        (error, tree.depth, tree.size)
        for generation in gp.Evolution(config())
        for error, tree in zip(generation.errors, generation.population, strict=True)
    ]
    assert points_of(gp.run(settings)) == naive_front(seen)


def test_with_one_objective_the_front_is_the_best():
    result = gp.run(config(2))
    assert result.front == [(result.best, (result.error,))]
    assert "pareto_front" not in result.summary


@pytest.mark.parametrize(
    "settings",
    [
        config(**NSGA2),
        config(**NSGA2, evaluation="incremental", selection="epsilon_lexicase"),
        config(size=1, **NSGA2),
        big_trees(**NSGA2),
        big_trees(objectives=["error", "size"]),
    ],
    ids=["small", "lexicase", "one", "big", "big without survival"],
)
def test_every_score_is_its_programs_at_any_number_of_threads(settings):
    problem = gp.problem("sextic")
    evolution = gp.Evolution(settings | {"threads": 3})
    for generation in evolution:
        assert generation.population.all_well_formed()
        expected = [[problem.error(tree), tree.size] for tree in generation.population]
        assert generation.objectives.tolist() == expected
    result = evolution.result
    assert points_of(result) == [(problem.error(tree), tree.size) for tree, _ in result.front]
    assert result.front[0].program == result.best
    assert (np.diff(result.history["best_error"]) <= 0).all()
    assert outcome(gp.run(settings | {"threads": 1})) == outcome(result)


def test_copies_of_a_leaf_do_not_take_over():
    *_, last = gp.Evolution(config(60, 200, **NSGA2))
    assert np.unique(last.objectives, axis=0, return_counts=True)[1].max() < 20
    assert last.stats.mean_size > 8


@pytest.mark.parametrize("scores", [0, 7])
@pytest.mark.parametrize("generations", [0, 3])
@pytest.mark.parametrize("make", [config, big_trees])
def test_a_resume_gives_the_same_run(tmp_path, make, generations, scores):
    settings = make(6, **NSGA2)
    whole = gp.run(settings, out=tmp_path / "whole")
    resumed = gp.resume(stop_midway(settings, tmp_path / "cut", generations, scores))
    assert outcome(resumed) == outcome(whole)
    assert len({(each.folder / "front.csv").read_text() for each in (whole, resumed)}) == 1


def test_a_full_front_keeps_its_ends(monkeypatch):
    settings = config(20, **NSGA2)
    whole = gp.run(settings).front
    monkeypatch.setattr(front, "MOST_MEMBERS", 3)
    thinned = gp.run(settings).front
    assert len(thinned) == 3 < len(whole)
    assert (thinned[0], thinned[-1]) == (whole[0], whole[-1])


@pytest.mark.parametrize("options", [{"linear_scaling": True}, {"rescale": True}])
def test_the_front_holds_finished_models(options):
    result = gp.run(config(problem={"name": "sextic", **options}, **NSGA2))
    assert result.front[0] == (result.best, (result.error, result.best.size))
    assert points_of(result) == naive_front(points_of(result))
    for program, (error, size) in result.front:
        assert (gp.problem("sextic").error(program), program.size) == pytest.approx((error, size))
    assert "chosen" in result.summary["front"][0]


@pytest.mark.parametrize("resample", [False, True])
def test_a_table_that_is_sampled_has_errors_on_all_its_rows(tmp_path, resample):
    X = np.random.default_rng(1).uniform(1, 2, (300, 2))
    table = np.c_[X, X[:, 0] ** 2 / X[:, 1] + np.sin(X[:, 1])]
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header="a,b,y", comments="")
    problem = {"name": "table", "path": tmp_path / "t.csv"}
    settings = config(problem=problem | {"sample": 10, "resample": resample}, **NSGA2)
    result = gp.run(settings)
    assert result.front[0] == (result.best, (result.error, result.best.size))
    assert len(result.front) > 2
    for program, (error, _) in result.front:
        assert gp.problem("table", path=problem["path"]).error(program) == pytest.approx(
            error, rel=1e-4
        )
    assert outcome(gp.resume(stop_midway(settings, tmp_path / "cut", 3, 40))) == outcome(result)


def test_no_finite_error_gives_an_empty_front(tmp_path):
    result = gp.run(config(3, primitives=["MUL", 1e39], **NSGA2), out=tmp_path)
    assert (result.front, result.error) == ([], np.inf)
    assert (tmp_path / "front.csv").read_text().strip() == "error,size,program"
    assert "The front" not in gp.write_report(tmp_path).read_text("utf-8")


def told(programs):
    values = np.array([program.compile()(np.array([[0.0], [2.0], [3.0]])) for program in programs])
    return abs(values[:, 1:] - [7, 13]), abs(values[:, 0] - 5)


def test_tell_takes_objectives_by_name_beside_errors_by_case():
    names = ["error", "size", "start"]
    evolution = gp.Evolution(config(**EXTERNAL, objectives=names, survival="nsga2"))
    seen = []
    while programs := evolution.ask():
        errors, start = told(programs)
        evolution.tell(errors, objectives={"start": start})
        seen += zip(errors.mean(axis=1), [each.size for each in programs], start, strict=True)
    assert points_of(evolution.result) == naive_front(seen)
    assert pickle.loads(pickle.dumps(evolution.result)).front == evolution.result.front


def test_the_other_objectives_choose_among_the_lowest_errors():
    evolution = gp.Evolution(config(0, **EXTERNAL, objectives="error gain"))
    sizes = [program.size for program in evolution.ask()]
    evolution.tell([1] * len(sizes), {"gain": [-size for size in sizes]})
    assert evolution.result.front == [(evolution.result.best, (1, -max(sizes)))]


@pytest.mark.parametrize(
    ("names", "given", "message"),
    [
        ("error fuel", None, r'needs objectives=\{"fuel": \[...\]\}'),
        ("error fuel", np.ones(4), "needs objectives="),
        ("error fuel", {"fuel": [1] * 4, "size": [1] * 4}, "needs objectives="),
        ("error fuel", {"fuel": [1] * 3}, "a number for each of the 4"),
        ("error fuel", {"fuel": [1, 2, 3, [4]]}, "a number for each of the 4"),
        ("error size", {"fuel": [1] * 4}, "lists none"),
    ],
)
def test_a_wrong_tell_loses_nothing(names, given, message):
    evolution = gp.Evolution(config(size=4, **EXTERNAL, objectives=names))
    programs = evolution.ask()
    with pytest.raises(gp.InputError, match=message):
        evolution.tell([1] * 4, given)
    assert evolution.ask() == programs


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objectives": ["error", "sise"]}, "no objective 'sise'.*size"),
        ({"objectives": ["size", "error"]}, "must be error"),
        ({"objectives": ["error", "size", "Size"]}, "listed twice"),
        ({"objectives": ["error", "=A1"]}, "cannot name"),
        ({"objectives": []}, "Give 1 to 16"),
        ({"objectives": {"error": 1}}, "Give 1 to 16"),
        ({"objectives": None}, "survival: nsga2 needs several"),
        ({"objectives": None, "survival": None, "selection": "crowded_tournament"}, "several"),
        ({"survival": "spea2"}, "survival: .*nsga2"),
        ({"model": "steady_state"}, "population.model"),
        ({"population": {"elitism": 2}}, "population.elitism"),
        ({"population": {"mate_radius": 9}}, "population.mate_radius"),
        ({"operators": [{"name": "node_mutation", "anneal": 1}]}, "operators.0.anneal"),
        ({"problem": {"name": "sextic", "tuning": True}}, "problem.tuning"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(tmp_path, changes, message):
    with pytest.raises(gp.InputError, match=message):
        gp.run(config(**NSGA2 | changes), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, {"name": "crowded_tournament", "size": 2}),
        ({"selection.size": 4}, {"name": "crowded_tournament", "size": 4}),
        ({"selection.name": "tournament"}, {"name": "tournament", "size": 7}),
        ({"selection": "tournament"}, {"name": "tournament", "size": 7}),
    ],
)
def test_the_default_selection_is_the_crowded_tournament(tmp_path, given, expected):
    gp.run(config(1, **NSGA2), out=tmp_path, overrides=given)
    assert prepare(tmp_path / "config.yaml").config.selection.plain() == expected


def test_the_front_goes_to_the_folder_the_terminal_and_the_report(tmp_path, capsys):
    settings = config(15, primitives=["ADD", "MUL", "X", -0.01], **NSGA2)
    (tmp_path / "run.yaml").write_text(write_document(settings))
    assert main(["run", str(tmp_path / "run.yaml"), "--out", str(tmp_path / "out")]) == 0
    members = gp.run(settings).front
    lines = capsys.readouterr().out.partition("The front")[2].splitlines()[2:-1]
    sizes, shown = [tree.size for tree, _ in members], [int(line.split()[1]) for line in lines]
    assert shown == [size for size in sizes if size in shown]
    assert (shown[0], shown[-1], len(shown)) == (sizes[0], 1, min(len(sizes), 15))
    assert max(map(len, lines)) <= 80
    with (tmp_path / "out/front.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows[-1]["program"] == "'-0.01"
    assert members == [
        (gp.Tree.parse(row["program"].lstrip("'")), (float(row["error"]), int(row["size"])))
        for row in rows
    ]
    assert "figures/pareto.svg" in (tmp_path / "out/report.html").read_text("utf-8")


def test_long_programs_have_files_and_a_users_are_not_overwritten(tmp_path):
    init = {"name": "uniform", "min_size": 10_001, "max_size": 12_001}
    settings = big_trees(0, init=init, **NSGA2)
    first = gp.run(settings, out=tmp_path / "out")
    assert gp.Tree.load(tmp_path / "out/front-1.gpt") == first.best
    later = gp.resume(tmp_path / "out", overrides={"stop.generations": 20})
    count = sum(tree.size > 10_000 for tree, _ in later.front)
    assert len(list(later.folder.glob("front-*.gpt"))) == count
    (tmp_path / "front.csv").write_text("mine")
    with pytest.raises(gp.InputError, match=r"already holds front\.csv"):
        gp.run(settings, out=tmp_path)


def test_types_trees_and_objectives_with_threads_a_resume_and_a_sweep(tmp_path):
    below = {"LT": "float float -> bool", "AND": "bool bool -> bool"}
    trees = {
        "ADF0": {"primitives": ["LT", "AND", "MUL", "A", "B"], "types": below, "returns": "bool"},
        "main": {
            "primitives": ["IF", "ADF0", "ADD", "MUL", "X", 0.1, -0.5],
            "types": {"IF": "bool float float -> float"},
        },
    }
    names = ["error", "size", "depth"]
    settings = config(8, problem="quartic", trees=trees, objectives=names, survival="nsga2")
    whole = gp.run(settings, out=tmp_path / "whole", threads=3)
    assert len(whole.front) > 2
    for program, objectives in whole.front:
        assert objectives == (gp.problem("quartic").error(program), program.size, program.depth)
        assert gp.Tree.parse(str(program), program.primitives) == program
        assert program["ADF0"].primitives.returns == "bool"
    assert outcome(gp.resume(stop_midway(settings, tmp_path / "cut", 4, 9))) == outcome(whole)

    sweep = {"repeats": 2, "grid": {"survival": ["nsga2", None]}}
    swept = gp.sweep(settings | {"sweep": sweep}, out=tmp_path / "sweep", workers=2)
    assert all(row["hypervolume"] > 0 for row in swept.rows)
    folder = swept.folder / swept.rows[0]["folder"]
    assert saved_course(folder) == saved_course(whole.folder)
    assert (folder / "front.csv").read_text() == (whole.folder / "front.csv").read_text()
