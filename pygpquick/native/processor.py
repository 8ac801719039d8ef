"""The processor that code is compiled for, and the engine that holds the code in memory."""

import functools
import os
import platform
import re
from typing import Any

from pygpquick.errors import InputError, brief

SETTING = "PYGPQUICK_VECTORS"
# For each value of the setting, the x86 features that it turns off.
_LEFT_OUT = {
    "avx2": r"avx512.*|avx10.*|evex.*|amx.*",
    "128": r"avx.*|evex.*|amx.*|fma.*|f16c|xop|vaes|vpclmulqdq|sha512|sm3|sm4",
}


@functools.cache
def cpu_and_features() -> tuple[str, str]:
    """In LLVM's words. Numba's two variables for another processor count here too."""
    from llvmlite import binding  # It loads LLVM, which is slow.

    cpu = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    usual = "" if cpu.lower() == "generic" else binding.get_host_cpu_features().flatten()
    features = os.environ.get("NUMBA_CPU_FEATURES", usual)
    if limit := os.environ.get(SETTING, "").lower():
        if limit not in _LEFT_OUT:
            raise InputError(f"{SETTING} is {brief(limit)}. Set it to avx2 or 128, or unset it.")
        if platform.machine().lower() in ("x86_64", "amd64"):
            features = ",".join(
                f"-{each[1:]}" if re.fullmatch(_LEFT_OUT[limit], each[1:]) else each
                for each in features.split(",")
            )
    return cpu, features


def limit_numba() -> None:
    """Let the setting cover users' functions, which Numba compiles for itself."""
    if os.environ.get(SETTING, "").lower() in _LEFT_OUT:
        os.environ["NUMBA_CPU_FEATURES"] = cpu_and_features()[1]


@functools.cache
def vector_bytes() -> int:
    """The width of the widest registers."""
    features = cpu_and_features()[1].split(",")
    return 64 if "+avx512bw" in features else 32 if "+avx2" in features else 16


def target_machine() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.initialize_native_asmparser()
    cpu, features = cpu_and_features()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(cpu=cpu, features=features, opt=3, jit=True)


@functools.cache
def engine() -> Any:
    """Everything in it needs a name of its own. The caller holds `jit.lock`."""
    from llvmlite import binding

    return binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())


def load_object_file(contents: bytes) -> None:
    """Add its functions to the engine. The caller holds `jit.lock`."""
    from llvmlite import binding

    engine().add_object_file(binding.ObjectFileRef.from_data(contents))
    engine().finalize_object()
