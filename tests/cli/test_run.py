"""`run` and `resume` as processes, which can be signalled and killed."""

import json
import random
import signal
import subprocess
import time

import pytest

import pygpquick as gp
from pygpquick.cli.main import main
from pygpquick.io.yaml import write_document
from tests.runs import COMMAND, MODELS, big_trees, command, compile_for, config, saved_course


def start(tmp_path, settings, *arguments):
    """Start a run, or a resume, and wait until it has written another row."""
    compile_for(settings)
    (tmp_path / "run.yaml").write_text(write_document(settings))
    stats = tmp_path / "out/stats.csv"
    before = stats.stat().st_size if stats.exists() else 250
    process = subprocess.Popen(
        [*COMMAND, *arguments, "--quiet"], cwd=tmp_path, stdout=subprocess.PIPE
    )
    while process.poll() is None and not (stats.exists() and stats.stat().st_size > before):
        time.sleep(0.005)
    return process


def test_a_shipped_config_runs_in_an_empty_folder(tmp_path):
    gp.run("quartic", seed=3, threads=1, out=tmp_path / "here")
    done = command("run", "quartic", "--seed", 3, "--threads", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    assert f"Best program ({gp.Tree.load(folder / 'best.txt').size} nodes" in done.stdout
    assert f"runs/{folder.name}" in done.stdout
    assert "generation 0" in done.stderr
    assert saved_course(folder) == saved_course(tmp_path / "here")


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "absent.yaml"],
        ["run", "sextic", "--seed", "x"],
        ["run", "sextic", "--threads", "0"],
        ["run", "sextic", "pMaxExpr:9"],
        ["run", "sextic", "--set", "population.size=-1"],
        ["resume", "."],
    ],
)
def test_a_mistake_gets_one_line_and_status_2(arguments, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n"), output.err[:7]) == ("", 1, "error: ")
    assert not list(tmp_path.iterdir())


@pytest.mark.linux
@pytest.mark.parametrize(
    ("number", "reason"), [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "terminated")]
)
def test_a_signal_leaves_a_run_that_resumes(tmp_path, number, reason):
    process = start(tmp_path, config(10**9, size=500), "run", "run.yaml", "--out", "out")
    process.send_signal(number)
    process.communicate(timeout=60)
    assert process.returncode == 128 + number
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["stop_reason"] == reason
    last = summary["generations"] + 3
    gp.resume(tmp_path / "out", overrides={"stop.generations": last})
    gp.run(config(last, size=500), out=tmp_path / "whole")
    assert saved_course(tmp_path / "out") == saved_course(tmp_path / "whole")


@pytest.mark.parametrize("model", MODELS)
def test_killing_a_run_that_is_forever_checkpointing_loses_nothing(tmp_path, model):
    settings = big_trees(10**9, model=model, limits={"size": 5000}, checkpoint={"seconds": 0})
    pause, arguments = random.Random(1), ["run", "run.yaml", "--out", "out"]
    for _ in range(3):
        process = start(tmp_path, settings, *arguments)
        time.sleep(pause.uniform(0, 0.1))
        assert process.poll() is None
        process.kill()
        process.communicate()
        arguments = ["resume", "out"]
    last = len((tmp_path / "out/stats.csv").read_text().splitlines()) + 3
    changes = {"stop.generations": last, "checkpoint.seconds": None}
    gp.resume(tmp_path / "out", overrides=changes)
    gp.run(settings, out=tmp_path / "whole", overrides=changes)
    assert saved_course(tmp_path / "out") == saved_course(tmp_path / "whole")
    assert not list((tmp_path / "out").glob(".*.part"))
