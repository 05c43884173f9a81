"""The decorators that compile functions with Numba and keep them on disk."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba

_MODEL = Path(__file__).parents[1] / "model"
F = TypeVar("F", bound=Callable[..., Any])


@functools.cache
def _stamp(folder: Path) -> tuple[str, ...]:
    sources = [Path(__file__), *sorted(_MODEL.glob("*.py")), *sorted(folder.glob("*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return digest, numba.__version__, llvmlite.__version__


class _LabelledFiles:
    """Numba's cache files, with a label inside each that says what its machine code was made from.

    Numba saves its index before the code and reuses file names, so after a failed write the index points
    at old code. It also watches only a function's own file, so a kernel would keep a stale copy of a helper
    that it inlined from next door. The label covers the folder and ode/model, so compiled code may call
    only compiled code of those two.
    """

    def __init__(self, files: Any, stamp: tuple[str, ...]) -> None:
        self._files = files
        self._stamp = stamp
        self.flush = files.flush

    def save(self, key: Any, code: Any) -> None:
        self._files.save(key, ((self._stamp, key), code))

    def load(self, key: Any) -> Any:
        entry = self._files.load(key)
        return entry[1] if entry and entry[0] == (self._stamp, key) else None


class _Cache:
    """Numba's cache is private and a disk can fail, so whatever goes wrong here only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        from numba.core.caching import FunctionCache

        # The stamp is taken on import, so that it describes the code in memory even after an edit on disk.
        stamp = _stamp(Path(function.__code__.co_filename).parent)
        self._inner: Any = FunctionCache(function)
        self._inner._cache_file = _LabelledFiles(self._inner._cache_file, stamp)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, *args: Any, **options: Any) -> Any:
        try:
            return self._inner.load_overload(*args, **options)
        except Exception:
            with contextlib.suppress(Exception):
                self._inner.flush()
            return None

    def save_overload(self, *args: Any, **options: Any) -> None:
        with contextlib.suppress(Exception):
            self._inner.save_overload(*args, **options)


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    with contextlib.suppress(Exception):  # no writable folder, or another Numba: compile in each process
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
