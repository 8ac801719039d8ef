"""What a run or a sweep says is so: solved, the printed program, the budget, a comparison."""

import enum
import json
import re
from pathlib import Path

import moocore
import numpy as np
import pytest
import yaml

import pygpquick as gp
from pygpquick.cli.main import main
from pygpquick.core.registry import REGISTRIES
from pygpquick.sweeps.hypervolume import hypervolume, reference_point

X = np.random.default_rng(3).uniform(1, 3, (60, 2))


def only(problem, *seeds, **more):
    """A run of these programs alone."""
    population = {"size": 2, "seeds": [*seeds, *seeds][:2]}
    return {"problem": problem, "population": population, "stop": {"generations": 0}, **more}


@pytest.mark.parametrize("unit", [1e-30, 1e-9, 1, 1e9, 1e30])
def test_solved_does_not_depend_on_the_unit(unit):
    gp.register_problem((X, unit * X[:, 0] * X[:, 1]), name="mine")
    assert gp.run(only("mine", f"{unit!r} * X1 * X2")).solved
    assert not gp.run(only("mine", f"{unit!r} * (X1 * X2 + 0.005)")).solved
    assert not gp.run(only("mine", "X1 - X1")).solved


@pytest.mark.parametrize("options", [{}, {"linear_scaling": True}, {"avoid_poles": True}])
def test_the_small_targets_must_be_hit_too(options):
    x = 10 ** np.linspace(-4, 4, 50)
    gp.register_problem((x, x * x + x), name="wide")
    assert gp.run(only({"name": "wide", **options, "linear_scaling": False}, "X * X + X")).solved
    assert not gp.run(only({"name": "wide", **options}, "X * X + X + 1 / (1 + X)")).solved


@pytest.mark.parametrize("precision", ["auto", "float32"])
def test_a_far_origin_does_not_loosen_a_hit(precision):
    base, z = 8_000_000 + np.arange(30) % 2, 1 + np.arange(30) % 6
    gp.register_problem(({"base": base, "z": z}, base + z), name="far")
    problem = {"name": "far", "precision": precision}
    assert gp.run(only(problem, "base + z")).solved and not gp.run(only(problem, "base")).solved


def test_a_benchmark_keeps_its_tolerance():
    law = "X^4 + X^3 + X^2 + X"
    assert gp.run(only("quartic", f"{law} + 0.009")).solved
    assert not gp.run(only("quartic", f"{law} + 0.011")).solved


def told(*generations):
    """The result of a run whose first program in each generation has these errors."""
    config = {"problem": "external", "primitives": "ADD X 1", "seed": 1}
    evolution = gp.Evolution(config | {"population": {"size": 20}})
    for first, others in generations:
        if programs := evolution.ask():
            evolution.tell([first] + [others] * (len(programs) - 1))
    evolution.ask()  # It notices whether the run has stopped.
    return evolution.result


@pytest.mark.parametrize(
    ("generations", "is_solved"),
    [
        ([(0, 0), (0, 0)], False),
        ([(0, np.nan), (0, np.inf)], False),
        ([(0, 0), (-1, 3)], False),
        ([(0, 3)], True),
        ([(3, 3), (0, 0)], True),
        ([(0, 0), (3, 0)], True),
    ],
)
def test_a_users_zero_solves_only_between_a_higher_error_and_no_lower(generations, is_solved):
    result = told(*generations)
    assert result.solved == is_solved == (result.stop_reason == "solved")


def test_that_holds_for_each_kind_of_function_and_across_a_resume():
    gp.register_problem(lambda tree: 0, name="of_tree", primitives="ADD X")
    gp.register_simulation(lambda program, seed: 0, name="of_program", primitives="ADD X")
    gp.register_fitness(lambda values, targets: 0, name="flat")
    for index, problem in enumerate(
        ["of_tree", "of_program", {"name": "quartic", "fitness": "flat"}]
    ):
        assert not gp.run(only(problem, "X"), out=f"{index}").solved
        assert gp.resume(f"{index}", overrides={"stop.generations": 2}).generations == 2
    gp.register_problem(lambda tree: float(tree.size > 1), name="leaf", primitives="ADD X")
    config = only("leaf", "X", "X + X", operators=["hoist_mutation"])
    gp.run(config, overrides={"stop": {"generations": 9, "solved": False}}, out="leaf")
    assert gp.resume("leaf").solved


@pytest.mark.parametrize(
    ("first", "step", "precision"),
    [
        (1.0, 1.0, "float32"),
        (1.7e9, 30.0, "float64"),  # timestamps
        (51.5, 1e-4, "float64"),  # latitudes
        (0.0, 1e-25, "float64"),
        (0.0, 1e25, "float64"),
    ],
)
def test_data_that_float32_would_blur_is_computed_in_float64(first, step, precision):
    start = first + step * X[:, 0]
    end = start + step * X[:, 1]
    gp.register_problem(({"start": start, "end": end}, end - start), name="gap")
    result = gp.run(only("gap", "end - start"), out="run")
    assert result.solved and result.summary["precision"] == precision
    assert yaml.safe_load(Path("run/config.yaml").read_text())["problem"]["precision"] == precision


def printed_formulas(capsys, config):
    """Each formula that `run` prints, with the error that it gives for it."""
    Path("c.yaml").write_text(json.dumps(config))
    assert main(["run", "c.yaml", "--quiet", "--seed", "1"]) == 0
    text = capsys.readouterr().out
    found = [re.search(r"Best program.*?:\n(.*?)\nError: (\S+)", text, re.S).groups()]
    found += [each[::-1] for each in re.findall(r"with error (\S+):\n(.*?)\nFiles", text, re.S)]
    return [(" ".join(formula.split()), float(error)) for formula, error in found]


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("pygpquick.reports.is_available", lambda: False)


@pytest.mark.parametrize(
    ("program", "count"),
    [
        ("(X * X) / (X - X) + (X - X) / (X - X)", 1),  # Simplifying would change its values.
        ("sin(123456.789 * X)", 1),  # Four digits would.
        ("X * 1 + X * X + (X - X)", 2),
        (" + ".join(["sin(X * (X + 0.125))"] * 30), 2),
    ],
    ids=range(4),
)
def test_what_is_printed_scores_as_it_is_said_to(capsys, no_report, program, count):
    problem = {"name": "quartic", "precision": "float64"}
    formulas = printed_formulas(capsys, only(problem, program, limits={"size": None}))
    assert len(formulas) >= count
    for formula, error in formulas:
        assert gp.problem("quartic", precision="float64").error(formula) == pytest.approx(
            error, 1e-5
        )


def test_a_program_is_printed_as_it_is_for_a_users_function(capsys, no_report):
    gp.register_problem(lambda tree: abs(tree.size - 4), name="sized", primitives="ADD SUB X")
    assert printed_formulas(capsys, only("sized", "X + (X - X)")) == [("X + (X - X)", 1)]


def test_a_listed_formula_keeps_the_digits_that_matter():
    t = 1_700_000_123.5 + 10 * X[:, 0]
    gp.register_problem(({"t": t}, 10 * X[:, 0]), name="clock")
    (model,) = gp.run(only("clock", "t - 1700000123.5")).summary["front"]
    assert gp.problem("clock").error(model["formula"]) == model["error"] < 1e-6


def test_a_stated_budget_is_spent():
    small = {"problem": "ant", "seed": 1, "population": {"size": 10}}
    by_evaluations = gp.run(small | {"stop": {"evaluations": 2000, "solved": False}})
    assert by_evaluations.stop_reason == "evaluations" and by_evaluations.generations > 50
    assert gp.run(small | {"stop": {"seconds": 0.3, "solved": False}}).stop_reason == "seconds"
    assert gp.run(small | {"stop": {"evaluations": 2000, "generations": 7}}).generations == 7
    assert gp.run(small, out="run").generations == gp.resume("run").generations == 50
    assert gp.resume("run", overrides={"stop.evaluations": 2000}).best == by_evaluations.best
    assert gp.run("run/config.yaml").evaluations == by_evaluations.evaluations


def test_a_budget_that_copies_would_never_spend_still_ends():
    config = {"problem": "ant", "population": {"size": 4}, "operators": ["copy"]}
    result = gp.run(config | {"stop": {"evaluations": 100, "solved": False}})
    assert (result.stop_reason, result.evaluations) == ("stalled", 4)


@pytest.mark.parametrize(("objectives", "programs"), [(6, 40), (9, 20), (12, 2), (16, 8)])
def test_an_estimated_hypervolume_is_within_a_percent(objectives, programs):
    rng = np.random.default_rng(objectives)
    front = (1 - rng.random((programs, objectives)) ** 4) * 10.0 ** rng.integers(-6, 7, objectives)
    point = reference_point([front])
    assert hypervolume(front, point) / moocore.hypervolume(front, ref=point) == pytest.approx(
        1, 0.01
    )


def settings_of(sweep, **config):
    config = {"problem": "ant", "population": {"size": 4}, "stop": {"generations": 0}, **config}
    rows = gp.sweep(config | {"sweep": sweep}, out="sweep", workers=1).rows
    return [yaml.safe_load(Path("sweep", row["folder"], "config.yaml").read_text()) for row in rows]


NAMES = ["tournament", "linear_parsimony", "lexicographic_parsimony", "mine", "proportionate"]


@pytest.mark.parametrize(
    "sweep",
    [
        {"grid": {"selection.name": NAMES}},
        {"grid": {"selection": NAMES}},
        {"grid": {"selection": [{"name": name} for name in NAMES]}},
        {"variants": {name: {"selection": name} for name in NAMES}},
    ],
    ids=range(4),
)
def test_each_setting_keeps_the_stated_options_that_it_has(sweep):
    plugin = "import pygpquick as gp\ngp.register_selection(lambda e, rng, size=9: 0, 'mine')"
    Path("mine.py").write_text(plugin)
    settings = settings_of(sweep, selection={"name": "tournament", "size": 2}, plugins=["mine.py"])
    assert [each["selection"].get("size") for each in settings] == [2, 2, 2, 2, None]


def test_that_holds_for_problems_and_inside_operators():
    grid = {"problem": ["quartic", "nguyen-5"], "operators.0.builder.name": ["uniform", "ptc2"]}
    operators = [{"name": "subtree_mutation", "builder": {"name": "uniform", "max_size": 5}}]
    problem = {"name": "quartic", "cases": 9}
    settings = settings_of({"grid": grid}, problem=problem, operators=operators)
    assert [each["problem"]["cases"] for each in settings] == [9] * 4
    assert [each["operators"][0]["builder"]["max_size"] for each in settings] == [5] * 4


@pytest.mark.parametrize("seed", [0, 1, 42])
@pytest.mark.parametrize("has_classes", [False, True])
def test_the_split_is_unrelated_to_data_from_the_same_seed(seed, has_classes):
    a = np.random.default_rng(seed).random(400)
    y = [("even", "odd")[row % 2] if has_classes else row for row in range(400)]
    Path("t.csv").write_text("a,y\n" + "".join(f"{x},{t}\n" for x, t in zip(a, y, strict=True)))
    problem = gp.problem("table", path="t.csv", convert=True, test_share=0.25, split_seed=seed)
    assert abs(problem.train.X.mean() - problem.test.X.mean()) < 0.12


def test_a_built_in_name_means_one_thing():
    for name in REGISTRIES["function"]:
        assert gp.PrimitiveSet([name.lower(), "X"]).variables == ("X",)
    for register, function, name in [
        (gp.register_primitive, lambda a, b: a, "POW"),
        (gp.register_action, lambda world, a, b: 0, "if_food_ahead"),
        (gp.register_operator, lambda tree, rng: tree, "point_mutation"),
        (gp.register_point_chooser, lambda tree, rng: 0, "leaves"),
        (gp.register_selection, lambda errors, rng: 0, "tournament"),
    ]:
        with pytest.raises(gp.InputError, match="is a built-in"):
            register(function, name=name)


def test_the_operators_list_themselves_and_a_users():
    gp.register_operator(lambda tree, rng: tree, name="mine")
    assert set(dir(gp.operators)) == {*gp.operators.__all__, "mine"}
    assert all(callable(getattr(gp.operators, name)) for name in dir(gp.operators))


@pytest.mark.parametrize("text", [np.str_, lambda word: enum.StrEnum("E", {"a": word}).a])
def test_any_kind_of_string_is_text(text):
    gp.register_problem(({text("speed"): X[:, 0]}, X[:, 1]), name=text("mine"))
    primitives = [text(word) for word in ("ADD", "MUL", "speed")]
    config = {text("problem"): text("mine"), "primitives": primitives, "init": text("ptc2")}
    result = gp.run(config | {"stop": {"generations": 1}}, out="run")
    assert gp.resume("run").best == result.best
    assert [type(name) for name in gp.PrimitiveSet(primitives).names] == [str] * 3
