"""Compiles the entries of one module into an object file, which needs only the C maths library.

Each entry becomes the C function ``int64_t cck_entry_NAME(void *record, ...)``. It returns what the
entry does, 0 for None, or `FAILED` where Python would raise an exception.

This runs as a process of its own, with the arguments ``MODULE TARGET``, and writes the object to
standard output. So the controller's process never imports numba, which is large and can be broken.
"""

import gc
import importlib
import os
import sys
from typing import Any

from cck_ros.core.compiled import FAILED, HOST, IMPLEMENTATIONS, entries_of, records_of, symbol_of

OPTIONS: Any = {
    "error_model": "numpy",  # A division by zero gives infinity, which the guards catch.
    "_nrt": False,  # Without its run-time, numba refuses any code that allocates.
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
ANY_ORDER = {"fastmath": {"reassoc", "contract"}}
"""The loops that replace numpy's operations may sum in any order, as numpy does."""


def _register_functions() -> None:
    """Let compiled code call every function that is marked as compilable."""
    from numba.extending import overload

    def register(function: Any, body: Any) -> None:
        options = OPTIONS if body is function else OPTIONS | ANY_ORDER
        overload(function, jit_options=options, strict=False)(lambda *_: body)

    for function, body in IMPLEMENTATIONS.items():
        register(function, body)


def _collect_code() -> list[str]:
    """Return a list to which numba adds each function's LLVM code, in place of compiling it.

    Left to itself, it would optimise a function and make its machine code anew inside every one of
    its callers, which takes several times as long as doing that once for the whole.
    """
    from numba.core.codegen import JITCodeLibrary, JITCPUCodegen

    collected: list[str] = []

    class Collector(JITCodeLibrary):
        def add_ir_module(self, module: Any) -> None:
            collected.append(str(module))

        def add_linking_library(self, library: Any) -> None:
            pass

        def finalize(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            return 0

    JITCPUCodegen._library_class = Collector
    JITCPUCodegen.set_env = lambda *_: None  # type: ignore[method-assign]
    return collected


def _compile_entry(function: Any) -> str:
    """Have numba compile an entry, and return the LLVM code of its C function."""
    import numba
    from llvmlite import ir

    from cck_ros.core.machine_code.extensions import WORD, RecordType

    arguments = tuple(RecordType(record) for record in records_of(function))
    result: Any = numba.njit(arguments, **OPTIONS)(function).overloads[arguments]
    context = result.target_context
    returns = result.signature.return_type

    module = context.create_module(function.__name__)
    shape = ir.FunctionType(WORD, [WORD.as_pointer()] * len(arguments))
    wrapper = ir.Function(module, shape, symbol_of(function))
    builder = ir.IRBuilder(wrapper.append_basic_block())
    inner = context.declare_function(module, result.fndesc)
    status, value = context.call_conv.call_function(
        builder, inner, returns, arguments, wrapper.args
    )
    if returns == numba.types.none:
        value = WORD(0)
    else:
        value = context.cast(builder, value, returns, numba.types.int64)
    builder.ret(builder.select(status.is_error, WORD(FAILED), value))
    return str(module)


def _optimise(module: Any, machine: Any) -> None:
    """Run LLVM's optimiser, through whichever interface this version of llvmlite has."""
    from llvmlite import binding

    if hasattr(binding, "create_pass_builder"):
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = True
        tuning.loop_unrolling = False  # The loops are short.
        tuning.slp_vectorization = True
        builder = binding.create_pass_builder(machine, tuning)
        builder.getModulePassManager().run(module, builder)
        return
    passes = binding.create_module_pass_manager()
    machine.add_analysis_passes(passes)
    builder = binding.create_pass_manager_builder()
    builder.inlining_threshold = 225
    builder.loop_vectorize = True
    builder.slp_vectorize = True
    builder.populate(passes)
    passes.run(module)


def _target_machine(target: str) -> Any:
    """Return LLVM's description of the host's processor, or of a named one such as ``x86-64``."""
    from llvmlite import binding

    family = binding.Target.from_triple(binding.get_process_triple())
    if target != HOST:
        return family.create_target_machine(target, opt=2, reloc="pic", codemodel="small")
    features = binding.get_host_cpu_features().flatten()
    name = binding.get_host_cpu_name()
    # Position-independent code can also go into a shared library, as `cck export` needs.
    return family.create_target_machine(name, features, opt=2, reloc="pic", jit=True)


def compile_module(name: str, target: str) -> bytes:
    """Return the object file of a module's entries."""
    from llvmlite import binding

    entries = entries_of(importlib.import_module(name))
    collected = _collect_code()
    _register_functions()
    wrappers = [_compile_entry(entry) for entry in entries]
    module, *others = map(binding.parse_assembly, wrappers + collected)
    for other in others:
        module.link_in(other)
    exported = {symbol_of(entry) for entry in entries}
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exported:
            value.linkage = "internal"
    machine = _target_machine(target)
    _optimise(module, machine)
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    # numba fails to import beside an old coverage, of which it needs nothing here.
    sys.modules["coverage"] = None  # type: ignore[assignment]
    gc.disable()  # The collector would take a fifth of the time, and free little.
    output = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nothing that prints may enter the object.
    with output:
        output.write(compile_module(*sys.argv[1:]))
    os._exit(0)  # Tidying up numba's many objects would take seconds.
