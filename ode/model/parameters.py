"""The model's rates, validated, and their changes over time."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ode._support import checks
from ode._support.checks import FrozenDict, InputError

CLASS_RATES = ("beta", "phi", "epsilon")
COMMON_RATES = ("alpha", "gamma", "mu")
RATES = (*CLASS_RATES, *COMMON_RATES, "sigma")
MAX_CLASSES = 80  # a person's class and state share one byte


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The paper's parameters, for any number of affinity classes.

    Attributes:
        beta: rate at which voters win susceptibles over; one number, or one for each class.
        phi: rate at which susceptibles win voters back; one number, or one for each class.
        epsilon: rate at which voters lapse by themselves; one number, or one for each class.
        alpha: how many times more persuasive a member is than a voter.
        gamma: rate at which members recruit voters.
        mu: rate at which people leave and are replaced by susceptibles.
        p: share of class H in the two classes H and L.
        shares: share of each named class, in place of `p`.
        sigma: weight of a contact from another class; 1 if not given.
        renewal: a newcomer's class is drawn from the shares ("redraw") or is the leaver's ("inherit").
            The default is "inherit" where a network fixes people's classes, and "redraw" elsewhere.
        time_unit: the unit that the rates are per. It only labels output.
    """

    beta: float | Mapping[str, float]
    phi: float | Mapping[str, float]
    epsilon: float | Mapping[str, float]
    alpha: float
    gamma: float
    mu: float
    p: float | None = None
    shares: Mapping[str, float] | None = None
    sigma: float | None = None
    renewal: str | None = None
    time_unit: str = "year"

    def __post_init__(self) -> None:
        if self.p is not None and self.shares is not None:
            raise InputError("give model.p or model.shares, not both")
        if self.p is not None:
            checks.set_frozen(self, p=checks.number("model.p", self.p, high=1))
        if self.shares is not None:
            checks.set_frozen(self, shares=_checked_shares(self.shares))
        if self.sigma is not None:
            if self.p is None and self.shares is None:
                raise InputError("model.sigma needs several classes; give model.p or model.shares")
            checks.set_frozen(self, sigma=checks.number("model.sigma", self.sigma))
        if self.renewal is not None:
            checks.set_frozen(
                self, renewal=checks.choice("model.renewal", self.renewal, ("redraw", "inherit"))
            )
        checks.set_frozen(
            self,
            time_unit=checks.choice("model.time_unit", self.time_unit, ("year", "day")),
            **{name: self._checked_rate(name) for name in CLASS_RATES},
            **{name: checks.number(f"model.{name}", getattr(self, name)) for name in COMMON_RATES},
        )

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the affinity classes."""
        if self.shares is not None:
            return tuple(self.shares)
        return ("all",) if self.p is None else ("H", "L")

    def _checked_rate(self, name: str) -> float | FrozenDict:
        value = getattr(self, name)
        if not isinstance(value, Mapping):
            return checks.number(f"model.{name}", value)
        if self.p is None and self.shares is None:
            raise InputError(f"model.{name} is given by class, so give model.p or model.shares too")
        given = checks.known_keys(f"model.{name}.", value, self.classes)
        if missing := [label for label in self.classes if label not in given]:
            raise InputError(f"model.{name} has no value for class {missing[0]!r}")
        return FrozenDict({a: checks.number(f"model.{name}.{a}", given[a]) for a in self.classes})


def _checked_shares(given: Any) -> FrozenDict:
    shares = {
        checks.text("a class name in model.shares", name): checks.number(f"model.shares.{name}", x, high=1)
        for name, x in checks.table("model.shares", given).items()
    }
    if len(shares) > MAX_CLASSES:
        raise InputError(f"model.shares names {len(shares)} classes; the limit is {MAX_CLASSES}")
    if abs(sum(shares.values()) - 1) > 1e-6:
        raise InputError(f"model.shares must sum to 1, not {sum(shares.values()):.8g}")
    return FrozenDict(shares)


def checked(parameters: Any) -> Parameters:
    if not isinstance(parameters, Parameters):
        raise InputError(f"parameters must be an ode.Parameters, not {checks.shown(parameters)}")
    return parameters


def class_shares(parameters: Parameters) -> np.ndarray:
    if parameters.shares is not None:
        shares = np.array(list(parameters.shares.values()))
        return shares / shares.sum()
    return np.ones(1) if parameters.p is None else np.array([parameters.p, 1 - parameters.p])


def class_rates(parameters: Parameters) -> np.ndarray:
    """Rows beta, phi and epsilon, with a column for each class."""
    rates = [getattr(parameters, name) for name in CLASS_RATES]
    return np.array([[r[a] if isinstance(r, Mapping) else r for a in parameters.classes] for r in rates])


def cross_weight(parameters: Parameters) -> float:
    return 1.0 if parameters.sigma is None else parameters.sigma


Schedule = tuple[tuple[float, Parameters], ...]


def schedule(parameters: Parameters, changes: Iterable[Mapping[str, Any]] = ()) -> Schedule:
    """The parameters in force from each time on. A change keeps the rates that it does not name."""
    dated = []
    for change in checks.listed("changes", changes):
        rates = checks.known_keys("change.", checks.table("a change", change), ("at", *RATES))
        if "at" not in rates or len(rates) < 2:
            raise InputError("a change needs a time, `at`, and at least one rate")
        dated.append((checks.number("change.at", rates.pop("at"), strict=True), rates))
    periods = [(0.0, checked(parameters))]
    for at, rates in sorted(dated, key=lambda pair: pair[0]):
        since, before = periods[-1]
        if at == since:
            raise InputError(f"two changes have at = {at:g}; merge them")
        try:
            for name in set(CLASS_RATES) & set(rates):
                if isinstance(rates[name], Mapping) and len(before.classes) > 1:
                    kept = class_rates(before)[CLASS_RATES.index(name)]
                    named = checks.known_keys(f"change.{name}.", rates[name], before.classes)
                    rates[name] = dict(zip(before.classes, kept, strict=True)) | named
            periods.append((at, dataclasses.replace(before, **rates)))
        except InputError as error:
            raise InputError(f"in the change at {at:g}, {error}") from None
    return tuple(periods)
