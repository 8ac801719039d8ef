"""Numba's compiler, with the work left out that kernels do not need. Importing it imports Numba.

Numba makes optimised machine code of every function, and does it all again for each caller that it
is linked into. Here it stops at LLVM's IR, and a kernel is optimised once, with its helpers.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import (
    codegen,
    compiler,
    compiler_lock,
    compiler_machinery,
    registry,
    typed_passes,
    untyped_passes,
)

from pygpquick.native.lanes import Lanes
from pygpquick.native.llvm import WORD
from pygpquick.native.machine_code import ENTRY, MachineCode
from pygpquick.native.processor import target_machine

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,  # for `raise`, `print` and a tuple's constant index
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)
_SCALARS = (types.Number, types.Boolean, types.CPointer)
_signatures: dict[Any, Any] = {}
called_by_name: dict[str, Callable[[], Any]] = {}  # what gives each recursive helper's module


def _tidying() -> tuple[Any, Any]:
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    options = binding.create_pipeline_tuning_options(speed_level=0)
    return passes, binding.create_pass_builder(target_machine(), options)


@contextlib.contextmanager
def _operators_remembered(typing: Any) -> Iterator[None]:
    """Numba tries every rule for `+` anew each time, though the types are mostly the same."""
    if "resolve_function_type" in vars(typing):
        yield
        return
    resolve = typing.resolve_function_type

    def remembering(function: Any, arguments: Any, keywords: Any) -> Any:
        home = getattr(getattr(function, "typing_key", function), "__module__", "")
        if keywords or home != "_operator" or not all(isinstance(a, _SCALARS) for a in arguments):
            return resolve(function, arguments, keywords)
        if (key := (function, *arguments)) not in _signatures:
            _signatures[key] = resolve(function, arguments, keywords)
        return _signatures[key]

    typing.resolve_function_type = remembering
    try:
        yield
    finally:
        del typing.resolve_function_type


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only turn variables into registers, which leaves much less to copy into each caller."""
        module.data_layout = self._codegen._data_layout
        passes, builder = _tidying()
        passes.run(module, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler_machinery.PassManager("pygpquick")
        for step in _PASSES:
            manager.add_pass(step)
        manager.finalize()
        return [manager]


def compile_to_ir(
    function: Any, arguments: Any, result: Any = None, inline: bool = False, runtime: bool = False
) -> Any:
    """Numba's account of a function, whose library holds its IR.

    There is no fast-math, so that results do not depend on the machine. Kernels do without
    Numba's `runtime`, so that nothing counts references: they make no arrays, and use `Buffer`.
    """
    context, flags = registry.cpu_target.target_context, compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = runtime, "numpy", inline
    library = _Library(context.codegen(), function.__qualname__)
    typing = context.typing_context
    with compiler_lock.global_compiler_lock, _operators_remembered(typing):
        return compiler.compile_extra(
            typing, context, function, arguments, result, flags, {}, library, _Compiler
        )


def compile_under_name(function: Any, arguments: Any, result: Any, name: str) -> Any:
    """A module with the function's IR, in which `name` stands for it."""
    compiled = compile_to_ir(function, arguments, result)
    context = compiled.target_context
    module = context.create_module(name)
    called = context.declare_function(module, compiled.fndesc)
    builder = ir.IRBuilder(ir.Function(module, called.ftype, name).append_basic_block())
    builder.ret(builder.call(called, builder.function.args))
    library = _Library(context.codegen(), name)
    library.add_ir_module(module)
    library.add_linking_library(compiled.library)
    return library._get_module_for_linking()


def _entry_module(compiled: Any, name: str) -> Any:
    """A function for CPython. It reads the arguments, frees the GIL, and calls the kernel.

    Its `self` is a Python function, which raises the exception in a record of Numba's.
    """
    context, signature = compiled.target_context, compiled.signature
    module = context.create_module(name)
    python_object = context.get_argument_type(types.pyobject)
    prototype = ir.FunctionType(python_object, [python_object, WORD, WORD])
    entry = ir.Function(module, prototype, name)
    builder = ir.IRBuilder(entry.append_basic_block())
    python = context.get_python_api(builder)
    raise_record, objects, count = entry.args

    def fail_if(condition: Any) -> None:
        with builder.if_then(condition, likely=False):
            builder.ret(python.get_null_object())

    with builder.if_then(builder.icmp_signed("!=", count, WORD(len(signature.args)))):
        python.err_set_string(
            "PyExc_TypeError", f"The kernel takes {len(signature.args)} arguments."
        )
        builder.ret(python.get_null_object())
    values = []
    for index, kind in enumerate(signature.args):
        place = Lanes(builder, objects, "i8") + 8 * index
        argument = python.to_native_value(
            kind, builder.inttoptr(place.load("i8").value, python_object)
        )
        fail_if(python.c_api_error())
        values.append(argument.value)

    kernel = context.declare_function(module, compiled.fndesc)
    thread = python.save_thread()
    status, result = context.call_conv.call_function(
        builder, kernel, signature.return_type, signature.args, values, attrs=("noinline",)
    )
    python.restore_thread(thread)
    fail_if(status.is_python_exc)
    with builder.if_then(status.is_error, likely=False):
        record = python.long_from_longlong(builder.ptrtoint(status.excinfoptr, WORD))
        python.call_function_objargs(raise_record, [record])
        python.decref(record)
        builder.ret(python.get_null_object())
    builder.ret(python.from_native_value(signature.return_type, result))
    return module


@contextlib.contextmanager
def _conditional_moves_kept() -> Iterator[None]:
    """On x86, LLVM turns a `min` or `max` in a loop into a branch, which random trees mispredict.

    The option covers the whole process, so it is put back for users' own code.
    """
    if not binding.get_process_triple().startswith("x86_64"):
        yield
        return
    binding.set_option("pygpquick", "-x86-cmov-converter=false")
    try:
        yield
    finally:
        binding.set_option("pygpquick", "-x86-cmov-converter=true")


def _undefined(module: Any) -> list[str]:
    symbols = (*module.functions, *module.global_variables)
    return [each.name for each in symbols if each.is_declaration]


def compile_to_machine_code(function: Any, arguments: Any, result: Any, name: str) -> MachineCode:
    with compiler_lock.global_compiler_lock:
        compiled = compile_to_ir(function, arguments, result)
        library = _Library(compiled.target_context.codegen(), name)
        with compiled.target_context.push_code_library(library):
            library.add_ir_module(_entry_module(compiled, name + ENTRY))
        library.add_linking_library(compiled.library)
        library.finalize()
        module = library._final_module
        while names := called_by_name.keys() & _undefined(module):
            module.link_in(called_by_name[min(names)](), preserve=True)
    module.get_function(compiled.fndesc.llvm_func_name).name = name
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration:
            each.linkage = "external" if each.name in (name, name + ENTRY) else "internal"
    machine = target_machine()
    options = binding.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    needs = [each for each in _undefined(module) if not each.startswith("llvm.")]
    with compiler_lock.global_compiler_lock, _conditional_moves_kept():
        return MachineCode(name, needs, machine.emit_object(module))
