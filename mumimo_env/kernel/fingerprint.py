"""A digest of all that shapes a function's compiled code: its bytecode, and whatever it names.

It follows names and not imports, so a change to a comment, or to a file reader, recompiles nothing. It reads
the code that is running, so an edit on the disk cannot lend its digest to older code.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType

import numpy as np


def fingerprint(*functions: Callable[..., object]) -> str:
    walk = _Walk(functions[0].__module__.partition(".")[0])
    return hashlib.sha256("\n".join(walk.describe(functions)).encode()).hexdigest()


class _Walk:
    """A walk through this project's code and one more package's. Of other libraries it notes only names."""

    def __init__(self, package: str) -> None:
        self._package, self._visited = package, set[int]()

    def describe(self, value: object, attributes: tuple[str, ...] = ()) -> Iterator[str]:
        """Describe a value for the digest. Of a module, only these attributes count."""
        value = value if isinstance(value, ModuleType) else getattr(value, "__wrapped__", value)
        if isinstance(value, ModuleType):
            yield value.__name__
            if self._is_ours(value.__name__):
                yield from self.describe({name: vars(value).get(name) for name in attributes})
        elif isinstance(value, FunctionType | type):
            yield f"{value.__module__}.{value.__qualname__}"
            if self._is_ours(value.__module__) and id(value) not in self._visited:
                self._visited.add(id(value))
                yield from self._class(value) if isinstance(value, type) else self._function(value)
        elif isinstance(value, dict | tuple | list):
            yield f"{type(value).__name__} of {len(value)}"
            for item in value.items() if isinstance(value, dict) else value:
                yield from self.describe(item, attributes)
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
        else:
            yield repr(value)

    def _class(self, kind: type) -> Iterator[str]:
        yield repr(getattr(kind, "_fields", None))
        yield from self.describe([member for member in vars(kind).values() if inspect.isfunction(member)])

    def _function(self, function: FunctionType) -> Iterator[str]:
        yield from self.describe([function.__defaults__, vars(function)])
        codes = [function.__code__]
        for code in codes:  # the list grows by the functions that are defined inside
            codes += [each for each in code.co_consts if isinstance(each, CodeType)]
            constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
            constants = [None if each is function.__doc__ else each for each in constants]
            yield repr((code.co_code, code.co_names, code.co_varnames, constants))
            for name in code.co_names:
                yield from self.describe(function.__globals__.get(name), code.co_names)

    def _is_ours(self, module: str | None) -> bool:
        package = str(module).partition(".")[0]
        return package == self._package or package.startswith("mumimo_")
