"""A compiled function, which falls back on plain Numba where a private hook fails.

`cache`, `linking` and `references` reach into Numba, and any release of it may break them. So only this
module imports them, and only inside a `try`. Plain Numba gives the same numbers, but keeps no code on disk.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import typeof_impl

from ode._support.notices import notices

_PLAIN: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_ODE = Path(__file__).parents[2]


@functools.cache
def _digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))).hexdigest()


def _stamp(file: Path) -> tuple[str, ...]:
    """Of the file's whole package, and of `ode`, which are all that its compiled code can call."""
    package = file.parent
    while (package.parent / "__init__.py").exists():
        package = package.parent
    return _digest(package), _digest(_ODE), numba.__version__, llvmlite.__version__


def _by_value(value: Any) -> Any:
    """With the types that the fields of a reference have."""
    if isinstance(value, tuple):
        return type(value)(*map(_by_value, value))
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return value[()]
    return int(value) if isinstance(value, np.integer) else value


def _look(value: Any) -> Any:
    """Values that look alike have one type, which Numba takes far longer to find."""
    if isinstance(value, tuple):
        return type(value), *map(_look, value)
    return (value.dtype, value.ndim, value.flags.num) if isinstance(value, np.ndarray) else type(value)


class Fields:
    """A named tuple, in both of the forms in which a kernel may take it."""

    def __init__(self, fields: Any) -> None:
        self._tuple = fields

    @functools.cached_property
    def as_reference(self) -> Any:
        from ode._support.jit.references import Reference

        return Reference(self._tuple)

    @functools.cached_property
    def as_value(self) -> Any:
        return _by_value(self._tuple)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._tuple, name)

    def __reduce__(self) -> Any:
        return Fields, (self._tuple,)


class Function:
    hooks_work = True  # until one fails, for any function
    __qualname__: str

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._options: dict[str, Any] = _PLAIN | options | {"no_cfunc_wrapper": True}
        self._entry_points: dict[Any, Callable[..., Any]] = {}
        # The stamp is taken on import, so that it describes the code in memory even after an edit on disk.
        self._stamp = _stamp(Path(function.__code__.co_filename))

    @functools.cached_property
    def plain(self) -> Any:
        return numba.njit(**_PLAIN)(self._function)

    @functools.cached_property
    def hooked(self) -> Any:
        from ode._support.jit.cache import Cache

        dispatcher: Any = numba.njit(**self._options)(self._function)
        dispatcher._cache = Cache(self._function, self._stamp)
        return dispatcher

    @functools.cached_property
    def callee_type(self) -> Any:
        from ode._support.jit.linking import callee_type

        return callee_type(self.hooked, self._options)

    def __call__(self, *arguments: Any) -> Any:
        if not Function.hooks_work:
            return self.plain(*[one.as_value if type(one) is Fields else one for one in arguments])
        passed = None
        try:
            passed = [one.as_reference if type(one) is Fields else one for one in arguments]
            return self.hooked(*passed)
        except Exception as error:
            if passed is not None and self._was_compiled(passed):
                raise
            return self._fall_back(arguments, error)

    def entry_point(self, *arguments: Any) -> Callable[..., Any]:
        """For many calls with arguments of just these types, which it does not look up again."""
        looks = Function.hooks_work, *map(_look, arguments)
        if looks not in self._entry_points:
            self(*arguments)
            dispatcher = self.hooked if Function.hooks_work else self.plain
            self._entry_points[looks] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return self._entry_points[looks]

    def _was_compiled(self, arguments: list[Any]) -> bool:
        """If so the error came from running it, and it must not run twice."""
        return "hooked" in vars(self) and tuple(map(numba.typeof, arguments)) in self.hooked.signatures

    def _fall_back(self, arguments: tuple[Any, ...], error: Exception) -> Any:
        Function.hooks_work = False
        try:
            result = self(*arguments)
        except Exception:  # so the hooks were not at fault
            Function.hooks_work = True
            raise
        notices.warning(
            f"With Numba {numba.__version__} the usual way of compiling failed ({type(error).__name__}), so"
            " the plain way is used. The results are the same, but every process compiles again."
        )
        return result

    def __reduce__(self) -> str:
        return self.__qualname__


@typeof_impl.register(Function)
def _type_in_compiled_code(function: Function, context: Any) -> Any:
    return function.callee_type if Function.hooks_work else numba.typeof(function.plain)
