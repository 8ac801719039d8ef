"""What a run's folder needs from other systems, and against a power cut."""

import os

import pytest

import pygpquick as gp
from pygpquick.io import storage
from pygpquick.runner import checkpoints
from tests.runs import config


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data.csv").write_text("x,y\n" + "".join(f"{x},{x * x}\n" for x in range(20)))
    settings = config(1, problem={"name": "table", "path": tmp_path / "data.csv"})
    return gp.run(settings, out=tmp_path / "run").folder


def test_all_that_a_resume_reads_is_synced_with_the_checkpoint(folder, monkeypatch):
    synced = set()
    monkeypatch.setattr(checkpoints, "_WORTH_SYNCING", 0)
    monkeypatch.setattr(storage, "sync", lambda number: synced.add(os.fstat(number).st_ino))
    gp.resume(folder, overrides={"stop.generations": 2})
    for name in ("checkpoint.gpc", "stats.csv", "config.yaml", "inputs/data.csv"):
        assert (folder / name).stat().st_ino in synced, name


def test_an_input_on_another_drive_is_named_in_full(folder, monkeypatch):
    def no_way_across(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", no_way_across)
        gp.resume(folder)
    assert gp.resume(folder, overrides={"stop.generations": 2}).generations == 2


def test_a_config_that_a_windows_editor_saved_still_marks_a_run(folder):
    for name in ("checkpoint.gpc", "summary.json"):
        (folder / name).unlink()
    text = (folder / "config.yaml").read_text("utf-8")
    (folder / "config.yaml").write_text(text, "utf-8-sig", newline="\r\n")
    assert gp.resume(folder).generations == 1
