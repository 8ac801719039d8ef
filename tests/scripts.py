"""Running scripts without paying each time to start Python, import Numba and load the kernels."""

import contextlib
import json
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.registries import only_built_in_names

NUMBA = """
from numba.core import registry
registry.cpu_target.target_context.refresh()
"""
# It forks for each request. The child leaves the loop, and runs the script as `python -c` would.
_SERVER = """
import gc, json, os, sys
exec(sys.argv[1], {})
gc.freeze()
for line in sys.stdin:
    if child := os.fork():
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
        continue
    script, arguments, folder, variables, outputs = json.loads(line)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    os.chdir(folder)
    os.environ.update(variables)
    sys.argv[1:] = arguments
    exec(script, {"__name__": "__main__"})
    break
"""


def run_here(path, *arguments, folder):
    """Run a script in this process. It sees only built-in names, and leaves none of its own."""
    with only_built_in_names(), pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.syspath_prepend(path.parent)
        patch.setattr(sys, "argv", [str(path), *arguments])
        runpy.run_path(str(path), run_name="__main__")


def run_afresh(script, *arguments, folder, **variables):
    """What a script prints in a new process. It must succeed, and keep off standard error."""
    command = [sys.executable, "-c", script, *arguments]
    environment = os.environ | variables
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return done.stdout


@contextlib.contextmanager
def forking(prelude):
    """Gives a `run_afresh` whose processes are forks of one that has run the prelude."""
    if sys.platform != "linux":
        yield run_afresh
        return

    def run(script, *arguments, folder, **variables):
        with tempfile.TemporaryDirectory() as scratch:
            outputs = [Path(scratch, name) for name in ("out", "err")]
            request = [script, arguments, folder, variables, outputs]
            print(json.dumps(request, default=str), file=server.stdin, flush=True)
            status = server.stdout.readline().strip()
            printed, complaints = (path.read_text() for path in outputs)
        assert (status, complaints) == ("0", ""), complaints
        return printed

    command = [sys.executable, "-c", _SERVER, prelude]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as server:
        yield run
