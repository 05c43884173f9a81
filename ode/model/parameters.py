"""A model and its rates, validated."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ode._support import checks
from ode._support.checks import FrozenDict, InputError
from ode.model import expression, paper
from ode.model.states import checked_states
from ode.model.ties import Ties
from ode.model.transition import Transition, state_list

RATES = (*paper.RATES, "mu", "sigma")  # those that are keys of [model] themselves
MAX_CLASSES = 80
MAX_TRANSITIONS = 64
LONGEST_LABEL = 40
Rate = float | Mapping[str, float]
EXPRESSIBLE = (*paper.CLASS_RATES, "gamma")  # the paper's rates that may name a column or an attribute


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A model with its rates: the paper's, the paper's with more, or one of your own.

    The paper's transitions are present when its rates, `beta` to `gamma`, are given.

    Args:
        beta: rate at which voters win susceptibles over; one number, or one for each class.
        phi: rate at which susceptibles win voters back; one number, or one for each class.
        epsilon: rate at which voters lapse by themselves; one number, or one for each class.
        alpha: how many times more persuasive a member is than a voter.
        gamma: rate at which members recruit voters.
        mu: rate at which people leave, and newcomers in the first state replace them. The paper's model needs
            it, and elsewhere it is 0 if not given.
        p: share of class H in the two classes H and L.
        shares: share of each named class, in place of `p`.
        sigma: weight of a contact from another class; 1 if not given.
        renewal: a newcomer's class is drawn from the shares ("redraw") or is the leaver's ("inherit").
            The default is "inherit" where a network fixes people's classes, and "redraw" elsewhere.
        time_unit: the unit that the rates are per. It only labels output.
        states: their names. With the paper's rates they begin with S, V and M.
        party: the states that make up the party. The default is M, if there is one.
        founders: the state of the party in which its founders start. The default is the party's last.
        movement: the states that make up the movement. The default is all but the first.
        rates: further rates by name, each one number or one for each class.
        transitions: further changes of state, each a `Transition`.
        labels: what reports call the people in a state, in the plural, or a rate; by its name.
        external: the names that its rates take from `attributes` or from the columns of `places`, and any
            rate that only `local`, `layers` or `rewire` uses. `beta`, `phi`, `epsilon` and `gamma` may then
            be arithmetic too.

    Example:
        >>> resigning = Parameters(
        ...     beta=0.6, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05,
        ...     rates={"delta": 0.03}, transitions=[Transition("M", "S", rate="delta")],
        ... )
        >>> resigning.states
        ('S', 'V', 'M')
    """

    beta: Rate | None = None
    phi: Rate | None = None
    epsilon: Rate | None = None
    alpha: float | None = None
    gamma: float | None = None
    mu: float = None  # type: ignore[assignment]  # a number once it is validated
    p: float | None = None
    shares: Mapping[str, float] | None = None
    sigma: float | None = None
    renewal: str | None = None
    time_unit: str = "year"
    states: Sequence[str] = paper.STATES
    party: Sequence[str] | None = None
    founders: str | None = None
    movement: Sequence[str] | None = None
    rates: Mapping[str, Rate] | None = None
    transitions: Sequence[Transition] = ()
    labels: Mapping[str, str] | None = None
    external: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self._check_external()
        self._check_classes()
        self._check_states()
        self._check_founders()
        self._check_transitions()
        self._check_papers_rates()
        self._check_named_rates()
        self._check_labels()
        checks.set_frozen(self, time_unit=checks.choice("model.time_unit", self.time_unit, ("year", "day")))
        if self.transitions or self.rates or self.external:
            _check_expressions(self)

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the affinity classes."""
        if self.shares is not None:
            return tuple(self.shares)
        return ("all",) if self.p is None else ("H", "L")

    def with_rates(self, **rates: Any) -> "Parameters":
        """Vary some rates, and keep the rest.

        Args:
            rates: any of the paper's or the named ones, as a number, or as a table of some or all classes.

        Returns:
            A changed copy.

        Example:
            >>> club = Parameters(
            ...     states=["S", "M"], rates={"up": 0.5, "down": 0.2},
            ...     transitions=[Transition("S", "M", by="M", rate="up"), Transition("M", "S", rate="down")],
            ... )
            >>> dict(club.with_rates(up=3).rates)
            {'up': 3.0, 'down': 0.2}
        """
        from ode.model.keywords import rate_keywords, with_rates

        return with_rates(self, checks.known_keys("", rates, rate_keywords(self)))

    def _check_external(self) -> None:
        if self.external is not None:
            names = checks.listed("model.external", self.external)
            checks.set_frozen(self, external=tuple(checks.text("model.external", x) for x in names) or None)

    def _check_classes(self) -> None:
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

    def _check_states(self) -> None:
        if self.states is not paper.STATES:
            checks.set_frozen(self, states=checked_states(self.states, self.classes))
        for name in ("party", "movement"):
            if (given := getattr(self, name)) is not None:
                key = f"model.{name}"
                group = state_list(
                    key, [checks.choice(key, one, self.states) for one in state_list(key, given)]
                )
                if self.states[0] in group:
                    raise InputError(
                        f"{key} cannot hold the first state, {self.states[0]}, which newcomers take"
                    )
                checks.set_frozen(self, **{name: group})

    def _check_founders(self) -> None:
        if self.founders is None:
            return
        state = checks.choice("model.founders", self.founders, self.states)
        party = party_names(self)
        if not party:
            raise InputError("model.founders names a state of the party, so set model.party too")
        if state not in party:
            raise InputError(
                f"model.founders must be a state of the party ({checks.listing(list(party))}), not {state};"
                " model.party lists them"
            )
        checks.set_frozen(self, founders=state)

    def _check_transitions(self) -> None:
        transitions = checks.listed("transitions", self.transitions)
        if len(transitions) > MAX_TRANSITIONS:
            raise InputError(f"there are {len(transitions)} transitions; the limit is {MAX_TRANSITIONS}")
        for number, transition in enumerate(transitions, start=1):
            if not isinstance(transition, Transition):
                raise InputError(
                    f"each of `transitions` must be an ode.Transition, not {checks.shown(transition)}"
                )
            for state in (
                transition.source,
                transition.target,
                *(transition.by or ()),
                transition.contact_to,
            ):
                if state is not None and state not in self.states:
                    hint = checks.suggestion(state, self.states)
                    raise InputError(
                        f"transition {number} ({transition}): {state!r} is not in model.states; {hint}"
                    )
        checks.set_frozen(self, transitions=tuple(map(self._with_classes_in_order, transitions)))

    def _with_classes_in_order(self, transition: Transition) -> Transition:
        if not isinstance(transition.rate, Mapping):
            return transition
        key = f"the transition {transition}: its rate"
        return replace(transition, rate=self._checked_rate(key, transition.rate, lambda key, rate: rate))

    def _check_papers_rates(self) -> None:
        if self.transitions and all(getattr(self, name) is None for name in paper.RATES):
            checks.set_frozen(self, mu=checks.number("model.mu", 0 if self.mu is None else self.mu))
            return
        for name in (*paper.RATES, "mu"):
            if getattr(self, name) is None:
                raise InputError(
                    f"model.{name} is missing. The paper's model needs all of {', '.join(paper.RATES)}"
                    " and mu; another needs its transitions, with their rates under model.rates."
                    " `groundswell scenarios` has both kinds to copy"
                )
        if self.states[: len(paper.STATES)] != paper.STATES:
            raise InputError("with the paper's rates, model.states must begin with S, V and M")
        for name in paper.CLASS_RATES:
            rate = self._checked_rate(f"model.{name}", getattr(self, name), self._number_or_arithmetic)
            checks.set_frozen(self, **{name: rate})
        checks.set_frozen(self, gamma=self._number_or_arithmetic("model.gamma", self.gamma))
        for name in ("alpha", "mu"):
            checks.set_frozen(self, **{name: checks.number(f"model.{name}", getattr(self, name))})

    def _check_named_rates(self) -> None:
        if self.rates is None:
            return
        checked = {}
        for name, value in checks.table("model.rates", self.rates).items():
            if not (isinstance(name, str) and name.isidentifier() and expression.names_in(name) == [name]):
                raise InputError(
                    f"{name!r} in model.rates must be letters, digits and underscores, from a letter"
                )
            if name in ("mu", "sigma") or (name in paper.RATES and has_papers_rates(self)):
                raise InputError(f"model.rates.{name} would hide model.{name}; rename it")
            checked[name] = self._checked_rate(f"model.rates.{name}", value)
        checks.set_frozen(self, rates=FrozenDict(checked) or None)

    def _check_labels(self) -> None:
        if self.labels is None:
            return
        names = [*self.states, *(self.rates or ()), *(RATES if has_papers_rates(self) else ("mu", "sigma"))]
        given = checks.known_keys("model.labels.", checks.table("model.labels", self.labels), names)
        labels = {name: " ".join(checks.text(f"model.labels.{name}", x).split()) for name, x in given.items()}
        for name, label in labels.items():
            if len(label) > LONGEST_LABEL:
                raise InputError(
                    f"model.labels.{name} is longer than the limit of {LONGEST_LABEL} characters"
                )
            if name in self.states and name in (self.rates or ()):
                raise InputError(f"model.labels.{name} could be of the state or of the rate; rename one")
            if list(labels.values()).count(label) > 1:
                raise InputError(f"model.labels has {label!r} twice, so a report could not tell them apart")
        checks.set_frozen(self, labels=FrozenDict(labels) or None)

    def _number_or_arithmetic(self, key: str, value: Any) -> float | str:
        """Arithmetic must use a column, so that a model without any has plain numbers."""
        if not isinstance(value, str) or not self.external:
            return checks.number(key, value)
        try:
            names = expression.names_in(value)
        except InputError as error:
            raise InputError(f"{key}, {checks.shown(value)}, cannot be read: {error}") from None
        if own := set(names) & set(EXPRESSIBLE):
            raise InputError(f"{key} cannot use {min(own)}; name that number under model.rates")
        return value.strip() if set(names) & set(supplied_names(self)) else checks.number(key, value)

    def _checked_rate(self, key: str, value: Any, each: Callable[[str, Any], Any] = checks.number) -> Any:
        if not isinstance(value, Mapping):
            return each(key, value)
        if self.p is None and self.shares is None:
            raise InputError(f"{key} is given by class, so give model.p or model.shares too")
        given = checks.known_keys(f"{key}.", value, self.classes)
        if missing := [label for label in self.classes if label not in given]:
            raise InputError(f"{key} has no value for class {missing[0]!r}")
        return FrozenDict({label: each(f"{key}.{label}", given[label]) for label in self.classes})


Schedule = tuple[tuple[float, Parameters], ...]  # the time at which each period begins, and its parameters


def _checked_shares(given: Any) -> FrozenDict:
    shares = {}
    for name, share in checks.table("model.shares", given).items():
        label = checks.text("a class name in model.shares", name)
        shares[label] = checks.number(f"model.shares.{name}", share, high=1)
    if len(shares) > MAX_CLASSES:
        raise InputError(f"model.shares names {len(shares)} classes; the limit is {MAX_CLASSES}")
    if abs(sum(shares.values()) - 1) > 1e-6:
        raise InputError(f"model.shares must sum to 1, not {sum(shares.values()):.8g}")
    return FrozenDict(shares)


def supplied_names(parameters: Parameters) -> list[str]:
    """Those to which the places or the attributes give values."""
    own = {*(parameters.rates or ()), *(RATES if has_papers_rates(parameters) else ("mu", "sigma"))}
    return [name for name in parameters.external or () if name not in own]


def _by_class(rate: Any) -> list[Any]:
    return list(rate.values()) if isinstance(rate, Mapping) else [rate]


def ties_of(parameters: Parameters) -> Ties:
    """A setup's rates carry them; see `LocalParameters`."""
    return getattr(parameters, "ties", None) or Ties()


def exposures(parameters: Parameters) -> np.ndarray:
    """By transition and layer, what that layer's pressure is multiplied by."""
    return ties_of(parameters).exposures(all_transitions(parameters), rate_values(parameters))


def written_rates(parameters: Parameters) -> Iterator[tuple[str, expression.Written]]:
    """Whatever may be arithmetic, after what a message calls it."""
    for name in EXPRESSIBLE if has_papers_rates(parameters) else ():
        yield f"model.{name}", name
    for number, transition in enumerate(parameters.transitions, start=1):
        for what, written in (("its rate", transition.rate), ("`across`", transition.across)):
            if written is not None:
                yield f"transition {number} ({transition}): {what}", written
    for number, rule in enumerate(ties_of(parameters).rewiring, start=1):
        yield f"rewire {number}: its rate", rule.rate


def _check_names(what: str, written: expression.Written, values: Mapping[str, np.ndarray]) -> list[str]:
    names = expression.names_in(written)
    for name in names:
        if name not in values:
            hint = checks.suggestion(name, values)
            raise InputError(f"{what} uses {name!r}, which is not under model.rates; {hint}")
    return names


def _check_expressions(parameters: Parameters) -> None:
    """Every name is known, every declared rate is used, and every value that needs no column is a rate."""
    unknown = dict.fromkeys(supplied_names(parameters), np.array([np.nan]))
    used = {*(parameters.external or ()), *(["sigma"] if has_papers_rates(parameters) else [])}
    for name in EXPRESSIBLE if has_papers_rates(parameters) else ():
        for written in _by_class(getattr(parameters, name)):
            used.update(_check_names(f"model.{name}", written, _plain_values(parameters) | unknown))
    values = rate_values(parameters) | unknown
    for what, written in written_rates(parameters):
        names = _check_names(what, written, values)
        used.update(names)
        if not any(np.isnan(values[name]).any() for name in names):
            for value in np.atleast_1d(expression.evaluate(written, values)).tolist():
                checks.number(f"{what}, {written!r},", value)
    declared = {name: f"model.rates.{name}" for name in parameters.rates or {}}
    if parameters.sigma is not None:
        declared["sigma"] = "model.sigma"
    for name, key in declared.items():
        if name not in used:
            raise InputError(f"{key} is declared, but no transition uses it")


def checked(parameters: Any) -> Parameters:
    if not isinstance(parameters, Parameters):
        raise InputError(f"parameters must be an ode.Parameters, not {checks.shown(parameters)}")
    return parameters


def party_names(parameters: Parameters) -> Sequence[str]:
    """The states of the party. A model may have none."""
    return parameters.party or [state for state in parameters.states[1:] if state == "M"]


def has_papers_rates(parameters: Parameters) -> bool:
    return parameters.beta is not None


def all_transitions(parameters: Parameters) -> tuple[Transition, ...]:
    """The paper's, if its rates are given, and then those declared. Renewal is not among them."""
    return (*(paper.TRANSITIONS if has_papers_rates(parameters) else ()), *parameters.transitions)


def has_waits(parameters: Parameters) -> bool:
    return any(one.wait for one in parameters.transitions)


def has_pairs(parameters: Parameters) -> bool:
    """Whether some transition changes the contact too."""
    return any(one.contact_to for one in parameters.transitions)


def refuse_pairs(parameters: Parameters, who: str, advice: str) -> None:
    if has_pairs(checked(parameters)):
        raise InputError(f"{who} cannot honour `contact_to`; {advice}")


def class_shares(parameters: Parameters) -> np.ndarray:
    if parameters.shares is not None:
        shares = np.array(list(parameters.shares.values()))
        return shares / shares.sum()
    return np.ones(1) if parameters.p is None else np.array([parameters.p, 1 - parameters.p])


def given_rates(parameters: Parameters) -> dict[str, list[Any]]:
    """Each rate as it is written, for each class."""
    rates = {name: getattr(parameters, name) for name in RATES} | dict(parameters.rates or {})
    rates["sigma"] = 1.0 if parameters.sigma is None else parameters.sigma
    return {
        name: [rate[label] if isinstance(rate, Mapping) else rate for label in parameters.classes]
        for name, rate in rates.items()
        if rate is not None
    }


def _plain_values(parameters: Parameters) -> dict[str, np.ndarray]:
    rates = given_rates(parameters).items()
    return {name: np.array(rate) for name, rate in rates if not any(isinstance(one, str) for one in rate)}


def rate_values(parameters: Parameters, columns: Mapping[str, np.ndarray] | None = None) -> dict[str, Any]:
    """Each name that an expression may use, with its value in each class.

    `columns` have a row for each of some places, as has whatever uses them. Without them that is NaN.
    """
    values = _plain_values(parameters)
    if not parameters.external:
        return values
    values |= dict.fromkeys(supplied_names(parameters), np.array([np.nan])) | dict(columns or {})
    for name, rate in given_rates(parameters).items():
        if name not in values:
            values[name] = expression.evaluate(dict(zip(parameters.classes, rate, strict=True)), values)
    return values
