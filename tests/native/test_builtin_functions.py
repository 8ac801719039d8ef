"""Machine code as a built-in function of Python's."""

from tests.scripts import run_afresh

SCRIPT = """
import gc
from pygpquick.native import builtin_functions

function = builtin_functions.builtin_function("kept", 1, None)
vars(builtin_functions).clear()  # as Python does at exit
gc.collect()
print(function.__name__)
"""


def test_a_function_outlives_the_module_that_made_it(tmp_path):
    # That allocator overwrites whatever is freed.
    assert run_afresh(SCRIPT, folder=tmp_path, PYTHONMALLOC="debug") == "kept\n"
