"""Misuse of the public objects never crashes. It runs in another process, in case it does."""

import os
import subprocess
import sys

import pytest

import pygpquick as gp
from tests.fuzzing import misuse
from tests.runs import ROOT


def compile_here():
    """By proper use. The other process would compile every helper again, and more slowly."""
    trees = gp.random_trees([5, 7], gp.PrimitiveSet("ADD X 1"), rng=1)
    misuse.check(trees)
    for name in misuse.MUTATIONS:
        getattr(gp.operators, name)(trees, 1)
    for name in misuse.CROSSOVERS:
        getattr(gp.operators, name)(trees, trees, 1)


@pytest.mark.parametrize("steps", [600, pytest.param(20_000, marks=pytest.mark.slow)])
def test_misuse_ends_in_a_refusal_or_in_trees_that_are_right(steps):
    compile_here()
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
