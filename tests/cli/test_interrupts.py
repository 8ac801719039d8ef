"""Ctrl-C at the moments when Python itself cannot pass it on."""

import os
import signal
import subprocess
import sys

import pytest

SCRIPT = """
import atexit, runpy, signal, sys
import pygpquick.cli.list

def interrupt():
    signal.raise_signal(signal.SIGINT)

class Doomed:
    def __del__(self):
        interrupt()

def command(args):
    {moment}
    return 0

signal.signal(signal.SIGINT, signal.default_int_handler)
pygpquick.cli.list.main = command
sys.argv = ["pygpquick", "list"]
runpy.run_module("pygpquick", run_name="__main__")
"""


@pytest.mark.skipif(os.name != "posix", reason="it reads a signal from the exit status")
@pytest.mark.parametrize("moment", ["Doomed()", "atexit.register(interrupt)"])
def test_it_ends_the_process_without_a_traceback(moment):
    done = subprocess.run([sys.executable, "-c", SCRIPT.format(moment=moment)], capture_output=True)
    assert (done.returncode, done.stderr) == (-signal.SIGINT, b"")
