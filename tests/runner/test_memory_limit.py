"""The peak of a whole process, as the system measures it, stays under `limits.memory`."""

import json
import sys

import pytest

import pygpquick as gp
from pygpquick import reports
from tests.runs import MODELS, config, saved_course
from tests.scripts import forking

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak from /proc")
ROOM = 40 * 10**6  # beyond what the process has before it starts
NSGA2 = {"objectives": ["error", "depth"], "survival": "nsga2"}
SCRIPT = """
import json, re, sys
from pathlib import Path
import pygpquick as gp
from pygpquick.cli.report import write_if_possible
from pygpquick.core.resources import collect_garbage

def status(name):
    return 1024 * int(re.search(name + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

def measured(function, *arguments, **options):
    collect_garbage()
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak so far.
    try:
        outcome = function(*arguments, **options, overrides={"limits.memory": limit}).stop_reason
        if with_report:
            write_if_possible(Path(folder))
    except gp.InputError as error:
        outcome = str(error)
    return outcome, status("VmHWM") - limit

settings, folder, room, with_report = json.loads(sys.argv[1])
gp.run(settings, out=folder + "0", overrides={"population.size": 2, "stop.generations": 1})
gp.resume(folder + "0")  # All is now compiled.
collect_garbage()
limit = status("VmRSS") + room
print(json.dumps([measured(gp.run, settings, out=folder), measured(gp.resume, folder)]))
"""


@pytest.fixture(scope="module")
def limited():
    """Run and then resume, in a process of their own. Each gives its outcome and its excess."""

    def limited(settings, folder, room=ROOM, with_report=False):
        arguments = json.dumps([settings, str(folder), room, with_report])
        return json.loads(fork(SCRIPT, arguments, folder=folder.parent))

    with forking(f"import pygpquick as gp; gp.run({growing(1, 2, 3, 3) | {'threads': 1}})") as fork:
        yield limited


def uniform(size):
    return {"name": "uniform", "min_size": size, "max_size": size}


def growing(generations, size, init, insert, **more):
    operators = [{"name": "subtree_mutation", "point": "leaves", "builder": uniform(insert)}]
    more |= {"problem": {"name": "sextic", "cases": 4}, "limits": {"size": None}, "threads": 2}
    return config(generations, size, init=uniform(init), operators=operators, **more)


def lexicase(cases):
    problem = {"name": "sextic", "cases": cases}
    return config(1, 500, problem=problem, selection="epsilon_lexicase", init=uniform(21))


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param(growing(0, 200, 250_001, 3), id="generation 0"),
        *(pytest.param(growing(1, 200, 3, 300_001, model=m), id=f"{m} leap") for m in MODELS),
        pytest.param(growing(9, 200, 3, 40_001), id="steady growth"),
        pytest.param(growing(1, 70_000, 101, 3), id="many individuals"),
        pytest.param(growing(1, 200, 3, 300_001, **NSGA2), id="nsga2 leap"),
        pytest.param(growing(1, 45_000, 51, 3, **NSGA2), id="nsga2 many"),
        pytest.param(lexicase(11_000), id="case errors"),
    ],
)
def test_the_peak_stays_under_the_limit_and_the_run_is_the_same(tmp_path, limited, settings):
    gp.run(settings, out=tmp_path / "whole")
    (reason, excess), (resumed, resumed_excess) = limited(settings, tmp_path / "stopped")
    assert reason == "memory"
    assert resumed in ("memory", "generations") or "Raise limits.memory" in resumed
    assert max(excess, resumed_excess) <= 0
    gp.resume(tmp_path / "stopped", overrides={"limits.memory": None})
    assert saved_course(tmp_path / "stopped") == saved_course(tmp_path / "whole")


@pytest.mark.parametrize(
    ("settings", "room"),
    [
        pytest.param(config(30, 500), 6 * 10**6, id="ordinary"),
        pytest.param(growing(0, 200, 140_001, 3), ROOM, id="big trees"),
        pytest.param(lexicase(6000), ROOM, id="case errors"),
    ],
)
def test_a_run_that_fits_is_not_stopped(tmp_path, limited, settings, room):
    (reason, excess), (_, resumed_excess) = limited(settings, tmp_path / "run", room)
    assert reason == "generations"
    assert max(excess, resumed_excess) <= 0


@pytest.mark.skipif(not reports.is_available(), reason="needs the plot extra")
def test_the_report_is_written_in_the_memory_that_the_population_had(tmp_path, limited):
    (reason, excess), _ = limited(growing(0, 2000, 60_001, 3), tmp_path / "a", 2 * ROOM, True)
    assert (reason, (tmp_path / "a/report.html").exists()) == ("memory", True)
    assert excess <= 0


def test_a_checkpoint_that_would_pass_the_limit_is_not_loaded(tmp_path):
    gp.run(growing(0, 20, 400_001, 3), out=tmp_path)
    with pytest.raises(gp.InputError, match="does not fit in the 50 MB"):
        gp.resume(tmp_path, overrides={"limits.memory": "50MB"})


def test_a_population_that_would_pass_the_limit_is_not_made():
    with pytest.raises(gp.InputError, match=r"population.size.*over limits.memory"):
        gp.run(config(size=10**6, limits={"memory": "300MB"}))
