"""Shortcuts through numba's private hooks. Each is left out if its hook is gone, which costs only time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

from llvmlite import binding as llvm


@cache
def private_options(vectorise: bool = False) -> dict[str, Any]:
    """The options of `numba.njit` that this release of numba still understands."""
    options: dict[str, Any] = {}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        wanted = {"_nrt": False, "no_cfunc_wrapper": True}
        options |= {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}
    with suppress(ImportError):
        from numba.core.compiler import Compiler

        results: dict[tuple[Any, ...], Any] = {}

        class CompileOnce(Compiler):
            def compile_extra(self, function: Any) -> Any:
                """Compile a function once. numba would do so for each of our decorators that a caller has."""
                key = (function, *self.state.args)
                if key not in results:
                    with _no_garbage_collection():
                        results[key] = super().compile_extra(function)
                return results[key]._replace(metadata={})  # each dispatcher writes its timings there

            def define_pipelines(self) -> Any:
                with suppress(AttributeError, ImportError, TypeError):
                    self.state.library = _library_that_optimises_once(self.state, vectorise)
                return super().define_pipelines()

        options["pipeline_class"] = CompileOnce
    return options


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Pause the collector, which would search the millions of lasting objects of a compilation repeatedly."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _library_that_optimises_once(state: Any, vectorise: bool) -> Any:
    """A library that optimises and emits each entry point as a whole, with private copies of its callees.

    numba otherwise does both again at every level of the call tree, which makes the first
    compilation several times as long.
    """
    library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
    library.enable_object_caching()
    module, is_entry_point = library._final_module, state.flags.release_gil
    optimise = library._optimize_final_module
    with suppress(AttributeError, TypeError):  # older releases of llvmlite lack these passes
        passes = _Passes(library, vectorise)
        library._optimize_functions, optimise = passes.simplify, partial(passes.optimise, module)

    def finish() -> None:
        for function in module.functions:
            if not function.is_declaration and function.linkage != llvm.Linkage.internal:
                if not is_entry_point:
                    function.linkage = llvm.Linkage.available_externally  # emits no machine code
                elif function.linkage != llvm.Linkage.external:
                    function.linkage = llvm.Linkage.internal
        if is_entry_point:
            optimise()

    library._optimize_final_module = finish
    return library


class _Passes:
    """Fewer of LLVM's passes than numba runs. Most loops here are so short that unrolling only adds code."""

    def __init__(self, library: Any, vectorise: bool) -> None:
        self._machine, self._layout = library.codegen._tm, library.codegen._data_layout
        self._tuning = llvm.create_pipeline_tuning_options(speed_level=3 if vectorise else 2)
        self._tuning.loop_interleaving = self._tuning.slp_vectorization = False
        self._tuning.loop_vectorization = self._tuning.loop_unrolling = vectorise
        self._first_passes = llvm.create_new_module_pass_manager()
        self._first_passes.add_sroa_pass()
        self._first_passes.add_instruction_combine_pass()
        self._first_passes.add_simplify_cfg_pass()

    def simplify(self, module: Any) -> None:
        """Shrink a function once, before it is copied into all that call it."""
        module.data_layout = self._layout
        self._first_passes.run(module, llvm.create_pass_builder(self._machine, self._tuning))

    def optimise(self, module: Any) -> None:
        builder = llvm.create_pass_builder(self._machine, self._tuning)
        builder.getModulePassManager().run(module, builder)
