"""The manual's examples run, its links lead somewhere, and its reference is current."""

import re
import subprocess
import sys

import pytest

import pygpquick as gp
from pygpquick.config.schema import prepare
from tests.runs import ROOT
from tests.scripts import run_afresh, run_here

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BESIDE_THE_MANUAL = [ROOT / "benchmarks/README.md", ROOT / "examples/README.md"]
WRITE_REFERENCE = "import runpy; print(runpy.run_path('write_reference.py')['page'](), end='')"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


WITH_EXAMPLES = [page for page in PAGES if blocks(page, "python") and page.name != "tutorial.md"]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    run_here(tmp_path / "example.py", folder=tmp_path)


@pytest.mark.parametrize("page", PAGES + BESIDE_THE_MANUAL, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_example_config_is_valid(tmp_path):
    (tmp_path / "example.yaml").write_text(blocks(ROOT / "docs/runs.md", "yaml")[0])
    assert prepare(tmp_path / "example.yaml").config.stop.generations == 1000


def test_the_reference_is_current_and_has_every_public_name():
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    assert run_afresh(WRITE_REFERENCE, folder=ROOT / "docs") == page  # without the tests' own parts
    listed = set(re.findall(r"^- `gp\.(\w+)", page, re.M))
    assert listed == {*gp.__all__, "plugins"} - {"__version__"}


def test_the_paths_in_the_architecture_page_exist():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    paths = set(re.findall(r"`([\w/*-]+(?:/|\.py|\.sh|\.gpt|\.json))`", page))
    folders = [ROOT / name for name in ("pygpquick", "tests", "docs", "scripts")]
    known = [each for folder in folders for each in (folder, *folder.rglob("*"))]
    assert len(paths) > 50
    assert [path for path in paths if not any(each.match(path) for each in known)] == []


def test_the_components_in_the_architecture_page_work(tmp_path):
    run = """
import pygpquick as gp
parts = {"selection": {"name": "smallest", "size": 5}, "operators": ["duplicate_mutation"]}
result = gp.run({"problem": "quartic", "seed": 1, "stop": {"generations": 5}, **parts})
assert result.operators[0]["improved"]
assert result.history[5].mean_size < 3 < result.history[0].mean_size
"""
    script = "\n".join([*blocks(ROOT / "docs/architecture.md", "py"), run])
    (tmp_path / "example.py").write_text(script, "utf-8")
    done = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
