"""One way in which a person changes state, as a model declares it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ode._support import checks
from ode._support.checks import FrozenDict, InputError
from ode.model import expression
from ode.model.waits import checked_wait

_RESPONSES = ({"power"}, {"hill", "half"}, {"threshold"})


@dataclass(frozen=True)
class Transition:
    """A change of state, which keeps the person's class.

    Args:
        source: the state that the person leaves.
        target: the state that they enter.
        rate: a number, or arithmetic on the names of rates, as in "alpha * beta"; or one for each class.
        by: the state or states of the contacts who cause it. Without any it is spontaneous.
        across: the weight of a contact from another class, written as `rate` is. The default is 1.
        response: how the rate depends on the pressure P from those contacts. By default it is in proportion
            to P. `{"power": k}` gives P^k, `{"hill": k, "half": h}` gives P^k / (h^k + P^k), and
            `{"threshold": h}` gives 1 from P = h on and 0 below it.
        wait: for a spontaneous change, the law of the time to it, whose mean is 1 / rate: "fixed",
            `{"gamma": k}`, `{"weibull": k}` or `{"lognormal": s}`. By default it is exponential.
        contact_to: the state to which the contact goes in the same event. `target` may then be `source`.
        on: the layer or layers whose contacts cause it. The default is all of them.

    Example:
        >>> print(Transition("S", "V", rate="2 * beta", by=["V", "M"], response={"power": 2}))
        S to V by V and M
    """

    source: str
    target: str
    _: KW_ONLY
    rate: float | str | Mapping[str, float | str]
    by: str | Sequence[str] | None = None
    across: float | str | None = None
    response: Mapping[str, float] | None = None
    wait: str | Mapping[str, float] | None = None
    contact_to: str | None = None
    on: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        try:
            checks.set_frozen(
                self,
                source=checks.text("`from`", self.source),
                target=checks.text("`to`", self.target),
                by=None if self.by is None else state_list("`by`", self.by),
                rate=_rate(self.rate),
                across=None if self.across is None else arithmetic("`across`", self.across),
                response=None if self.response is None else _response(self.response),
                wait=None if self.wait is None else checked_wait(self.wait),
                contact_to=None if self.contact_to is None else checks.text("`contact_to`", self.contact_to),
                on=None if self.on is None else name_list("`on`", self.on, "layer"),
            )
            self._check_together()
        except InputError as error:
            raise InputError(f"the transition {self.source} to {self.target}: {error}") from None

    def _check_together(self) -> None:
        for key in ("across", "response", "contact_to", "on"):
            if self.by is None and getattr(self, key) is not None:
                raise InputError(f"`{key}` is about contacts, so it needs `by`")
        if self.source == self.target and (self.contact_to is None or self.by == (self.contact_to,)):
            raise InputError("it changes a state to itself")
        if self.wait and self.by:
            raise InputError("`wait` is for a change that comes by itself, so it cannot have `by`")
        if self.contact_to and self.response not in (None, {"power": 1}):
            raise InputError("`contact_to` needs one contact to be the cause, so it cannot have a `response`")

    def __str__(self) -> str:
        cause = f" by {checks.listing(list(self.by), 'and')}" if self.by else ""
        cause += f" on {checks.listing(list(self.on), 'and')}" if self.on else ""
        answer = f", who goes to {self.contact_to}" if self.contact_to else ""
        return f"{self.source} to {self.target}{cause}{answer}"


def _rate(rate: Any) -> expression.Written:
    if not isinstance(rate, Mapping):
        return arithmetic("its rate", rate)
    return FrozenDict({str(name): arithmetic(f"its rate in class {name}", x) for name, x in rate.items()})


def state_list(key: str, value: Any) -> tuple[str, ...]:
    return name_list(key, value, "state")


def name_list(key: str, value: Any, noun: str) -> tuple[str, ...]:
    """One name or several, each once."""
    items = [value] if isinstance(value, str) else checks.listed(key, value)
    names = tuple(checks.text(f"a {noun} in {key}", item) for item in items)
    if not names:
        raise InputError(f"{key} names no {noun}")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{key} names {name!r} twice")
    return names


def arithmetic(key: str, value: Any) -> float | str:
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
    if expression.names_in(arithmetic(key, value)):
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
