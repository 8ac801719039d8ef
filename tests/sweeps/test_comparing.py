"""Settings are compared only on measures that mean the same."""

import csv
import json

import pytest

import pygpquick as gp
from pygpquick.fit.table_problem import TableProblem
from pygpquick.sweeps import analysis, meanings
from pygpquick.sweeps.design import read_design
from pygpquick.sweeps.manifest import adopt_folder
from tests.sweeps.support import SMALL, read_csv


def table(folder):
    (folder / "t.csv").write_text("x,y\n" + "".join(f"{x},{x**3 / 70 + 900}\n" for x in range(40)))
    return {"name": "table", "path": folder / "t.csv"}


def groups(folder, sweep, **config):
    manifest = adopt_folder(folder, read_design(SMALL | config | {"sweep": sweep}))
    return analysis.group(manifest, [[] for _ in manifest.settings])


def test_success_is_compared_only_where_a_hit_is_the_same(tmp_path):
    grid = {"problem.rescale": [False, True], "selection.size": [2, 7]}
    config = SMALL | {"problem": "quartic", "sweep": {"repeats": 2, "grid": grid}}
    tables = str(gp.sweep(config, out=tmp_path)).split("Problem: ")[1:]
    assert [(each.split()[0], "success" in each.splitlines()[1]) for each in tables] == [
        ("quartic", False),
        ("quartic(rescale=false)", True),
        ("quartic(rescale=true)", True),
    ]
    assert "not been done" not in tables[-1]
    pytest.importorskip("matplotlib")
    gp.write_report(tmp_path)
    across = [row for row in read_csv(tmp_path / "comparisons.csv") if row["problem"] == "quartic"]
    assert {row["measure"] for row in across} == {"error", "size"}
    drawn = [(tmp_path / f"figures/outcomes-{n}.svg").read_text("utf-8") for n in (1, 2)]
    assert ["Success" in figure for figure in drawn] == [False, True]


def test_errors_on_other_rows_are_not_drawn_together(tmp_path):
    pytest.importorskip("matplotlib")
    for name, grid in {
        "rows": {"problem.sample": [10, 30]},
        "same": {"init.max_size": [7, 9]},
    }.items():
        config = SMALL | {"problem": table(tmp_path), "sweep": {"grid": grid}}
        gp.sweep(config, out=tmp_path / name)
        gp.write_report(tmp_path / name)
        figure = (tmp_path / name / "figures/progress.svg").read_text("utf-8")
        assert ("Lowest error" in figure, "Mean size" in figure) == (name == "same", True)


@pytest.mark.parametrize(
    "method",
    [
        {"avoid_poles": True},
        {"linear_scaling": True},
        {"rescale": True},
        {"sample": 10},
        {"sample": 10, "resample": True},
        {"precision": "float64", "functions": ["ADD", "MUL"]},
    ],
    ids=str,
)
def test_a_method_leaves_the_final_error_its_meaning(method, tmp_path):
    problem = table(tmp_path)
    result = gp.run(SMALL | {"problem": problem | method})
    plain = gp.problem(problem.pop("name"), **problem, precision="float64")
    assert result.error == pytest.approx(plain.error(result.best), rel=1e-3)
    assert method.keys() <= {*meanings._REGRESSION_METHODS, *meanings._TABLE_METHODS}
    assert method.keys() <= TableProblem.model_fields.keys()


@pytest.mark.parametrize("option", ["precision", "sample", "tuning", "costs"])
def test_any_option_of_a_users_problem_makes_another_problem(option, tmp_path):
    def mine(tree, precision=1, sample=1, tuning=1, costs={}):  # noqa: B006
        return 1.0

    gp.register_problem(mine, primitives="ADD X")
    values = [{"a": 1, "b": 2}, {"b": 2, "a": 1}] if option == "costs" else [1, 2]
    found = groups(tmp_path, {"grid": {f"problem.{option}": values}}, problem="mine")
    assert len({group.title for group in found}) == 2


def test_a_simulation_that_resamples_is_another_problem(tmp_path):
    gp.register_simulation(lambda program, seed: seed, "seeded", primitives="ADD X")
    found = groups(tmp_path, {"grid": {"problem.resample": [False, True]}}, problem="seeded")
    assert len(found) == 2


@pytest.mark.parametrize("is_old", [False, True])
def test_one_name_from_two_plugins_is_two_problems(is_old, tmp_path):
    def plugin(name, line):
        (tmp_path / name).mkdir()
        (tmp_path / name / "p.py").write_text(f"import pygpquick as gp\ngp.{line}\n")
        return tmp_path / name / "p.py"

    a, b = (plugin(f, f"register_fitness(lambda v, t: abs(v).{f}(), 'f')") for f in ("max", "min"))
    operator = plugin("operator", "register_operator(lambda tree, rng: tree, 'same')")
    variants = {"a": {"plugins": [a]}, "b": {"plugins": [b]}, "c": {"plugins": [operator, a]}}
    arguments = {"sweep": {"variants": variants}, "problem": {"name": "quartic", "fitness": "f"}}
    found = groups(tmp_path, **arguments)
    if is_old:  # A folder that does not say which plugin defines what
        saved = json.loads((tmp_path / "sweep.json").read_text())
        for setting in saved["settings"]:
            del setting["scoring_plugins"]
        (tmp_path / "sweep.json").write_text(json.dumps(saved))
        found = groups(tmp_path, **arguments)
    labels = [[sample.label for sample in group.samples] for group in found]
    assert labels == ([["a"], ["b"], ["c"]] if is_old else [["a", "c"], ["b"]])
    assert len({group.title for group in found}) == len(found)


def test_a_result_gives_the_tests_that_its_report_writes(tmp_path):
    sweep = {"repeats": 4, "grid": {"selection.size": [1, 2, 7]}}
    config = {"problem": "ant", "population": {"size": 20}, "stop": {"generations": 3}}
    result = gp.sweep(config | {"sweep": sweep}, seed=1, out=tmp_path, workers=1)
    gp.write_report(tmp_path)
    with open(tmp_path / "comparisons.csv") as file:
        written = [tuple(row.values()) for row in csv.DictReader(file)]
    assert len(written) == 9
    assert [tuple(map(str, row.values())) for row in result.comparisons()] == written
