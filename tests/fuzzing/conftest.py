import functools
import os

import pytest

from tests.fuzzing import harness

LONG = int(os.getenv("FUZZ_COUNT", "10000"))


@pytest.fixture(params=[150, pytest.param(LONG, marks=pytest.mark.slow)], ids=["quick", "long"])
def fuzz(request):
    """`harness.run`, briefly or at length. FUZZ_COUNT is the length; FUZZ_SEED varies it."""
    return functools.partial(harness.run, count=request.param, seed=os.getenv("FUZZ_SEED", "0"))


@pytest.fixture
def file_of(tmp_path):
    def file_of(data, name="input"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return file_of
