"""We replace only what we wrote, a path is what the user meant, and every stop keeps the work."""

import errno
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from tests.runs import COMMAND, config


def write(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    return lambda: all(Path(name).read_text() == "mine" for name in names)


def test_a_users_files_outlast_a_run_its_reports_and_a_resume():
    are_kept = write("run/figures/tree.svg", "run/figures/shape.svg", "run/.a.20260101.part")
    gp.run(config(2), out="run")
    gp.write_report("run")
    edits_are_kept = write(
        "run/figures/progress.svg", "run/report.html", "run/predictions.csv", "run/best.gpt"
    )
    gp.resume("run", overrides={"stop.generations": 4})
    for _ in range(2):
        assert gp.write_report("run") == Path("run/report_2.html")
    assert are_kept() and edits_are_kept()
    assert sorted(path.name for path in Path("run/figures").glob("tree*")) == [
        "tree.svg",
        "tree_2.svg",
    ]


def test_a_users_files_outlast_a_sweep():
    are_kept = write("sweep/figures/outcomes.svg", "sweep/comparisons.csv")
    gp.sweep(config(1, sweep={"repeats": 2, "grid": {"selection.size": [2, 3]}}), out="sweep")
    gp.write_report("sweep")
    assert are_kept() and "holm_p" in Path("sweep/comparisons_2.csv").read_text()


def test_a_report_from_before_its_files_were_listed_is_replaced():
    gp.run(config(2), out="run")
    page = gp.write_report("run", formats=["pdf"])
    page.write_bytes(page.read_bytes().replace(gp.__version__.encode() + b".<", b"0.1.0.<"))
    Path("run/.report.sha256").unlink()
    is_kept = write("run/figures/shape.svg")
    gp.resume("run", overrides={"stop.generations": 4})
    assert is_kept() and not page.exists()
    assert {path.name for path in Path("run/figures").iterdir()} == {"shape.svg", "shape.pdf"}


def test_paths_are_settled_before_a_function_changes_folder(tmp_path, monkeypatch, capsys):
    (away := tmp_path / "away").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    gp.register_problem(lambda tree: os.chdir(away) or 1, name="mine", primitives="ADD X")
    settings = config(1, 4, problem="mine")
    Path("c.yaml").write_text(json.dumps(settings))
    for start in [
        lambda: gp.run(settings, out="a").folder / "summary.json",
        lambda: gp.resume("a", overrides={"stop.generations": 2}).folder / "summary.json",
        lambda: gp.run(settings, out="~/b") and tmp_path / "home/b/summary.json",
        lambda: gp.sweep(settings | {"sweep": {}}, out="c") and tmp_path / "c/results.csv",
        lambda: main(["run", "c.yaml"]) or next(tmp_path.glob("runs/*/summary.json")),
    ]:
        os.chdir(tmp_path)
        assert start().exists()
    assert not list(away.iterdir())
    assert f"Files: runs{os.sep}c-" in capsys.readouterr().out


@pytest.mark.linux
def test_two_dots_after_a_link_mean_what_they_do_to_the_system():
    write("real/configs/other")
    Path("real/t.csv").write_text("a,y\n1,2\n2,4\n3,6\n")
    Path("real/configs/c.yaml").write_text("{problem: {name: table, path: ../t.csv}}")
    Path("link").symlink_to("real/configs")
    assert gp.run("link/c.yaml", overrides={"stop.generations": 0}).summary["train_rows"] == 3


@pytest.mark.parametrize("step", ["folders.write_config", "spreading.Run", "folders.write_result"])
def test_after_an_early_stop_the_same_call_or_a_resume_works(step, monkeypatch):
    Path("t.csv").write_text("a,y\n1,2\n2,4\n3,6\n")
    settings = config(1, problem={"name": "table", "path": "t.csv"})
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(f"pygpquick.runner.{step}", lambda *arguments: sys.exit())
        gp.run(settings, out="run")
    if step == "folders.write_result":
        with pytest.raises(gp.InputError, match="already holds a run"):
            gp.run(settings, out="run")
        assert gp.resume("run").generations == 1
    else:
        assert gp.run(settings, out="run").generations == 1


@pytest.mark.linux
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
@pytest.mark.filterwarnings("ignore")
def test_a_file_system_without_locks_will_do(code, monkeypatch):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    gp.run(config(1), out="run")
    assert gp.resume("run", overrides={"stop.generations": 2}).generations == 2
    assert not gp.sweep(config(1, sweep={"repeats": 2}), out="sweep").failures


def spin():
    while True:
        pass


def backtrack():
    re.match("(a*)*b", "a" * 99)


def catch_everything():
    while True:
        try:  # noqa: SIM105
            time.sleep(60)
        except BaseException:
            pass


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("pygpquick.native.watching.GRACE_SECONDS", 0.2)
    monkeypatch.setattr("pygpquick.runner.loop._PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr("pygpquick.native.callbacks._LEAST_SECONDS", 0.2)


@pytest.mark.linux
@pytest.mark.parametrize(
    "hang", [spin, catch_everything, backtrack, lambda: threading.Event().wait()]
)
@pytest.mark.parametrize("calls", [1, 30])
def test_stop_seconds_ends_a_function_that_never_returns(hang, calls, impatient):
    counter = iter(range(calls))
    error = lambda tree: hang() if next(counter, None) is None else tree.size  # noqa: E731
    gp.register_simulation(lambda program, seed: error(program.tree), "stuck", primitives="ADD X")
    settings = {"problem": "stuck", "population": {"size": 20}, "stop": {"seconds": 0.2}}
    settings["reuse_scores"] = False
    if calls == 1:
        with pytest.raises(gp.InputError, match=r"longer than stop\.seconds"):
            gp.run(settings, out="run")
        return
    result = gp.run(settings, out="run")
    assert (result.stop_reason, result.evaluations) == ("seconds", calls - 4)
    assert json.loads(Path("run/summary.json").read_text())["evaluations"] == calls - 4


def test_on_another_thread_too(impatient):
    counter = iter(range(1, 30))
    gp.register_operator(lambda tree, rng: tree if next(counter, 0) else spin(), name="stuck")
    results = []
    settings = {"problem": "ant", "operators": ["stuck"], "stop": {"seconds": 0.5}, "seed": 1}
    thread = threading.Thread(target=lambda: results.append(gp.run(settings)), daemon=True)
    thread.start()
    thread.join(60)
    assert [result.stop_reason for result in results] == ["seconds"]


def nested(levels):
    lines = ["F0(A) = " + " + ".join(["sin(A)"] * 60)]
    for level in range(1, levels + 1):
        calls = " + ".join(f"F{level - 1}(A + {n})" for n in range(60))
        lines.append(f"F{level}(A) = {calls}")
    return gp.Tree.parse("\n".join([*lines, f"main = F{levels}(X)"]))


def test_a_long_call_of_nested_trees_has_its_usual_value():
    tree = nested(3)
    assert tree.compile()(0.5) == gp.evaluate(tree, [0.5])[0]


@pytest.mark.linux
@pytest.mark.parametrize("argument", [0.5, [[0.5], [1.5]]])
def test_ctrl_c_ends_a_call_of_nested_trees(argument):
    program = nested(6).compile()
    nested(1).compile()(argument)  # It compiles.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            program(argument)
    finally:
        signal.signal(signal.SIGINT, usual)


ENDLESS = """
import numba, pygpquick as gp

@gp.register_simulation(primitives="ADD SUB X 1")
@numba.njit
def arrive(program, seed):
    x, push = 0.0, program(1.0)
    while abs(push - 9) < 0.5 and x < 10:
        x = 0.5 * x + 1
    return x + abs(push - 9)
"""


@pytest.mark.linux
def test_a_sweep_keeps_to_its_seconds_with_an_endless_compiled_simulation():
    Path("p.py").write_text(ENDLESS)
    settings = {"plugins": ["p.py"], "problem": "arrive", "seed": 1, "stop": {"seconds": 0.3}}
    settings |= {"init": {"max_size": 5}, "sweep": {"repeats": 2}}
    rows = gp.sweep(settings, workers=1).rows
    assert [row["stop_reason"] for row in rows] == ["seconds"] * 2


@pytest.mark.linux
def test_a_closed_terminal_keeps_the_work():
    run = [*COMMAND, "run", "long-term-mux6", "--quiet", "--out", "run"]
    default = lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(run, stdout=subprocess.DEVNULL, preexec_fn=default) as process:
        stats = Path("run/stats.csv")
        while process.poll() is None and not (stats.exists() and stats.read_text().count("\n") > 2):
            time.sleep(0.05)
        process.send_signal(signal.SIGHUP)
    assert json.loads(Path("run/summary.json").read_text())["stop_reason"] == "terminated"
