import functools
import os

import pytest

from tests.fuzzing import harness


@pytest.fixture(params=[150, pytest.param(10_000, marks=pytest.mark.slow)], ids=["quick", "long"])
def fuzz(request):
    """`harness.run`, briefly or at length. Set FUZZ_SEED for other mutants."""
    return functools.partial(harness.run, count=request.param, seed=os.getenv("FUZZ_SEED", "0"))


@pytest.fixture
def file_of(tmp_path):
    def file_of(data, name="input"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return file_of
