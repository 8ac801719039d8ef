"""Importing the package leaves the garbage collector as the program had it."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize("before", ["pass", "gc.disable()", "kept = []; gc.freeze()"])
def test_importing_keeps_the_collectors_settings(before):
    state = "print(gc.isenabled(), gc.get_freeze_count() > 1000)"
    script = f"import gc; {before}; {state}; import pygpquick; {state}"
    first, second = subprocess.check_output([sys.executable, "-c", script]).splitlines()
    assert first == second
