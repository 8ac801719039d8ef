"""The peak of a whole process, as the system measures it, stays under `limits.memory`."""

import json
import subprocess
import sys

import pytest

import pygpquick as gp
from tests.runs import MODELS, config, saved_course

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak from /proc")
ROOM = 100 * 10**6  # beyond what the process has before it starts
SCRIPT = """
import json, re, sys
from pathlib import Path
import pygpquick as gp
from pygpquick.core.resources import collect_garbage

def status(name):
    return 1024 * int(re.search(name + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

settings, folder, room = json.loads(sys.argv[1])
gp.run(settings, out=folder + "-compiled", overrides={"population.size": 2, "stop.generations": 1})
gp.resume(folder + "-compiled")
collect_garbage()
limit = {"limits.memory": status("VmRSS") + room}
Path("/proc/self/clear_refs").write_text("5")  # Forget the peak so far.
reasons = [gp.run(settings, out=folder, overrides=limit).stop_reason]
reasons += [gp.resume(folder).stop_reason]
print(json.dumps([reasons, status("VmHWM") - limit["limits.memory"]]))
"""


def uniform(size):
    return {"name": "uniform", "min_size": size, "max_size": size}


def growing(generations, size, init, insert, **more):
    operators = [{"name": "subtree_mutation", "point": "leaves", "builder": uniform(insert)}]
    more |= {"problem": {"name": "sextic", "cases": 4}, "limits": {"size": None}, "threads": 2}
    return config(generations, size, init=uniform(init), operators=operators, **more)


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param(growing(0, 200, 700_001, 3), id="generation 0"),
        *(pytest.param(growing(1, 200, 3, 1_000_001, model=m), id=f"{m} leap") for m in MODELS),
        pytest.param(growing(9, 200, 3, 100_001), id="steady growth"),
    ],
)
def test_the_peak_stays_under_the_limit_and_the_run_is_the_same(tmp_path, settings):
    arguments = json.dumps([settings, str(tmp_path / "stopped"), ROOM])
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT, arguments])
    reasons, excess = json.loads(printed)
    assert reasons == ["memory", "memory"]
    assert -0.6 * ROOM < excess <= 0
    gp.resume(tmp_path / "stopped", overrides={"limits.memory": None})
    gp.run(settings, out=tmp_path / "whole")
    assert saved_course(tmp_path / "stopped") == saved_course(tmp_path / "whole")


def test_a_checkpoint_that_would_pass_the_limit_is_not_loaded(tmp_path):
    gp.run(growing(0, 100, 400_001, 3), out=tmp_path)
    with pytest.raises(gp.InputError, match="does not fit in the 50 MB"):
        gp.resume(tmp_path, overrides={"limits.memory": "50MB"})


def test_a_population_that_would_pass_the_limit_is_not_made():
    with pytest.raises(gp.InputError, match=r"population.size.*over limits.memory"):
        gp.run(config(size=10**6, limits={"memory": "300MB"}))
