"""The decorators that compile functions with Numba and keep them on disk."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


@functools.cache
def _stamp(folder: Path) -> str:
    sources = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _Cache(FunctionCache):
    """Numba's cache, but it notices edits to sibling modules and survives a failing disk.

    Numba watches only a function's own file, so a kernel would keep a stale copy of a helper that it
    inlined from next door. Compiled code may therefore call only compiled code of its own folder.
    """

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        folder = Path(self._py_func.__code__.co_filename).parent
        return *super()._index_key(sig, codegen), _stamp(folder)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged cache fails in many ways, and compiling mends them all
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no writable folder: compile in each process
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    """Compile a function that may allocate arrays. It releases the GIL."""
    return _compile(function, _nrt=True)


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, so that it need not count references to its arrays."""
    return _compile(function, _nrt=False)


def inlined(function: F) -> F:
    """Compile a helper of kernels, to be merged into each caller."""
    return _compile(function, _nrt=False, forceinline=True)
