"""Shortcuts through numba's private hooks. Each is left out if its hook is gone, which costs only time."""

from contextlib import suppress
from typing import Any


def private_options() -> dict[str, Any]:
    """The options of `numba.njit` that this release of numba still understands."""
    options: dict[str, Any] = {}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        wanted = {"_nrt": False, "no_cfunc_wrapper": True}
        options |= {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}
    with suppress(ImportError):
        from numba.core.compiler import Compiler

        class OptimiseOnce(Compiler):
            def define_pipelines(self) -> Any:
                with suppress(AttributeError, ImportError, TypeError):
                    self.state.library = _library_that_optimises_once(self.state)
                return super().define_pipelines()

        options["pipeline_class"] = OptimiseOnce
    return options


def _library_that_optimises_once(state: Any) -> Any:
    """It optimises and emits each entry point as a whole, with private copies of what that calls.

    numba otherwise does both again at every level of the call tree, which makes the first
    compilation several times as long.
    """
    from llvmlite.binding import Linkage

    library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
    library.enable_object_caching()
    module, optimise = library._final_module, library._optimize_final_module
    is_entry_point = state.flags.release_gil

    def finish() -> None:
        for function in module.functions:
            if not function.is_declaration and function.linkage != Linkage.internal:
                if not is_entry_point:
                    function.linkage = Linkage.available_externally  # emits no machine code
                elif function.linkage != Linkage.external:
                    function.linkage = Linkage.internal
        if is_entry_point:
            optimise()

    library._optimize_final_module = finish
    return library
