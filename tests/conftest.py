"""Settings that make the whole suite quicker."""

import gc
import os
import signal
import sys

import pytest

# Idle BLAS threads spin in every process that imports NumPy or SciPy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Numba keeps millions of objects, and by default Python searches them for garbage again and again.
gc.set_threshold(50_000, 20, 20)
# A shell's background job starts with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.collect()
    gc.freeze()


def pytest_runtest_setup(item):
    if item.get_closest_marker("linux") and sys.platform != "linux":
        pytest.skip("It assumes Linux.")
