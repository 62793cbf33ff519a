"""The ways in which a function is compiled.

Compiled code never allocates: callers hand it every array. That lets numba leave out reference
counting, which would otherwise cost more than the arithmetic on matrices this small.
"""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from mumimo_env.kernel.cache import KernelCache
from mumimo_env.kernel.pipeline import private_options

Record = Any
"""One element of a structured array. Compiled code reads its fields as attributes, which mypy cannot see."""

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, **private_options()}


def record_type(**fields: type) -> np.dtype:
    """The type of an array of records with these fields."""
    return np.dtype(list(fields.items()), align=True)


def compiled(function: Function) -> Function:
    """Compile a function for other compiled functions to call."""
    return cast(Function, register_jitable(nogil=False, forceinline=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for a function whose call would cost as much as its work."""
    vars(function)["is_inlined"] = True  # for its fingerprint
    return cast(Function, register_jitable(nogil=False, forceinline=True, **_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _cached(function, entry_point, _OPTIONS)


def vectorised_entry_point(function: Function) -> Function:
    """Like `entry_point`, for code that gains if LLVM unrolls and vectorises loops. It compiles slowly."""
    return _cached(function, vectorised_entry_point, _OPTIONS | private_options(vectorise=True))


def with_fixed_types(kernel: Function) -> Function:
    """An entry point that looks at the types of its first call alone, which saves microseconds in each.

    It is only for a caller that made every array itself: one of another type would be misread.
    """
    compiled_code: list[Callable[..., Any]] = []

    def call(*arguments: Any) -> Any:
        if not compiled_code:
            result = kernel(*arguments)
            compiled_code.append(cast(Any, kernel).compile(tuple(map(numba.typeof, arguments))))
            return result
        return compiled_code[0](*arguments)

    return cast(Function, call)


def _cached(function: Function, decorator: Callable[..., object], options: dict[str, Any]) -> Function:
    dispatcher: Any = numba.njit(nogil=True, **options)(function)
    if dispatcher is function:
        return cast(Function, _refuse)
    # A release of numba that no longer reads this attribute compiles every time.
    dispatcher._cache = KernelCache(function, decorator)
    return cast(Function, dispatcher)


def _refuse(*_: Any) -> NoReturn:
    raise OSError(
        "NUMBA_DISABLE_JIT is set, but the kernels of mumimo-sched use vector instructions and run only "
        "when compiled; unset that variable"
    )
