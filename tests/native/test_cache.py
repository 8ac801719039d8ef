"""Each test compiles a small kernel in a copy of the package, with a cache of its own."""

import ast
import os
import platform
import shutil

import pytest

from pygpquick.native import sources
from tests.runs import ROOT
from tests.scripts import NUMBA, forking, run_afresh

KERNEL = """
from pygpquick.native.jit import kernel
{statement}

@kernel
def answer() -> int:
    return {value}
"""
NAMESAKES = """
from pygpquick.native.jit import kernel

def make(value):
    def answer() -> int:
        return value
    return kernel(answer)

answers = [make(1)(), make(2)()]
def answer() -> int:
    return 3
answers.append(kernel(answer)())
def answer() -> int:
    return 4
answers.append(kernel(answer)())
"""
RAISING = """
from pygpquick.native.jit import kernel

@kernel
def half(number: int) -> int:
    if number % 2:
        raise KeyError("odd")
    return number // 2
"""
TABLE = """
import numpy as np
from pygpquick.native.jit import traced
TABLE = np.array([10, 20, 30])
third = traced(lambda index: index.spread(2).look_up(TABLE).lane(0))
"""
SCRIPT = """
from pygpquick.native import jit
from pygpquick.probe.kernels import answer
compiled = []
jit.on_compile.append(lambda: compiled.append(1))
print(answer(), "compiled" if compiled else "cached")
"""


@pytest.fixture(scope="module")
def fork():
    with forking(NUMBA) as run:
        yield run


class Copy:
    def __init__(
        self,
        folder,
        start,
        statement="from pygpquick.probe.inner.constants import VALUE",
        value="VALUE",
    ):
        self.start = start
        self.folder, self.probe = folder, folder / "pygpquick/probe"
        shutil.copytree(ROOT / "pygpquick/native", folder / "pygpquick/native")
        shutil.copy(ROOT / "pygpquick/errors.py", folder / "pygpquick")
        (folder / "pygpquick/__init__.py").touch()
        (self.probe / "inner").mkdir(parents=True)
        (self.probe / "__init__.py").touch()
        (self.probe / "inner/__init__.py").write_text(
            "from pygpquick.probe.inner.constants import VALUE\n"
        )
        (self.probe / "kernels.py").write_text(KERNEL.format(statement=statement, value=value))
        self.set_value(1)

    def set_value(self, value):
        (self.probe / "inner/constants.py").write_text(f"VALUE = {value}\n")

    def run(self, script=SCRIPT, **variables):
        script = "import sys; sys.dont_write_bytecode = True\n" + script
        cache = str(self.folder / "cache")
        return self.start(script, folder=self.folder, PYGPQUICK_CACHE=cache, **variables).strip()


@pytest.mark.parametrize(
    ("statement", "value"),
    [
        ("from pygpquick.probe.inner.constants import VALUE", "VALUE"),
        ("from pygpquick.probe.inner import VALUE", "VALUE"),
        ("from pygpquick.probe.inner import (\n    constants,\n)", "constants.VALUE"),
        ("import pygpquick.probe.inner.constants as constants", "constants.VALUE"),
    ],
    ids=["plain", "re-exported", "bracketed", "dotted"],
)
def test_an_edit_to_an_imported_file_is_noticed(tmp_path, fork, statement, value):
    copy = Copy(tmp_path, fork, statement, value)
    assert copy.run() == "1 compiled"
    copy.set_value(2)
    assert copy.run() == "2 compiled"


def test_a_damaged_file_is_compiled_again(tmp_path, fork):
    copy = Copy(tmp_path, fork)
    assert copy.run() == "1 compiled"
    (path,) = tmp_path.glob("cache/*/*")
    whole = path.read_bytes()
    for damaged in [b"", whole[:500], whole[:1000] + bytes(200) + whole[1200:]]:
        path.write_bytes(damaged)
        assert copy.run() == "1 compiled"
    assert copy.run() == "1 cached"


@pytest.mark.skipif(platform.machine() != "x86_64", reason="It names an x86 processor.")
def test_other_processors_and_compilers_get_files_of_their_own(tmp_path):
    copy = Copy(tmp_path, run_afresh)
    newer = "import importlib.metadata as m; m.version = lambda name: '99'\n"
    assert copy.run() == copy.run(newer + SCRIPT) == "1 compiled"
    assert copy.run(NUMBA_CPU_NAME="generic") == "1 compiled"
    assert len(list(tmp_path.glob("cache/*"))) == 3
    assert copy.run() == "1 cached"


def test_code_imported_before_an_edit_is_not_kept_for_the_edited_file(tmp_path, fork):
    copy = Copy(tmp_path, fork)
    edit_while_running = (
        "import pathlib, pygpquick.probe.kernels\n"
        "pathlib.Path('pygpquick/probe/inner/constants.py').write_text('VALUE = 2')\n"
    )
    assert copy.run(edit_while_running + SCRIPT) == "1 compiled"
    assert copy.run() == "2 compiled"


def test_kernels_of_one_name_do_not_share_code(tmp_path, fork):
    copy = Copy(tmp_path, fork)
    (copy.probe / "kernels.py").write_text(NAMESAKES)
    assert copy.run("from pygpquick.probe.kernels import answers; print(answers)") == "[1, 2, 3, 4]"


def test_a_table_is_kept_with_the_code_that_reads_it(tmp_path):
    copy = Copy(tmp_path, run_afresh, TABLE, "third(2)")
    assert [copy.run(), copy.run()] == ["30 compiled", "30 cached"]


def test_a_cached_kernel_runs_and_raises_without_numba(tmp_path):
    copy = Copy(tmp_path, run_afresh)
    (copy.probe / "kernels.py").write_text(RAISING)
    script = """
from pygpquick.probe.kernels import half
try:
    print(half(6), half(7))
except KeyError as error:
    print(half(6), error, "numba" in sys.modules)
"""
    assert [copy.run(script), copy.run(script)] == ["3 'odd' True", "3 'odd' False"]


@pytest.mark.parametrize(("executable", "here"), [("sys.executable", 0), ("'missing'", 2)])
def test_another_process_compiles_kernels_or_else_this_one(tmp_path, executable, here):
    copy = Copy(tmp_path, run_afresh)
    (copy.probe / "halves.py").write_text(RAISING)
    script = f"""
import time
from pygpquick.native import background, cache, jit
from pygpquick.probe.kernels import answer
from pygpquick.probe.halves import half
compiled, sys.executable = [], {executable}
jit.on_compile.append(lambda: compiled.append(1))
with background.compiling([answer, half], 1):
    while {here} == 0 and not cache.read(half.folder):
        time.sleep(0.05)
print(answer(), half(4), len(compiled))
"""
    assert copy.run(script) == f"1 2 {here}"


@pytest.mark.parametrize("spare_cores", [0, 1])
def test_likely_kernels_are_compiled_only_with_the_help_of_another_process(tmp_path, spare_cores):
    copy = Copy(tmp_path, run_afresh)
    for name in ("halves", "later"):
        (copy.probe / f"{name}.py").write_text(RAISING)
    script = f"""
from pygpquick.native import background
from pygpquick.probe import halves, kernels, later
with background.compiling([kernels.answer, halves.half], {spare_cores}, [later.half]):
    pass
print(halves.half.is_compiled, later.half.is_compiled)
"""
    assert copy.run(script) == f"True {spare_cores > 0}"


@pytest.mark.skipif(os.name != "posix", reason="It sets POSIX permissions.")
def test_a_folder_that_others_can_write_to_is_not_read(tmp_path, fork):
    copy = Copy(tmp_path, fork)
    assert copy.run() == "1 compiled"
    next(tmp_path.glob("cache/*")).chmod(0o777)
    assert copy.run() == "1 compiled"


def test_every_import_in_the_package_is_found():
    for path in (ROOT / "pygpquick").rglob("*.py"):
        text, expected = path.read_text("utf-8"), set()
        for statement in ast.walk(ast.parse(text)):
            if isinstance(statement, ast.Import):
                expected |= {alias.name for alias in statement.names}
            elif isinstance(statement, ast.ImportFrom):
                assert statement.level == 0, path
                for name in (f"{statement.module}.{alias.name}" for alias in statement.names):
                    expected.add(name if name in sources._FILES else statement.module)
        assert set(sources.imported_modules(text)) >= expected & set(sources._FILES), path
