"""Misuse of the public objects never crashes. It runs in another process, in case it does."""

import os
import subprocess
import sys

import pytest

from tests.runs import ROOT


@pytest.mark.parametrize("steps", [600, pytest.param(20_000, marks=pytest.mark.slow)])
def test_misuse_ends_in_a_refusal_or_in_trees_that_are_right(steps):
    command = ["-X", "faulthandler", "-m", "tests.fuzzing.misuse", os.getenv("FUZZ_SEED", "0")]
    done = subprocess.run(
        [sys.executable, *command, str(steps)],
        cwd=ROOT,
        env=os.environ | {"PYTHONMALLOC": "debug"},  # It guards buffers and spoils freed memory.
        capture_output=True,
        text=True,
        timeout=3000,
    )
    last_step = done.stdout.splitlines()[-1:]
    assert done.returncode == 0, f"{last_step}\n{done.stderr[-3000:]}"
    assert last_step[0].startswith(f"{steps - 1} ")
