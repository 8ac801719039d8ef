"""The tutorial and the README show what their commands really print."""

import csv
import re
import shlex

import pytest

from pygpquick.cli.main import main
from tests.runs import ROOT
from tests.scripts import run_here

TUTORIAL = ROOT / "docs/tutorial.md"


def without_times(text):
    return re.sub(r"[\d.]+ s,", "s,", re.sub(r"(?m)^(Files: runs/|Report: ).*", r"\1", text))


def follow(page, folder, capsys):
    """Save each named file and run each command. A line of dots stands for any lines."""
    commands = 0
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        if language == "yaml" and text.startswith("# "):
            (folder / text.split()[1]).write_text(text, "utf-8")
        elif language == "console":
            command, _, shown = text.partition("\n")
            capsys.readouterr()
            assert main(shlex.split(command)[2:]) == 0
            printed = without_times(capsys.readouterr().out)
            assert printed.endswith(without_times(shown).removeprefix("...\n")), printed
            commands += 1
        elif language == "python" and page == TUTORIAL:
            (folder / "example.py").write_text(text, "utf-8")
            run_here(folder / "example.py", folder=folder)
    return commands


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


def test_the_tutorial(tmp_path, capsys):
    assert follow(TUTORIAL, tmp_path, capsys) == 4
    with open(tmp_path / "compare/comparisons.csv") as file:
        tests = [row for row in csv.DictReader(file) if row["measure"] == "error"]
    assert len(tests) == 3
    for row in tests:
        cells = (
            row["first"],
            row["second"],
            f"{float(row['a12']):.2f}",
            f"{float(row['holm_p']):.0e}",
        )
        assert f"| {' | '.join(cells)} |" in TUTORIAL.read_text("utf-8")


def test_the_readme(tmp_path, capsys):
    assert follow(ROOT / "README.md", tmp_path, capsys) == 1
