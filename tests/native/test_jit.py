"""Kernels invoke kernels and Python functions, and exceptions reach the caller."""

import os
import subprocess
import sys

import numba
import pytest

from pygpquick.native.callbacks import Callbacks
from pygpquick.native.diagnostics import failure_reason
from pygpquick.native.jit import Closure, invoke, kernel
from pygpquick.native.structs import Struct
from pygpquick.native.threads import shared_counter
from tests.runs import ROOT, command

NO_JIT = {**os.environ, "NUMBA_DISABLE_JIT": "1"}


class Number(Struct):
    value: int


class Scale(Struct):
    code: int
    factor: int


class Twice(Struct):
    code: int
    inner: Closure


@kernel
def scale(closure: Scale, number: Number) -> int:
    if number.value > 100:
        raise OverflowError("too large")
    number.value *= closure.factor
    return number.value


@kernel
def twice(closure: Twice, number: Number) -> int:
    return invoke(closure.inner, number) + invoke(closure.inner, number)


@kernel
def apply(closure: Closure, number: Number) -> int:
    return invoke(closure, number)


def test_closures_nest_and_carry_their_own_data():
    closure = Twice(code=twice.address, inner=Scale(code=scale.address, factor=3))
    number = Number(value=2)
    assert (apply(closure, number), number.value) == (6 + 18, 18)


def test_an_exception_passes_through_every_kernel():
    closure = Twice(code=twice.address, inner=Scale(code=scale.address, factor=3))
    number = Number(value=50)
    with pytest.raises(OverflowError, match="too large"):
        apply(closure, number)
    assert number.value == 150


def test_a_python_function_stands_in_for_a_kernel():
    def increment(number):
        number.value += 1
        return number.value

    callbacks = Callbacks(shared_counter())
    number = Number(value=2)
    assert twice(Twice(inner=callbacks.closure(Number, increment)), number) == 3 + 4
    assert number.value == 4


@pytest.mark.parametrize("kind", [ValueError, KeyboardInterrupt])
def test_a_failed_callback_halts_and_is_raised_once(kind):
    calls = []

    def fail(number):
        calls.append(number.value)
        raise kind

    halt = shared_counter()
    callbacks = Callbacks(halt)
    assert twice(Twice(inner=callbacks.closure(Number, fail)), Number(value=5)) == 0
    assert (calls, halt[0]) == ([5], 1)
    with pytest.raises(kind):
        callbacks.raise_failure()
    callbacks.raise_failure()
    assert halt[0] == 0


def test_the_reason_for_a_failure_is_one_sentence_with_its_line():
    def wrong(a):
        return open(a)

    with pytest.raises(numba.TypingError) as caught:
        numba.njit(wrong)(1)
    reason = failure_reason(caught.value)
    assert "open" in reason and "\n" not in reason and "Failed in" not in reason
    assert reason.endswith(f" at line {wrong.__code__.co_firstlineno + 1}.")


@pytest.mark.parametrize(
    ("path", "expected"), [("scalars.py", "Bad at line 3."), ("pygpquick/native/jit.py", "Bad.")]
)
def test_only_a_line_of_the_authors_is_blamed(path, expected):
    report = f'Failed in nopython mode\n\x1b[1mBad:\x1b[0m\n\nFile "{ROOT / path}", line 3:'
    assert failure_reason(Exception(report)) == expected


def test_the_library_refuses_to_run_without_the_compiler():
    script = """
import pytest, pygpquick as gp
for work in (
    lambda: gp.register_primitive(lambda a: a, name="same"),
    lambda: gp.random_tree(101, gp.PrimitiveSet("ADD X"), rng=1),
    lambda: gp.run({"problem": "sextic", "threads": 2}),
):
    with pytest.raises(gp.InputError, match="^NUMBA_DISABLE_JIT is set"):
        work()
"""
    done = subprocess.run([sys.executable, "-c", script], env=NO_JIT, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_commands_refuse_to_run_without_the_compiler(tmp_path):
    (tmp_path / "config.yaml").write_text("problem: sextic\n")
    (tmp_path / "tree.txt").write_text("(ADD X " * 100_000 + "X" + ")" * 100_000)
    for arguments in (["run", "config.yaml"], ["check", "tree.txt"]):
        done = command(*arguments, env=NO_JIT, cwd=tmp_path)
        assert done.returncode == 2
        assert done.stderr.startswith("error: NUMBA_DISABLE_JIT is set")
        assert done.stderr.count("\n") == 1
