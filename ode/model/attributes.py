"""Numbers that belong to a person: their laws, and the kinds of people that the mean field follows."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from ode._support import checks
from ode._support.checks import InputError
from ode.model import expression
from ode.model.parameters import (
    RATES,
    Parameters,
    has_papers_rates,
    rate_values,
    supplied_names,
    written_rates,
)
from ode.model.place_names import PlaceNames
from ode.model.places import Mixing, Places

DISTRIBUTIONS = ("gamma", "lognormal", "normal", "uniform")
GAMMA, LOGNORMAL, NORMAL, UNIFORM = range(len(DISTRIBUTIONS))
KEYS = ("distribution", "mean", "sd", "low", "high", "column")
MOST_ATTRIBUTES = 16
WIDEST = 10  # a positive attribute's standard deviation over its mean
LEAST_WEIGHT = 1e-11  # of a kind
FEW_ROWS = 500  # a table with no more different rows than this is never grouped
MOST_KINDS = 200_000
MOST_TRIED = 4_000_000  # people and values together, when the rates are checked


class Law(NamedTuple):
    family: int
    mean: float
    sd: float

    @property
    def shape_and_scale(self) -> tuple[float, float]:
        """A gamma law's. For another, the centre and the spread of its normal or uniform part."""
        if self.family == GAMMA:
            return (self.mean / self.sd) ** 2, self.sd**2 / self.mean
        if self.family == LOGNORMAL:
            variance = math.log1p((self.sd / self.mean) ** 2)
            return math.log(self.mean) - variance / 2, math.sqrt(variance)
        return self.mean, self.sd * math.sqrt(3 if self.family == UNIFORM else 1)

    def at(self, scores: np.ndarray) -> np.ndarray:
        """The values whose ranks are those of these normal scores."""
        a, b = self.shape_and_scale
        if self.family == GAMMA:
            tails = special.ndtr(-abs(scores))
            return b * np.where(scores < 0, special.gammaincinv(a, tails), special.gammainccinv(a, tails))
        if self.family == UNIFORM:
            return a + b * special.erf(scores / math.sqrt(2))
        return np.exp(a + b * scores) if self.family == LOGNORMAL else a + b * scores

    def extremes(self) -> np.ndarray:
        """A normal law's lie on both sides of 0, however narrow it is."""
        if self.family == NORMAL and self.sd:
            return np.array([min(0, self.mean), max(0, self.mean)]) + 9 * self.sd * np.array([-1, 1])
        low, high = self.at(np.array([-9.0, 9.0]))
        return np.array([0 if self.family == GAMMA else low, high])

    def __str__(self) -> str:
        if not self.sd:
            return f"{self.mean:g} for everyone"
        if self.family == UNIFORM:
            return "uniform from {:g} to {:g}".format(*self.extremes())
        name = DISTRIBUTIONS[self.family].replace("lognormal", "log-normal")
        return f"{name} with mean {self.mean:g} and standard deviation {self.sd:g}"


def _law(key: str, given: Mapping[str, Any]) -> Law:
    name = checks.choice(f"{key}.distribution", given["distribution"], DISTRIBUTIONS)
    needed = ("low", "high") if name == "uniform" else ("mean", "sd")
    if given.keys() != {"distribution", *needed}:
        raise InputError(f"{key} is {name}, which takes {needed[0]} and {needed[1]}, and nothing else")
    if name == "uniform":
        low = checks.number(f"{key}.low", given["low"], low=-math.inf)
        high = checks.number(f"{key}.high", given["high"], low=low)
        return Law(UNIFORM, (low + high) / 2, (high - low) / math.sqrt(12))
    is_positive = name != "normal"
    mean = checks.number(
        f"{key}.mean", given["mean"], low=0 if is_positive else -math.inf, strict=is_positive
    )
    sd = checks.number(f"{key}.sd", given["sd"], high=WIDEST * mean if is_positive else math.inf)
    return Law(DISTRIBUTIONS.index(name) if sd else NORMAL, mean, sd)


def checked_attributes(table: Any) -> dict[str, Law | str | int]:
    """Each one's law, or the column that has it."""
    table = checks.table("attributes", table or {})
    if len(table) > MOST_ATTRIBUTES:
        raise InputError(f"there are {len(table)} attributes; the limit is {MOST_ATTRIBUTES}")
    found: dict[str, Law | str | int] = {}
    for name, entry in table.items():
        key = f"attributes.{name}"
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"{name!r} in attributes must be letters, digits and underscores, from a letter")
        given = checks.known_keys(f"{key}.", entry, KEYS) if isinstance(entry, Mapping) else {}
        if given.keys() == {"column"}:
            column = given["column"]
            found[name] = column if isinstance(column, int) else checks.text(f"{key}.column", column)
        elif "distribution" in given:
            found[name] = _law(key, given)
        else:
            raise InputError(
                f'{key} must be as {{ distribution = "gamma", mean = 1, sd = 0.5 }} or {{ column = "age" }},'
                f" not {checks.shown(entry)}"
            )
    return found


def check_names(parameters: Parameters, names: Mapping[str, Any]) -> None:
    """Attributes and rates share one set of names."""
    own = [*(parameters.rates or ()), *(RATES if has_papers_rates(parameters) else ("mu", "sigma"))]
    if both := [name for name in names if name in own]:
        raise InputError(f"{both[0]} is both an attribute and a rate; rename one")
    for name in parameters.external or ():
        if name not in (*own, *names):
            hint = checks.suggestion(name, [*own, *names])
            raise InputError(f"{name!r} is neither under model.rates nor an attribute; {hint}")


class Kinds(NamedTuple):
    """People who are alike, as if each kind were a place and all met in proportion to their shares."""

    places: Places  # whose sizes sum to 1
    group: np.ndarray  # by kind, the group of rows of the table from which it comes
    groups: np.ndarray  # by person; empty without a table


def _product(axes: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """From each axis's points and weights to the positions on each, by kind, and the kinds' weights."""
    positions, weights = np.zeros((1, 0), np.int64), np.ones(1)
    for _, own in axes:
        joint = np.outer(weights, own)
        before, added = np.nonzero(joint > LEAST_WEIGHT)
        if len(before) > MOST_KINDS:
            raise InputError("its attributes make too many kinds of people")
        positions, weights = np.column_stack([positions[before], added]), joint[before, added]
    return positions, weights / weights.sum()


def as_places(weights: np.ndarray, columns: Mapping[str, np.ndarray]) -> Places:
    mixing = Mixing(
        sparse.csr_array(np.ones((len(weights), 1))), sparse.csr_array(weights[None] / weights.sum())
    )
    return Places(PlaceNames([f"kind {k + 1}" for k in range(len(weights))]), weights, mixing, 0.0, columns)


@dataclass(frozen=True, eq=False)
class Attributes:
    laws: Mapping[str, Law] = field(default_factory=dict)  # of those that are drawn
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # by person

    @property
    def names(self) -> list[str]:
        return [*self.laws, *self.columns]

    @property
    def are_drawn(self) -> bool:
        return any(law.sd for law in self.laws.values())

    def _grouped(self, names: list[str], level: int, most_rows: int) -> tuple[np.ndarray, np.ndarray]:
        """Each person's group, and each group's mean values. Groups halve in width with each level."""
        values = np.column_stack([self.columns[name] for name in names])
        rows, groups = np.unique(values, axis=0, return_inverse=True)
        if len(rows) > most_rows:
            ranks = np.column_stack([np.searchsorted(np.sort(one), one) for one in values.T]) / len(values)
            heights = (values - values.min(axis=0)) / np.where(
                np.ptp(values, axis=0), np.ptp(values, axis=0), 1
            )
            bins = math.ceil(64 ** (1 / len(names)) * 2**level)
            groups = np.unique(((ranks + heights) / 2 * bins).astype(int), axis=0, return_inverse=True)[1]
        groups = groups.ravel()
        return groups, np.column_stack([np.bincount(groups, one) / np.bincount(groups) for one in values.T])

    def kinds(self, used: Sequence[str], level: int, most_rows: int = FEW_ROWS, reach: int = 7) -> Kinds:
        """Told apart by the attributes that are `used`. A law's points are normal scores up to `reach`."""
        listed = [name for name in self.columns if name in used]
        groups, means = (
            self._grouped(listed, level, most_rows) if listed else (np.empty(0, int), np.empty((1, 0)))
        )
        axes = [(means, np.bincount(groups) / len(groups) if listed else np.ones(1))]
        laws = {name: law for name, law in self.laws.items() if name in used}
        for law in laws.values():
            scores = np.linspace(-reach, reach, 2 * reach * 2**level + 1) if law.sd else np.zeros(1)
            density = np.exp(-(scores**2) / 2)
            axes.append((law.at(scores), density / density.sum()))
        positions, weights = _product(axes)
        first, *others = (points[own] for (points, _), own in zip(axes, positions.T, strict=True))
        columns = dict(zip([*listed, *laws], [*first.T, *others], strict=True))
        return Kinds(as_places(weights, columns), positions[:, 0], groups)

    def _trials(self, used: list[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Values for every person, or each different one, crossed with points all over each law."""
        listed = [name for name in self.columns if name in used]
        rows = np.column_stack([self.columns[name] for name in listed]) if listed else np.empty((1, 0))
        rows, people = np.unique(rows, axis=0, return_index=True) if listed else (rows, np.zeros(1, int))
        laws = {name: law for name, law in self.laws.items() if name in used}
        each = int(np.clip((MOST_TRIED / 20 / len(rows)) ** (1 / max(1, len(laws))) - 2, 0, 1001))
        axes = [np.append(law.at(np.linspace(-8, 8, each)), law.extremes()) for law in laws.values()]
        row, *points = (axis.ravel() for axis in np.meshgrid(np.arange(len(rows)), *axes))
        return dict(zip([*listed, *laws], [*rows[row].T, *points], strict=True)), people[row]

    def check_rates(self, rate_sets: Sequence[Parameters], labels: Sequence[Hashable]) -> None:
        """Refuse a rate that is negative or not finite for some person, or for a value that may be drawn."""
        trials = self._trials(list(rate_sets[0].external or ()))
        for parameters in rate_sets:
            self._check(parameters, *trials, labels)

    def _check(
        self,
        parameters: Parameters,
        columns: dict[str, np.ndarray],
        people: np.ndarray,
        labels: Sequence[Hashable],
    ) -> None:
        values = rate_values(parameters, {name: column[:, None] for name, column in columns.items()})
        for what, written in written_rates(parameters):
            rates = expression.evaluate(written, values) * np.ones((len(people), len(parameters.classes)))
            wrong = np.argwhere(~np.isfinite(rates) | (rates < 0))
            if not len(wrong):
                continue
            trial, affinity = wrong[len(wrong) // 2 if self.laws else 0]
            used = attributes_in(parameters, written)
            having = checks.listing([f"{name} = {columns[name][trial]:.4g}" for name in used], "and")
            who = (
                f"person {labels[people[trial]]!r}, who has"
                if set(used) & {*self.columns}
                else "someone with"
            )
            drawn = [f"{name} is {self.laws[name]}" for name in used if name in self.laws]
            advice = f", which can be drawn, since {checks.listing(drawn, 'and')}" if drawn else ""
            what = what if what == f"model.{written}" else f"{what}, {written!r},"
            bound = "; max(0, ...) can bound it" if -np.inf < rates[trial, affinity] < 0 else ""
            raise InputError(
                f"{what} is {rates[trial, affinity]:.4g} for {who} {having}{advice}. A rate must be finite"
                f" and not negative{bound}"
            )


def attributes_in(parameters: Parameters, written: expression.Written) -> list[str]:
    """Those that a rate uses, itself or by way of one of the paper's."""
    rates = {name: getattr(parameters, name) for name in RATES if getattr(parameters, name) is not None}
    names = [
        inner for name in expression.names_in(written) for inner in expression.names_in(rates.get(name, name))
    ]
    return [name for name in dict.fromkeys(names) if name in supplied_names(parameters)]
