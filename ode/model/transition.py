"""One way in which a person changes state, as a model declares it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ode._support import checks
from ode._support.checks import FrozenDict, InputError
from ode.model import expression

_RESPONSES = ({"power"}, {"hill", "half"}, {"threshold"})


@dataclass(frozen=True)
class Transition:
    """A change of state, which keeps the person's class.

    Args:
        source: the state that the person leaves.
        target: the state that they enter.
        rate: a number, or arithmetic on the names of rates, as in "alpha * beta".
        by: the state or states of the contacts who cause it. Without any it is spontaneous.
        across: the weight of a contact from another class, written as `rate` is. The default is 1.
        response: how the rate depends on the pressure P from those contacts. By default it is in proportion
            to P. `{"power": k}` gives P^k, `{"hill": k, "half": h}` gives P^k / (h^k + P^k), and
            `{"threshold": h}` gives 1 from P = h on and 0 below it.

    Example:
        >>> print(Transition("S", "V", rate="2 * beta", by=["V", "M"], response={"power": 2}))
        S to V by V and M
    """

    source: str
    target: str
    _: KW_ONLY
    rate: float | str
    by: str | Sequence[str] | None = None
    across: float | str | None = None
    response: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        try:
            checks.set_frozen(
                self,
                source=checks.text("`from`", self.source),
                target=checks.text("`to`", self.target),
                by=None if self.by is None else state_list("`by`", self.by),
                rate=_expression("its rate", self.rate),
                across=None if self.across is None else _expression("`across`", self.across),
                response=None if self.response is None else _response(self.response),
            )
            if self.source == self.target:
                raise InputError("it changes a state to itself")
            for key in ("across", "response"):
                if self.by is None and getattr(self, key) is not None:
                    raise InputError(f"`{key}` is about contacts, so it needs `by`")
        except InputError as error:
            raise InputError(f"the transition {self.source} to {self.target}: {error}") from None

    def __str__(self) -> str:
        cause = f" by {checks.listing(list(self.by), 'and')}" if self.by else ""
        return f"{self.source} to {self.target}{cause}"


def state_list(key: str, value: Any) -> tuple[str, ...]:
    """One state's name or several, each once."""
    items = [value] if isinstance(value, str) else checks.listed(key, value)
    names = tuple(checks.text(f"a state in {key}", item) for item in items)
    if not names:
        raise InputError(f"{key} names no state")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{key} names {name!r} twice")
    return names


def _expression(key: str, value: Any) -> float | str:
    if not isinstance(value, str):
        return checks.number(key, value)
    try:
        expression.parsed(value)
    except InputError as error:
        raise InputError(f"{key}, {checks.shown(value)}, cannot be read: {error}") from None
    return value.strip()


def _constant(key: str, value: Any) -> Any:
    """A number may be written as arithmetic, such as "1/3"."""
    if not isinstance(value, str):
        return value
    if expression.names_in(_expression(key, value)):
        raise InputError(f"{key} takes numbers only, not {checks.shown(value)}")
    return float(expression.evaluate(value, {}))


def _response(response: Any) -> FrozenDict:
    keys = [key for form in _RESPONSES for key in sorted(form)]
    given = checks.known_keys("response.", checks.table("`response`", response), keys)
    if set(given) not in _RESPONSES:
        raise InputError("`response` is one of { power = k }, { hill = k, half = h } and { threshold = h }")
    checked = {}
    for name, value in given.items():
        key = f"response.{name}"
        limits = {"low": 1} if name == "power" else {"strict": True}
        checked[name] = checks.number(key, _constant(key, value), **limits)  # type: ignore[arg-type]
    return FrozenDict(checked)
