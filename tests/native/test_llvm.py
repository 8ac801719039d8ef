"""Compiling works as it will have to once llvmlite has no typed pointers."""

import os
import subprocess
import sys

import pytest
from llvmlite import binding

from tests.runs import ROOT

pytestmark = pytest.mark.skipif(binding.llvm_version_info[0] <= 15, reason="It needs them.")

# The variable changes only how pointers are printed. This also takes away what they point to.
NO_POINTEES = """
from llvmlite import ir
ir.Type.as_pointer = lambda self, addrspace=0: ir.PointerType()
ir.Function.function_type = property(lambda self: self.ftype)
"""


def assert_passes(*arguments, prelude=""):
    variables = {**os.environ, "LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS": "0"}
    command = [sys.executable, "-c", f"{prelude}import pytest; exit(pytest.main())", *arguments]
    done = subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_routines_need_no_typed_pointer():
    assert_passes("tests/native/test_lanes.py", "-k", "not kernel", prelude=NO_POINTEES)


def test_kernels_compile_with_opaque_pointers():
    assert_passes("tests/native/test_structs.py", "tests/native/test_jit.py", "-k", "every")
