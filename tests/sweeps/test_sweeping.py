import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pygpquick as gp
from pygpquick import reports
from pygpquick.cli.main import main
from tests.sweeps import support
from tests.sweeps.support import (
    SMALL,
    has_ended,
    launch,
    moody,
    results,
    save,
    stalled,
    use_workers,
    wait_for,
)

FIXTURE = Path(__file__).parents[1] / "fixtures" / "sweep-v1"
posix = pytest.mark.skipif(os.name != "posix", reason="it sends signals")


@pytest.fixture(autouse=True)
def without_reports(monkeypatch):
    monkeypatch.setattr(reports, "is_available", lambda: False)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    gp.sweep(moody(folder), out=folder / "out", workers=1)
    return results(folder / "out")


def test_each_row_is_the_run_that_its_config_describes(tmp_path):
    result = gp.sweep(SMALL, out=tmp_path)
    pairs = [(row["population.size"], row["seed"]) for row in result.rows]
    assert pairs == [(size, seed) for size in (20, 30) for seed in (5, 6, 7)]
    for row, line in zip(result.rows, results(tmp_path), strict=True):
        alone = gp.run(
            SMALL, seed=row["seed"], overrides={"population.size": row["population.size"]}
        )
        assert gp.run(tmp_path / row["folder"] / "config.yaml").best == alone.best
        expected = (alone.error, alone.evaluations, alone.best.size)
        assert (row["error"], row["evaluations"], row["size"]) == expected
        assert (float(line["error"]), int(line["evaluations"]), int(line["size"])) == expected


@pytest.mark.parametrize("kind", ["usual", "spawn", "threads"])
def test_two_workers_agree_with_one(kind, reference, tmp_path, monkeypatch):
    use_workers(kind, monkeypatch)
    gp.sweep(moody(tmp_path), out=tmp_path / "out", workers=2)
    assert results(tmp_path / "out") == reference


def test_without_out_nothing_is_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = gp.sweep(SMALL)
    assert (len(result.rows), result.folder, os.listdir()) == (6, None, [])
    assert "population.size=30" in str(result)


def test_a_second_sweep_does_only_what_is_missing_with_the_same_drawn_seed(tmp_path):
    config = SMALL | {"seed": None}
    rows, before = gp.sweep(config, out=tmp_path).rows, results(tmp_path)
    summaries = [tmp_path / row["folder"] / "summary.json" for row in rows]
    times = [path.stat().st_mtime_ns for path in summaries]
    shutil.rmtree(summaries[0].parent)
    summaries[1].write_text("")
    summaries[2].unlink()
    summaries[2].with_name("checkpoint.gpc").write_text("damaged")
    gp.sweep(config, out=tmp_path, overrides={"threads": 2})
    assert results(tmp_path) == before
    kept = [path.stat().st_mtime_ns == time for path, time in zip(summaries, times, strict=True)]
    assert kept == [False] * 3 + [True] * 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 6}, "seed 5 in place of 6"),
        ({"sweep.repeats": 4}, "3 repeats, not 4"),
        ({"stop.generations": 4}, "stop.generations is 3, not 4"),
        ({"selection.size": 2}, "selection.size is 7, not 2"),
        ({"sweep.grid.population.size": [20, 31]}, "population.size=31"),
    ],
)
def test_a_different_sweep_is_refused(change, message, tmp_path):
    gp.sweep(SMALL, out=tmp_path)
    before = (tmp_path / "results.csv").read_bytes()
    with pytest.raises(gp.InputError, match=f"different sweep.*{message}"):
        gp.sweep(SMALL, out=tmp_path, overrides=change)
    assert (tmp_path / "results.csv").read_bytes() == before


def test_runs_keep_their_own_copy_of_a_file_that_later_changes(tmp_path):
    config = moody(tmp_path, repeats=1)
    row = gp.sweep(config, out=tmp_path / "out").rows[0]
    (tmp_path / "moody.py").write_text(support.PLUGIN.replace("14", "99"))
    with pytest.raises(gp.InputError, match=r"moody\.py, were different"):
        gp.sweep(config, out=tmp_path / "out")
    assert gp.run(tmp_path / "out" / row["folder"]).error == row["error"]


def test_another_folders_files_are_left_alone(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(gp.InputError, match=r"already holds results\.csv"):
        gp.sweep(SMALL, out=tmp_path)
    assert os.listdir(tmp_path) == ["results.csv"]


def test_failures_are_recorded_and_the_rest_go_on(tmp_path, capsys):
    config = moody(tmp_path, 1, **{"problem.mood": ["cross", "deadly", "calm"]})
    assert main(["sweep", save(config, tmp_path / "s.yaml"), "--out", str(tmp_path / "o")]) == 1
    cross, deadly, calm = results(tmp_path / "o")
    assert [row["stop_reason"] for row in (cross, deadly, calm)] == ["failed"] * 2 + ["generations"]
    assert "RuntimeError: <b>no</b>" in cross["failure"] and "died" in deadly["failure"]
    assert "2 of the 3 runs have failed" in capsys.readouterr().out
    with pytest.raises(gp.InputError, match="<b>no</b>"):
        gp.run(tmp_path / "o" / cross["folder"])
    with pytest.warns(UserWarning, match="2 of 3 runs failed"):
        assert len(gp.sweep(config, out=tmp_path / "o").failures) == 2


@pytest.mark.linux
@posix
@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [
        ("worker", "SIGKILL", 0),
        ("sweep", "SIGKILL", -9),
        ("sweep", "SIGTERM", 143),
        ("group", "SIGINT", 130),
    ],
)
def test_a_signal_loses_nothing_and_leaves_no_process(victim, number, status, reference, tmp_path):
    config, out, number = moody(tmp_path), tmp_path / "out", signal.Signals[number]
    (tmp_path / "hold").touch()
    arguments = ("sweep", save(config, tmp_path / "s.yaml"), "--workers", 2, "--out", out)
    with launch(*arguments, start_new_session=True) as sweep:
        try:
            workers = stalled(tmp_path, 2)
            os.kill({"worker": workers[0], "sweep": sweep.pid, "group": -sweep.pid}[victim], number)
            if number == signal.SIGKILL:
                wait_for(lambda: all(map(has_ended, workers[: 1 if victim == "worker" else 2])))
        finally:
            (tmp_path / "hold").unlink()
        assert "Traceback" not in sweep.communicate()[1]
    assert sweep.returncode == status and all(map(has_ended, workers))
    if status:
        gp.sweep(config, out=out)
    assert results(out) == reference


def test_a_script_needs_no_guard_and_its_names_are_known(tmp_path):
    (tmp_path / "script.py").write_text(
        "import pygpquick as gp\n"
        "print('once')\n"
        "gp.register_problem(lambda tree: 42.0, 'mine', primitives='ADD X')\n"
        f"result = gp.sweep({SMALL | {'problem': 'mine'}}, workers=2)\n"
        "print({row['error'] for row in result.rows})\n"
    )
    ended = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (ended.stdout.split(), ended.stderr) == ([b"once", b"{42.0}"], b"")


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "@a", "-b", "+c", '<b>,"']
    gp.sweep(SMALL | {"sweep": {"variants": dict.fromkeys(names)}}, out=tmp_path)
    cells = [row["variant"] for row in results(tmp_path)]
    assert cells == ["'=1+1", "'@a", "'-b", "'+c", '<b>,"']


def test_the_command_prints_a_table_for_each_problem(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sets = ["sweep.grid.problem.steps=[50, 60]", "stop.solved=false"]
    options = [word for each in sets for word in ("--set", each)]
    assert main(["sweep", save(SMALL, tmp_path / "s.yaml"), "--seed=1", "--quiet", *options]) == 0
    out, err = capsys.readouterr()
    assert "Problem: ant(steps=50)" in out and "Problem: ant(steps=60)" in out
    assert "Effort is not available" in out and not err
    assert {row["seed"] for row in results(next(Path("runs").iterdir()))} == {"1", "2", "3"}


def test_the_first_format_is_still_read_and_carried_on(tmp_path):
    shutil.copytree(FIXTURE, tmp_path / "old")
    result = gp.sweep(tmp_path / "old" / "sweep.yaml", out=tmp_path / "old")
    assert len(result.rows) == 4
    assert results(tmp_path / "old")[::2] == results(FIXTURE)


@pytest.mark.parametrize(
    ("text", "message"), [("[", "damaged"), ('{"format": 1}', "damaged"), (None, "newer")]
)
def test_an_unreadable_manifest_gets_a_message(text, message, tmp_path):
    (tmp_path / "sweep.json").write_text(text or json.dumps({"format": 3}))
    with pytest.raises(gp.InputError, match=message):
        gp.sweep(SMALL, out=tmp_path)
