"""The ways in which a function is compiled.

Compiled code never allocates: callers hand it every array. That lets numba leave out reference
counting, which would otherwise cost more than the arithmetic on matrices this small.
"""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.extending import register_jitable

from mumimo_env.kernel.cache import KernelCache
from mumimo_env.kernel.pipeline import private_options

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, **private_options()}


def compiled(function: Function) -> Function:
    """Compile a function for other compiled functions to call."""
    return cast(Function, register_jitable(nogil=False, forceinline=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for a function whose call would cost as much as its work."""
    return cast(Function, register_jitable(nogil=False, forceinline=True, **_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _cached(function, _OPTIONS)


def vectorised_entry_point(function: Function) -> Function:
    """Like `entry_point`, for loops so long that LLVM should vectorise them. It compiles more slowly."""
    return _cached(function, _OPTIONS | private_options(vectorise=True))


def _cached(function: Function, options: dict[str, Any]) -> Function:
    dispatcher: Any = numba.njit(nogil=True, **options)(function)
    if dispatcher is function:
        return cast(Function, _refuse)
    dispatcher._cache = KernelCache(function)  # a numba that no longer reads this compiles every time
    return cast(Function, dispatcher)


def _refuse(*_: Any) -> NoReturn:
    raise OSError(
        "NUMBA_DISABLE_JIT is set, but the kernels of mumimo-sched use vector instructions and run only "
        "when compiled; unset that variable"
    )
