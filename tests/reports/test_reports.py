import json
import math
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import pygpquick as gp
from pygpquick import reports
from pygpquick.cli.main import main
from pygpquick.reports import write_report
from tests.sweeps.support import SMALL, moody, read_csv, save

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
NAMES = ["<b>", "=1+1", r"$\frac{$", "_日本\x01"]


class Report(HTMLParser):
    """A page's text and tags. Reading one checks that it needs no other file."""

    def __init__(self, folder):
        super().__init__()
        self.text, self.tags = "", set()
        self.feed((folder / "report.html").read_text("utf-8"))
        self.figures = {path.stem for path in folder.glob("figures/*.svg")}
        for path in folder.glob("figures/*.svg"):
            ElementTree.parse(path)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        assert all(v.startswith("data:") for k, v in attributes if k in ("src", "href"))

    def handle_data(self, data):
        self.text += data


def report(folder, **options):
    write_report(folder, **options)
    return Report(folder)


@pytest.fixture
def run(tmp_path):
    gp.run(SMALL, out=tmp_path / "run")
    return tmp_path / "run"


def test_a_run_ends_with_its_report(tmp_path):
    assert main(["run", save(SMALL, tmp_path / "c.yaml"), "--out", str(tmp_path / "o")]) == 0
    assert Report(tmp_path / "o").figures == {"tree", "progress", "shape", "operators"}


def test_a_report_that_fails_leaves_the_run_a_success(tmp_path, capsys):
    (tmp_path / "figures").write_text("in the way")
    assert main(["run", save(SMALL, tmp_path / "c.yaml"), "--out", str(tmp_path)]) == 0
    assert "No report was written" in capsys.readouterr().err
    assert (tmp_path / "summary.json").exists()


def test_figures_come_in_other_formats(run):
    assert main(["report", str(run), "--format", "pdf", "--format", "png"]) == 0
    assert (run / "figures/shape.pdf").read_bytes().startswith(b"%PDF")
    assert (run / "figures/shape.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_of_one_generation_with_only_infinite_errors(tmp_path):
    gp.register_problem(lambda tree: math.nan, "hopeless", primitives="ADD X")
    gp.run(SMALL | {"problem": "hopeless", "stop": {"generations": 0}}, out=tmp_path)
    page = report(tmp_path)
    assert "No program had a finite error" in page.text and "progress" in page.figures


def test_a_run_that_is_still_going(run):
    (run / "summary.json").unlink()
    assert "has not ended" in report(run).text


def test_a_fitted_table_with_awkward_names(tmp_path):
    rows = "".join(f"{x},{x * x}\n" for x in range(1, 30))
    (tmp_path / "a&b.csv").write_text(f"<b>$^$,y\n{rows}")
    problem = {"name": "table", "path": tmp_path / "a&b.csv", "test_share": 0.25}
    gp.run(SMALL | {"problem": problem}, out=tmp_path / "o")
    with (tmp_path / "o/predictions.csv").open("a") as file:
        file.write("test,1.0,nan\ntest,2.0,-inf\ntest,3.0,1e308\n")
    page = report(tmp_path / "o")
    assert {"predictions", "front"} <= page.figures
    assert "<b>$^$" in page.text and "test R²" in page.text and "b" not in page.tags


def test_a_sweep_with_no_success_and_awkward_names(tmp_path):
    variants = {name: {"population.size": 5 + 30 * n} for n, name in enumerate(NAMES)}
    config = save(SMALL | {"sweep": {"repeats": 6, "variants": variants}}, tmp_path / "s.yaml")
    assert main(["sweep", config, "--out", str(tmp_path / "o")]) == 0
    page = Report(tmp_path / "o")
    assert page.figures == {"outcomes", "progress"} and "b" not in page.tags
    assert all(name in page.text for name in NAMES[:3]) and "No run solved" in page.text
    runs, tests = (read_csv(tmp_path / "o" / name) for name in ("results.csv", "comparisons.csv"))
    assert len(tests) == 6 * 3 and "'=1+1" in {test["first"] for test in tests}
    for test in tests:
        first, second = (
            [float(run[test["measure"]]) for run in runs if run["setting"] == test[side]]
            for side in ("first", "second")
        )
        assert float(test["p"]) == pytest.approx(stats.mannwhitneyu(first, second).pvalue)
        assert float(test["a12"]) == pytest.approx(
            np.sign(np.subtract.outer(first, second)).mean() / 2 + 0.5
        )
        assert float(test["p"]) <= float(test["holm_p"]) <= 6 * float(test["p"])


def test_settings_are_compared_only_within_a_problem(tmp_path):
    grid = {"problem.steps": [50, 60], "selection.size": [2, 3]}
    gp.sweep(SMALL | {"sweep": {"repeats": 2, "grid": grid}}, out=tmp_path)
    assert len(report(tmp_path).figures) == 4
    pairs = {
        (t["problem"], t["first"], t["second"]) for t in read_csv(tmp_path / "comparisons.csv")
    }
    assert pairs == {(f"ant(steps={n})", "selection.size=2", "selection.size=3") for n in (50, 60)}


def test_ways_to_fit_one_table_are_compared_on_its_test_rows(tmp_path):
    sweep = {"repeats": 2, "grid": {"problem.linear_scaling": [False, True]}}
    gp.sweep(SMALL | {"problem": "keijzer-6", "sweep": sweep}, out=tmp_path)
    assert "test error" in report(tmp_path).text
    assert "test_error" in {test["measure"] for test in read_csv(tmp_path / "comparisons.csv")}


def test_a_sweep_with_failed_missing_and_infinite_runs(tmp_path):
    with pytest.warns(UserWarning, match="runs failed"):
        grid = {"problem.mood": ["calm", "cross"]}
        rows = gp.sweep(moody(tmp_path, **grid), out=tmp_path / "o").rows
    shutil.rmtree(tmp_path / "o" / rows[0]["folder"])
    path = tmp_path / "o" / rows[1]["folder"] / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"error": None}))
    page = report(tmp_path / "o")
    assert "1 of the 6 runs has not been done" in page.text and "3 of the 6 runs have" in page.text
    assert "<b>no</b>" in page.text and "b" not in page.tags


@pytest.mark.parametrize("name", ["config.yaml", "stats.csv", "summary.json", "best.txt"])
def test_a_damaged_file_gets_a_message(name, run):
    (run / name).write_text('{"format": 1}\n(\n')
    with pytest.raises(gp.InputError, match=run.name):
        write_report(run)


def test_the_wrong_folder_or_a_missing_extra_gets_a_message(run, monkeypatch):
    with pytest.raises(gp.InputError, match="neither a run nor a sweep"):
        write_report(run.parent)
    monkeypatch.setattr(reports, "_EXTRA", ["no_such_package"])
    with pytest.raises(gp.InputError, match=r"\[plot\]"):
        write_report(run)


def test_the_commands_import_no_extra_until_they_need_it():
    code = "import sys, pygpquick.cli.sweep; print(*{name.split('.')[0] for name in sys.modules})"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "scipy", "jinja2", "dask", "distributed"} & set(imported)


def test_sweeps_and_reports_are_imported_on_first_use():
    code = """
import sys
import pygpquick as gp
assert not {"pygpquick.sweeps", "pygpquick.reports"} & set(sys.modules)
assert set(gp.__all__) <= set(dir(gp)) and not hasattr(gp, "sweeep")
from pygpquick import *
print(sweep.__module__, SweepResult.__module__, write_report.__module__)
"""
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert modules == ["pygpquick.sweeps.api", "pygpquick.sweeps.api", "pygpquick.reports"]
