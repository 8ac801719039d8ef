import sys

import pytest

from pygpquick import InputError
from tests.fuzzing import harness


def test_a_crash_is_reported_with_its_input():
    with pytest.raises(AssertionError, match=r"Mutant \d+: ValueError"):
        harness.run(int, [b"12"], count=50, seed=0)


def test_a_check_that_refuses_every_mutant_fails():
    def check(data):
        if data:
            raise InputError

    with pytest.raises(AssertionError, match="good and bad"):
        harness.run(check, [b""], mutate=lambda *_: b"x", count=50, seed=0)


@pytest.mark.skipif(sys.platform != "linux", reason="the caps hold only on Linux")
def test_the_caps_hold():
    with pytest.raises(MemoryError), harness.capped():
        bytes(2 * harness.MEMORY)
    with pytest.raises(harness.OverTime), harness.capped(seconds=0.05):
        while True:
            pass
