"""A stored result belongs to the data and code that made it, and a folder describes one run."""

import gzip
import json
import pickle
import shutil
import sys
import warnings
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from tests.golden import cases
from tests.runs import command, config, saved_course

GOLDEN = json.loads((cases.FIXTURES / "golden.json").read_text())
MORE = {"stop.generations": 4}
SCRIPT = """
import numpy as np
GOAL, TABLE, RATE, LABEL, LOG = 9, np.arange(3.0), 0.5, "first", []

def distance(tree):
    return abs(tree.size - GOAL) + TABLE[1]

def mine(tree):
    LOG.append(LABEL)
    return distance(tree) + 1

def cut(tree, rng):
    return tree.subtree(int(RATE * (tree.size - 1)))
"""
SETTINGS = config(2, 12, problem="mine", operators=["cut", "subtree_crossover"])


def register(old="", new=""):
    script = {"__name__": "__main__"}
    exec(SCRIPT.replace(old, new), script)
    gp.register_problem(script["mine"], primitives="ADD X")
    gp.register_operator(script["cut"])


@pytest.mark.parametrize(
    ("old", "new", "culprit"),
    [
        ("+ 1", "+ 2", "problem 'mine'"),
        ("abs(", "2 * abs(", "problem 'mine'"),
        ("= 9,", "= 11,", "problem 'mine'"),
        ("arange(3.0)", "arange(1.0, 4)", "problem 'mine'"),
        ("size - 1", "size // 2", "operator 'cut'"),
        ("0.5", "0.6", "operator 'cut'"),
    ],
)
def test_an_edited_function_is_refused(old, new, culprit):
    sweep = SETTINGS | {"sweep": {"repeats": 2}}
    register()
    gp.run(SETTINGS, out="run")
    gp.sweep(sweep, out="sweep", workers=1)
    before = saved_course(Path("run")), Path("run/config.yaml").read_text()
    register(old, new)
    with pytest.raises(gp.InputError, match=f"{culprit} has changed"):
        gp.resume("run", overrides=MORE)
    with pytest.raises(gp.InputError, match=f"{culprit} has changed"):
        gp.sweep(sweep, out="sweep", workers=1)
    assert (saved_course(Path("run")), Path("run/config.yaml").read_text()) == before


def test_a_file_that_it_reads_counts_too_unless_the_user_says_otherwise():
    gp.register_problem(lambda tree: tree.size + np.load("y.npy"), name="mine", primitives="ADD X")
    settings = config(2, 12, problem="mine", sweep={"repeats": 1})
    np.save("y.npy", 1)
    gp.run(settings, out="run")
    gp.sweep(settings, out="sweep")
    np.save("y.npy", 2)
    for again in (lambda: gp.resume("run"), lambda: gp.sweep(settings, out="sweep")):
        with pytest.raises(gp.InputError, match="problem 'mine' has changed"):
            again()
    assert gp.resume("run", overrides=MORE | {"checkpoint.check_functions": False}).generations == 4


class Unreadable:
    def __getattr__(self, name):
        raise KeyError(name)

    def __call__(self):
        pass


def test_whatever_a_noisy_function_holds_its_run_resumes():
    chain = None
    for _ in range(20_000):
        chain = [chain]
    held = [chain, Unreadable(), np.broadcast_to(1.0, (10**6, 10**6)), weakref.proxy(Unreadable())]
    noisy = lambda tree: len(held) + np.random.random()  # noqa: E731
    gp.register_problem(noisy, name="mine", primitives="ADD X")
    gp.run(config(2, 12, problem="mine"), out="run")
    held.append(1)
    assert gp.resume("run", overrides=MORE).generations == 4


def test_seeds_that_add_constants_leave_the_runs_the_sweeps_own():
    sweep = config(1, 9, population={"seeds": ["X + 0.123456"]}, sweep={"repeats": 2})
    assert len(gp.sweep(sweep, out="sweep").rows) == 2


@pytest.mark.parametrize(("old", "new"), [("def mine", "\n# moved\ndef mine"), ("first", "second")])
def test_a_change_that_alters_no_score_is_not(old, new):
    sweep = SETTINGS | {"sweep": {"repeats": 2}}
    register()
    gp.run(SETTINGS, out="run")
    rows = gp.sweep(sweep, out="sweep", workers=1).rows
    register(old, new)
    assert gp.resume("run", overrides=MORE).best == gp.run(SETTINGS, overrides=MORE).best
    assert gp.sweep(sweep, out="sweep", workers=1).rows == rows


def test_other_data_is_refused_however_slight_the_change():
    x = np.arange(9.0)
    gp.register_problem((x, x * x), name="mine")
    gp.run(config(2, problem="mine"), out="run")
    gp.register_problem((x, x * x + (x == 4) * 1e-12), name="mine")
    with pytest.raises(gp.InputError, match="data of the problem 'mine' has changed"):
        gp.resume("run", overrides=MORE)


PLUGIN = """
from pathlib import Path
import pygpquick as gp
import helper

FOLDER = Path(__file__).parent
GOAL = int((FOLDER / "data/goal.txt").read_text())

@gp.register_problem(primitives="ADD X")
def mine(tree):
    return helper.gap(tree, GOAL) + int((FOLDER / "data/goal.txt").read_text())
"""


def test_a_plugin_resumes_among_its_own_files_wherever_they_have_moved():
    Path("project/data").mkdir(parents=True)
    Path("project/data/goal.txt").write_text("9")
    Path("project/helper.py").write_text("def gap(tree, goal): return abs(tree.size - goal)")
    Path("project/mine.py").write_text(PLUGIN)
    Path("project/c.yaml").write_text(json.dumps(config(1, problem="mine", plugins=["mine.py"])))
    assert command("run", "project/c.yaml", "--out", "project/runs/a").returncode == 0
    shutil.copytree("project/runs/a", "elsewhere")
    assert gp.resume("elsewhere", overrides=MORE).generations == 4
    Path("project").rename("moved")
    assert command("resume", "moved/runs/a", "--set", "stop.generations=2").returncode == 0
    Path("moved/data/goal.txt").write_text("11")
    assert "'mine' has changed" in command("resume", "moved/runs/a").stderr


@pytest.mark.parametrize(
    "change", [{"stop.generations": 11}, {"stop.evaluations": 600}, {"stop.solved": True}]
)
def test_a_stop_that_the_run_has_passed_is_refused(change):
    assert gp.run(config(12, 300, problem={"name": "parity", "bits": 2}), out="run").solved
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    with pytest.raises(gp.InputError, match=next(iter(change))):
        gp.resume("run", overrides=change)
    assert {path: path.read_bytes() for path in Path("run").iterdir()} == before


def test_a_report_goes_when_its_run_moves_on_and_comes_back_in_the_same_formats():
    gp.run(config(2), out="run")
    gp.write_report("run", formats=["png"])
    first = {path: path.read_bytes() for path in Path("run/figures").iterdir()}
    gp.resume("run")
    assert Path("run/report.html").exists()
    gp.resume("run", overrides={"stop.generations": 9})
    assert not Path("run/report.html").exists() and not Path("run/figures").exists()
    gp.write_report("run")
    assert set(Path("run/figures").iterdir()) == set(first)
    assert Path("run/figures/progress.png").read_bytes() != first[Path("run/figures/progress.png")]


def test_a_resume_that_fails_leaves_no_result_of_the_earlier_stop():
    calls = iter(range(70))
    gp.register_fitness(lambda values, targets: 1 + next(calls) * 0, name="tiring")
    problem = {"name": "quartic", "fitness": "tiring"}
    gp.run(config(1, 20, problem=problem, objectives=["error", "size"]), out="run")
    with pytest.raises(gp.InputError, match="StopIteration"):
        gp.resume("run", overrides={"stop.generations": 50})
    assert not {"summary.json", "front.csv", "predictions.csv"} & {
        p.name for p in Path("run").iterdir()
    }


def untimed(rows):
    return [row | {"seconds": 0} for row in rows]


@pytest.mark.parametrize("how", ["extended", "without a checkpoint", "replaced"])
def test_a_sweep_counts_only_its_own_runs(how, capsys):
    sweep = config(2, 20, sweep={"repeats": 3})
    rows = gp.sweep(sweep, out="sweep", workers=1).rows
    folder = Path("sweep", rows[1]["folder"])
    if how == "replaced":
        shutil.rmtree(folder)
        theirs = gp.run(config(2, 90), seed=2, out=folder)
    else:
        theirs = gp.resume(folder, overrides={"stop.generations": 9})
    if how == "without a checkpoint":
        (folder / "checkpoint.gpc").unlink()
    assert main(["report", "sweep"]) == 0 and "0/2" in capsys.readouterr().out
    with pytest.warns(UserWarning, match="no longer has the sweep's settings"):
        assert untimed(gp.sweep(sweep, out="sweep", workers=1).rows) == untimed(rows)
    assert gp.Tree.load(folder / "set-aside/1/best.txt") == theirs.best
    assert not Path("sweep/report.html").exists()


def test_a_run_that_has_had_its_seconds_twice_is_not_the_sweeps():
    sweep = {"problem": "ant", "stop": {"seconds": 0.1, "solved": False}, "sweep": {"repeats": 1}}
    (row,) = gp.sweep(sweep, out="sweep", workers=1).rows
    assert gp.resume(Path("sweep", row["folder"])).evaluations > row["evaluations"]
    with pytest.warns(UserWarning, match="no longer has the sweep's settings"):
        gp.sweep(sweep, out="sweep", workers=1)


def stored(name):
    return shutil.copytree(cases.FIXTURES / name, Path(name))


@pytest.mark.parametrize("name", ["folder-v1-variable-pow", "folder-v1-code-page"])
def test_a_folder_of_format_1_resumes_with_its_own_names_and_split(name):
    assert cases.resumed(stored(name)) == GOLDEN[name]
    assert gp.resume(name).generations == 6  # It is now of the present format.


@pytest.mark.parametrize("name", ["folder-v1-variable-pow", "folder-v1-code-page", "folder-v1-fit"])
def test_a_folder_of_format_1_predicts_exports_and_reports(name, capsys):
    rows = (cases.FIXTURES / "folder-v1-fit/inputs/towns.csv").read_text("cp1252")
    Path("new.csv").write_text(rows, "utf-8")
    assert main(["predict", str(stored(name)), "new.csv"]) == 0
    assert capsys.readouterr().out.split()[1:4] == GOLDEN[f"{name}/predictions"].split()
    for model in json.loads(Path(name, "summary.json").read_text("utf-8"))["front"]:
        assert main(["export", name, "--to", "python", "--size", str(model["size"])]) == 0
    assert "POW" in gp.Tree.load(Path(name, "best.txt")).primitives.variables
    assert gp.write_report(name).exists()


def test_a_run_of_format_1_goes_on_with_the_labels_that_it_merged():
    """The sizes are those that the release gave."""
    result = gp.resume(stored("folder-v1-merged-labels"), overrides={"stop.generations": 6})
    assert list(result.history["mean_size"]) == [34.0, 39.2, 45.1, 28.8, 9.0, 8.8, 8.4]
    assert result.history["best_error"][-1] == 5.465080321629842
    assert "gene=Aa" not in result.summary["inputs"]


def test_a_run_of_format_1_does_not_go_on_with_other_values():
    """The release took amounts such as -$5.00 for gaps."""
    with pytest.raises(gp.InputError, match="read other rows or values"):
        gp.resume(stored("folder-v1-misread-money"), overrides={"stop.generations": 6})


def test_a_run_of_format_1_goes_on_though_its_tuned_programs_score_otherwise():
    assert gp.resume(stored("folder-v1-tuned"), overrides={"stop.generations": 7}).generations == 7


def test_a_runs_compressed_copy_of_its_table_keeps_its_names():
    Path("t.gz").write_bytes(gzip.compress("größe,y\n1,2\n2,5\n3,7\n".encode()))
    gp.run({"problem": {"name": "table", "path": "t.gz"}, "stop": {"generations": 0}}, out="run")
    assert gp.resume("run").summary["inputs"] == ["größe"]


def test_a_sweep_of_format_1_goes_on_with_its_own_split():
    stored("folder-v1-variable-pow")
    folder = stored("sweep-v1-table")
    first = pd.read_csv(folder / "results.csv", float_precision="round_trip")
    shutil.rmtree(folder / first.folder[1])
    with warnings.catch_warnings(action="ignore"):  # that another version began it
        again = gp.sweep(folder / "sweep.yaml", out=folder, workers=1).to_frame()
    assert again.test_error.tolist() == first.test_error.tolist()
    assert not list(folder.rglob("set-aside"))


def test_a_stored_runs_plugin_keeps_a_name_that_is_now_built_in():
    Path("p.py").write_text("import pygpquick as gp\ngp.register_primitive(lambda a, b: b, 'POX')")
    settings = config(0, plugins=["p.py"], primitives="ADD POX X")
    gp.run(settings, out="run")
    for name in ("checkpoint.gpc", "summary.json"):
        Path("run", name).unlink()
    for path in map(Path, ["run/config.yaml", "run/inputs/p.py"]):
        path.write_text(path.read_text().replace("POX", "POW").replace("format 2", "format 1"))
    assert gp.resume("run", overrides=MORE).error == gp.run(settings, overrides=MORE).error
    assert gp.evaluate("(POW 4 X)", [[0.5]]) == pytest.approx([2])  # The built-in one is back.


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="The pickle holds bytecode.")
def test_an_estimator_of_the_second_release_keeps_its_own_functions():
    """Its POW is `abs(a)**0.5 + b`, in a `try`. The figures are those that the release gave."""
    with pytest.warns(UserWarning, match="own function 'POW'"):
        model = pickle.loads((cases.FIXTURES / "pickles-v2/own-functions.pickle").read_bytes())
    assert model.predict([[1.5, 2], [2.5, 1]]).tolist() == [6.28921365737915, 19.125]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="The pickle holds bytecode.")
@pytest.mark.filterwarnings("error")
def test_an_estimator_of_the_second_release_is_fitted_again_with_each_kind_of_its_own_parts():
    model = pickle.loads((cases.FIXTURES / "pickles-v2/own-parts.pickle").read_bytes())
    X = np.linspace(1, 2, 20)[:, None]
    assert model.fit(X, X[:, 0] ** 2).predict([[3.0]]) == pytest.approx([9])


def test_pickles_of_the_second_release_load():
    def load(name):
        return pickle.loads((cases.FIXTURES / f"pickles-v2/{name}.pickle").read_bytes())

    expected = json.loads((cases.FIXTURES / "pickles-v2/predictions.json").read_text())
    rows = pd.DataFrame(expected["X"])
    assert load("regressor").predict(rows).tolist() == expected["regressor"]
    assert load("classifier").predict_proba(rows).tolist() == expected["classifier"]
    assert np.asarray(load("transformer").transform(rows)).tolist() == expected["transformer"]
    assert gp.evaluate(load("tree"), {"POW": [3], "ln": [1]}) == load("program")(3, 1) == 4
    assert load("result").front[0].program == load("result").best
    assert len(load("sweep").rows) == 2 and "quartic" in str(load("sweep"))
