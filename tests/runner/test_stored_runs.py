"""Run folders with a version-2 checkpoint resume into the generations that the first release gave.

`python -m tests.runner.test_stored_runs` records any that are missing.
"""

import json
import shutil

import pytest

from pygpquick.config.schema import prepare
from pygpquick.runner import checkpoint_file
from pygpquick.runner.loop import Run
from tests.golden import cases
from tests.runs import stop_midway

GOLDEN = json.loads((cases.FIXTURES / "golden.json").read_text())
# The released run that each repeats, its whole generations, and its scores of the next.
STORED = {
    "run-v2-unbuilt": ("run-v1-unbuilt", 2, 0),
    "run-v2-in-generation-0": ("run-v1-unbuilt", 0, 15),
    "run-v2-in-generation-2": ("run-v1-unbuilt", 2, 15),
    "run-v2-steady-in-generation-2": ("run-v1-steady-lexicase", 2, 15),
}


@pytest.mark.parametrize("name", STORED)
def test_it_resumes_into_the_same_generations(name, tmp_path):
    folder = shutil.copytree(cases.FIXTURES / name, tmp_path / name)
    assert cases.resumed(folder) == GOLDEN[STORED[name][0]]


@pytest.mark.parametrize("name", STORED)
def test_the_scores_of_its_unfinished_generation_are_kept(name):
    _, generations, scores = STORED[name]
    engine = Run(prepare(cases.FIXTURES / name / "config.yaml")).engine
    with checkpoint_file.reading_into(engine, cases.FIXTURES / name / "checkpoint.gpc") as reader:
        assert reader.version == 2
    assert engine.state.generation + 1 == generations
    births = engine.state.births - generations * engine.state.population.size
    assert births + engine.scored_children().size == scores


def test_the_version_that_is_written_has_a_fixture():
    paths = [*cases.FIXTURES.glob("run-*/checkpoint.gpc"), *cases.FIXTURES.glob("reals-*/*/*.gpc")]
    versions = {path.read_bytes()[8] for path in paths}
    assert versions == set(range(1, checkpoint_file.FORMAT.version + 1))


if __name__ == "__main__":
    for name, (released, generations, scores) in STORED.items():
        if not (cases.FIXTURES / name).exists():
            settings = cases.config(*cases.STOPPED_RUNS[released])
            stop_midway(settings, cases.FIXTURES / name, generations, scores)
