"""Letting Ctrl-C into compiled code.

Python handles a signal only between bytecodes, and a search is one long compiled call. Kernels
therefore count their effort, and let Python's handlers run a few dozen times a second. What a handler
raises passes through the compiled frames to their caller.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from mumimo_env.kernel.jit import inlined

IN_HANDLER = -1
"""The effort while a handler runs, and after it has raised."""

_EFFORT_BETWEEN_CHECKS = 50_000_000


@inlined
def spend(effort: NDArray, multiplications: int) -> None:
    """Add a rough count of work to `effort`, which has one entry. This may raise."""
    effort[0] += multiplications
    if effort[0] > _EFFORT_BETWEEN_CHECKS:
        effort[0] = IN_HANDLER
        _run_signal_handlers()
        effort[0] = 0


@inlined
def between_episodes(effort: NDArray) -> None:
    """Look for a signal early, so that only a very long step is ever interrupted halfway."""
    if effort[0] > _EFFORT_BETWEEN_CHECKS // 2:
        spend(effort, _EFFORT_BETWEEN_CHECKS)


@intrinsic
def _run_signal_handlers(_typing: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> None:
        python, kind = context.get_python_api(builder), ir.FunctionType(ir.IntType(32), [])
        gil = python.gil_ensure()
        status = builder.call(cgutils.get_or_insert_function(builder.module, kind, "PyErr_CheckSignals"), [])
        python.gil_release(gil)
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, status)):
            context.call_conv.return_exc(builder)

    return types.void(), generate
