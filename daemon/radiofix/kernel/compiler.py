"""How kernel functions are compiled and cached.

Kernel code allocates nothing, so it is built without reference counting: views then cost nothing.
`fastmath` lets LLVM assume that no value is NaN or infinite, so callers check their input.
A Python float in float32 arithmetic makes it float64 and halves the vector width: wrap it in `f32`.
"""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

f32 = cast("Callable[[float], float]", np.float32)
f64 = cast("Callable[[float], float]", np.float64)
i32 = cast("Callable[[float], int]", np.int32)
u32 = cast("Callable[[float], int]", np.uint32)
u64 = cast("Callable[[float], int]", np.uint64)

_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (radiofix\.kernel[\w.]*) import", re.MULTILINE)
_SOURCE_ROOT = Path(__file__).parents[2]


def compiled(function: Function) -> Function:
    """A function that Python and other kernel functions can call."""
    return _compile(function)


def internal(function: Function) -> Function:
    """A function that only the kernel calls. Leaving out Python's way in shortens the first start."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A small function for the inside of a loop, which only vectorises if it calls nothing."""
    return cast("Function", numba.njit(function, forceinline=True, **_OPTIONS))


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(function, **_OPTIONS, **options)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile at each start instead
        dispatcher._cache = _SourceKeyedCache(function)
    resolve = dispatcher.get_call_template
    # numba would compile a function anew for each constant and each width of integer that it is given.
    dispatcher.get_call_template = lambda args, keywords: resolve(tuple(map(_widened, args)), keywords)
    return cast("Function", dispatcher)


def _widened(argument: Any) -> Any:
    return numba.int64 if isinstance(argument, numba.types.Integer) else numba.types.unliteral(argument)


class _SourceKeyedCache(FunctionCache):  # type: ignore[misc]
    """numba's own cache misses a change in a function that is called from another file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _fingerprint(Path(function.__code__.co_filename))
        self._cache_file = IndexDataCacheFile(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a power cut can leave anything in the files, and unpickling can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, result: object) -> None:
        with contextlib.suppress(OSError):  # a full disk must not stop tracking
            super().save_overload(signature, result)


@functools.cache
def _fingerprint(path: Path) -> str:
    """A hash of a file and of every kernel file that it imports, however indirectly."""
    source = path.read_text(encoding="utf-8")
    imported = [
        _fingerprint(_SOURCE_ROOT / f"{name.replace('.', '/')}.py") for name in _IMPORT.findall(source)
    ]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()
