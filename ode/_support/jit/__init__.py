"""The decorators that compile functions with Numba and keep them on disk."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba import extending

from ode._support.checks import InputError
from ode._support.jit.function import Fields, Function

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T", bound=tuple)
_DISABLED: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def _refuse(*arguments: Any) -> NoReturn:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but this needs compiled code: it uses machine instructions and"
        " wrapping integers, which plain Python lacks. Unset it. The mean field runs without compiling"
    )


def _compile(function: F, **options: Any) -> F:
    return function if _DISABLED else cast(F, Function(function, options))


def compiled(function: F) -> F:
    """Compile a function that may allocate arrays. It releases the GIL."""
    return _compile(function, _nrt=True, forceinline=False)


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, so that it need not count references to its arrays."""
    return _compile(function, _nrt=False, forceinline=False)


def inlined(function: F) -> F:
    """Compile a helper of kernels, to be merged into each caller.

    It counts no references, so only a `kernel` may take arrays back from it.
    """
    return _compile(function, _nrt=False, forceinline=True)


def intrinsic(definition: Callable[..., Any]) -> Any:
    """Numba's decorator for a function that writes its own machine code."""
    return _refuse if _DISABLED else extending.intrinsic(definition)


def by_reference(fields: T) -> T:
    """The same fields, for kernels. They may be arrays, numbers or other named tuples.

    A structured array without dimensions arrives as a record, whose numbers a kernel can change.
    """
    if _DISABLED:
        _refuse()
    return cast(T, Fields(fields))
