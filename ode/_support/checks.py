"""Checks on what users give us, worded once for Python callers and the command line alike."""

import contextlib
import difflib
import functools
import math
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any, NoReturn

LARGEST = 1e300
_IN_PYTHON = "in Python,"


class InputError(ValueError):
    """Input that the user can put right. The command line prints the message and exits with 2."""


class Refusal(InputError):
    """One whose cause may also be told alone, by a report that goes on without what was refused."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause}; {remedy}" if remedy else cause)
        self.cause = cause
        self.remedy = remedy


class FrozenDict(dict[str, Any]):
    """A dict that cannot change after it has been validated."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("these values are frozen; make a changed copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return FrozenDict, (dict(self),)


def shown(value: object) -> str:
    """A value as a message quotes it: never so long that it buries the cause."""
    words = str(value) if isinstance(value, Real) else repr(value)
    return words if len(words) <= 60 else words[:57] + "..."


def number(key: str, value: Any, *, low: float = 0, high: float = math.inf, strict: bool = False) -> float:
    """A finite number from `low` to `high`; `strict` excludes both ends."""
    if isinstance(value, Real) and not isinstance(value, bool):
        found = float(value) if not isinstance(value, int) or abs(value) < LARGEST else LARGEST
        if LARGEST <= abs(found) < math.inf:
            raise InputError(f"{key} must be below {LARGEST:g} in size, not {shown(value)}")
        if math.isfinite(found) and (low < found < high or (not strict and found in (low, high))):
            return found
    if high < math.inf:
        span = f"between {low:g} and {high:g}, excluding both" if strict else f"from {low:g} to {high:g}"
    else:
        span = f"above {low:g}" if strict else f"of at least {low:g}"
    raise InputError(f"{key} must be a finite number {span}, not {shown(value)}")


def whole(key: str, value: Any, *, low: int = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`. 1e6 counts as one."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    span = f"from {low} to {int(high):,}" if high < math.inf else f"of at least {low}"
    raise InputError(f"{key} must be a whole number {span}, not {shown(value)}")


def flag(key: str, value: Any) -> bool:
    if isinstance(value, bool):
        return value
    return choice(key, value, ("true", "false")) == "true"


def text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} must be text, not {shown(value)}")
    return value.strip()


def listed(key: str, value: Any) -> tuple[Any, ...]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{key} must be a list in square brackets, not {shown(value)}")
    return tuple(value)


def table(key: str, value: Any) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{key} must be a table of names and values, not {shown(value)}")
    return value


def suggestion(name: object, options: Iterable[object]) -> str:
    """The nearest right name, or failing that the names to choose from."""
    names = [str(option) for option in options]
    folded = {option.casefold(): option for option in names[:100_000]}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    if near:
        return f"did you mean {folded[near[0]]!r}?"
    return "choose from " + ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")


def path(key: str, value: Any) -> str:
    return text(key, os.fspath(value) if isinstance(value, os.PathLike) else value)


def match(value: object, options: Iterable[str]) -> str | None:
    """The option that `value` names, whatever its letter case or stray spaces."""
    names = list(options)
    wanted = str(value).strip()
    if wanted in names:
        return wanted
    return next((name for name in names if name.casefold() == wanted.casefold()), None)


def choice(key: str, value: Any, options: Iterable[str]) -> str:
    names = list(options)
    found = match(value, names)
    if found is None:
        raise InputError(f"{key} cannot be {shown(value)}; {suggestion(value, names)}")
    return found


def known_keys(prefix: str, given: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """`given` under the proper spelling of each key. An unknown or repeated key is refused."""
    names = list(keys)
    proper = {}
    for key, value in given.items():
        found = match(key, names)
        if found is None:
            hint = suggestion(key, names) if names else "none is expected here"
            raise InputError(f"unknown key {prefix}{key}; {hint}")
        if found in proper:
            raise InputError(f"{prefix}{found} is given twice")
        proper[found] = value
    return proper


def set_frozen(instance: object, **values: Any) -> None:
    """Store validated values on a frozen dataclass, from its __post_init__."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def fits_in_memory(what: str, needed: float, advice: str) -> None:
    """Refuse work whose estimated peak of `needed` bytes exceeds what this process may use."""
    from ode._support.memory import in_words, usable

    room, bound = usable()
    needed /= 0.9  # a margin, since it is an estimate
    if needed > room:
        amounts = f"{in_words(needed, math.ceil)} of memory, and {bound} {in_words(room, math.floor)}"
        raise InputError(f"{what} needs about {amounts}; {advice}")


def parse_value(text: str) -> Any:
    """A TOML value, or failing that the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text.strip()


def several(key: str, value: Any) -> list[Any]:
    """A list from a list, from one value, or from text with commas."""
    if isinstance(value, str):
        return [parse_value(part) for part in value.strip("[] ").split(",")]
    return [value] if isinstance(value, Real) else list(listed(key, value))


def rising(key: str, value: Any, each: Callable[[str, Any], float]) -> list[Any]:
    """At least two different numbers, in order, of which `each` is the check."""
    found = {each(key, item) for item in several(key, value)}
    if len(found) < 2:
        raise InputError(f"{key} needs at least two different values, as in {key} 100,1000")
    return sorted(found)


def sizes(key: str, value: Any) -> list[int]:
    return rising(key, value, functools.partial(whole, low=1))


def listing(names: list[str], conjunction: str = "or") -> str:
    """As in "a, b or c"."""
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}"


@contextlib.contextmanager
def naming_arguments(arguments: Mapping[str, str]) -> Iterator[None]:
    """Make errors say which Python argument stands for each flag or key of `arguments` that they name.

    It also serves as a decorator.
    """
    try:
        yield
    except InputError as error:
        message = str(error)
        named = [
            f"{key} is the argument `{argument}`"
            for key, argument in arguments.items()
            if re.search(rf"(?<![\w.-]){re.escape(key)}(?![\w-])", message)
        ]
        if named and _IN_PYTHON not in message:
            error.args = (f"{message} ({_IN_PYTHON} {listing(named, 'and')})",)
        raise
