"""Compiles the kernels, through numba, into one object file that needs no numba to run."""

import os
import sys
import threading

import llvmlite.binding as llvm
from numba import cfunc, types

from oflow.solver.kernels.entries import ENTRIES
from oflow.solver.kernels.lanes import STANDALONE
from oflow.solver.kernels.loader import SYMBOL_PREFIX, host_machine

SIGNATURE = types.int64(types.CPointer(types.int64), types.int64, types.int64, types.int64)


def compile_module() -> llvm.ModuleRef:
    """Return all the entry points as one optimised LLVM module that calls nothing outside."""
    module = llvm.parse_assembly("")
    for entry in ENTRIES:
        compiled = cfunc(SIGNATURE, **STANDALONE)(entry)
        # Numba's code generator has already been over this text. It moves the widening of an index
        # above the test of its sign, and a second optimisation would then drop the negative case.
        part = llvm.parse_assembly(compiled.inspect_llvm().replace("zext nneg", "sext"))
        part.get_function(compiled.native_name).name = SYMBOL_PREFIX + entry.__name__
        module.triple, module.data_layout = part.triple, part.data_layout
        module.link_in(part)
    # With all else private, the optimiser can see that no kernel raises, and drops the calls
    # into numba's runtime that would report an exception.
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and not value.name.startswith((SYMBOL_PREFIX, "llvm.")):
            value.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = False  # sparse loops run two or three times
    builder = llvm.create_pass_builder(host_machine(), tuning)
    builder.getModulePassManager().run(module, builder)
    outside = [
        function.name
        for function in module.functions
        if function.is_declaration and not function.name.startswith("llvm.")
    ]
    if outside:
        raise RuntimeError(f"the kernels must stand alone, but call {', '.join(outside)}")
    return module


def main() -> None:
    """Write the object file to standard output. The loader runs this as a process of its own."""
    threading.stack_size(1 << 18)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with open(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # so that nothing that a library prints can end up in the machine code
        output.write(host_machine().emit_object(compile_module()))
    os._exit(0)


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the loader's end of the pipe is closed
    os._exit(1)
