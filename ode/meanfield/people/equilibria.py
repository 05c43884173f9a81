"""Equilibria of people who differ: a search for what they sense, and how that answers a small push.

Given steady pressures each kind of person follows a semi-Markov chain, whose shares are a linear solve. An
equilibrium is where those give the pressures back. It is stable if `det(1 - L(z))` has no root with a
positive real part, where L is the Laplace transform of the pressures' answer to themselves (Nyquist's test).
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ode._support.checks import InputError
from ode.equilibrium.points import RestingPoint, invading, kind_of
from ode.equilibrium.stability import Stability
from ode.meanfield.parts import allowance
from ode.meanfield.people.field import Exit, PeopleField
from ode.model.attributes import FEW_ROWS, Attributes, Kinds
from ode.model.parameters import Parameters, class_shares, has_waits, supplied_names
from ode.model.structure import compartments_of, states_of
from ode.model.table import by_state, transitions
from ode.model.waits import FIXED

MOST_CELLS = 30_000  # kinds times the square of the compartments
ROWS_A_KIND = 4  # a table alone, without waits, may have so many times the kinds
FINEST = 5  # level of kinds
MOST_STATES = 7
STARTS = 10  # for each set of states
SLIGHTLY = (
    1e-8  # of the pace: without renewal people go back to their start at this rate, so that all is finite
)
FEW = 1e-5  # a share that is then nobody
SLOWEST = 1e-6  # of the pace: the least growth that is told from none
_SCORES = np.linspace(-5.5, 5.5, 67)


class Rest(NamedTuple):
    point: RestingPoint  # with no eigenvalues
    stability: Stability
    invasion: float | None  # the party's, if it is absent


def _endings(exits: list[Exit], kinds: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each of a compartment's exits, by kind: some times, and the chance that it comes first at each."""
    speeds = [np.broadcast_to(one.speed, kinds)[:, None] for one in exits]
    with np.errstate(divide="ignore"):
        terms = np.array(
            [
                1 / speed if one.wait.family == FIXED else speed + np.inf
                for one, speed in zip(exits, speeds, strict=True)
            ]
        )
    term = terms.min(axis=0).clip(max=1e100)
    density = np.exp(-(_SCORES**2) / 2)
    found = []
    for number, (one, speed) in enumerate(zip(exits, speeds, strict=True)):
        if one.wait.family == FIXED:
            times, chances = term, 1.0 * ((terms.argmin(axis=0) == number) & (speed > 0))
        else:
            outlasting = one.wait.survival(speed * term)
            ranks = outlasting + (1 - outlasting) * special.ndtr(_SCORES)
            times = one.wait.outlasted_with(ranks) / speed.clip(1e-100)
            chances = (1 - outlasting) * density / density.sum()
        for other, rival in enumerate(exits):
            if other != number and rival.wait.family != FIXED:
                chances = chances * rival.wait.survival(times * speeds[other])
        found.append((times, chances))
    total = sum(chances.sum(axis=1, keepdims=True) for _, chances in found)
    return [(times, chances / np.where(total > 0, total, 1)) for times, chances in found]


class _Chains:
    """Those of every kind, in which renewal starts each person again from `restart`."""

    def __init__(self, field: PeopleField, renewal: float, restart: np.ndarray) -> None:
        self.field = field
        self._renewal = renewal
        self._restart = restart
        self._endings = {c: _endings(exits, len(restart)) for c, exits in field.exits.items()}

    def _rates(self, sensed: np.ndarray) -> np.ndarray:
        """By kind, source and target; without waits or renewal."""
        field = self.field
        return (field.rates(sensed)[:, None] * ~field.is_renewal * field.leaves.T) @ field.enters

    def _stays(self, rates: np.ndarray, z: complex) -> tuple[np.ndarray, np.ndarray]:
        """The transforms, at z, of the chance to be still in a compartment, and of the ends of its waits."""
        hazard = rates.sum(axis=2) + self._renewal + z
        cut_short = np.ones_like(hazard)
        ending = np.zeros(rates.shape, hazard.dtype)
        for c, exits in self.field.exits.items():
            for one, (times, chances) in zip(exits, self._endings[c], strict=True):
                lost = -(chances * np.expm1(-hazard[:, c, None] * times)).sum(axis=1)
                ending[:, c, one.target] += chances.sum(axis=1) - lost
                cut_short[:, c] += lost - chances.sum(axis=1)
        return cut_short / hazard, ending

    @staticmethod
    def _entries(rates: np.ndarray, stays: np.ndarray, ending: np.ndarray, first: np.ndarray) -> np.ndarray:
        """All that follow from some `first` ones, which are by case, kind and compartment."""
        onward = np.eye(rates.shape[1]) - ending - stays[:, :, None] * rates
        return np.linalg.solve(onward.swapaxes(1, 2), first.transpose(1, 2, 0)).transpose(2, 0, 1)

    def shares(self, sensed: np.ndarray) -> np.ndarray:
        rates = self._rates(sensed)
        stays, ending = self._stays(rates, 0)
        x = (self._entries(rates, stays, ending, self._restart[None])[0] * stays).clip(0)
        return x / x.sum(axis=1, keepdims=True)

    def answer(self, sensed: np.ndarray) -> Callable[[complex], np.ndarray]:
        """L, by what is pushed and what answers."""
        rates, x = self._rates(sensed), self.shares(sensed)
        stays, ending = self._stays(rates, 0)
        entries = x / stays
        slopes = np.array([self._rates(sensed + 1e-8 * unit) - rates for unit in np.eye(len(sensed))]) / 1e-8
        hazards = slopes.sum(axis=3)
        moved = np.einsum("kc,ykcd->ykd", x, slopes)

        def at(z: complex) -> np.ndarray:
            later_stays, later_ending = self._stays(rates, z)
            missing = hazards * entries * (stays - later_stays) / z
            unended = np.einsum("ykc,kcd->ykd", hazards * entries, ending - later_ending) / z
            first = moved - unended - np.einsum("ykc,kcd->ykd", missing, rates)
            return self.field.sensed(
                self._entries(rates, later_stays, later_ending, first) * later_stays - missing
            )

        return at


def _stability(answer: Callable[[complex], np.ndarray], pace: float) -> Stability:
    def characteristic(frequencies: np.ndarray) -> np.ndarray:
        answers = np.array([answer(pace * (SLOWEST + 1j * one)) for one in frequencies])
        return np.linalg.det(np.eye(answers.shape[1]) - answers)

    frequencies = np.union1d(np.geomspace(SLOWEST / 10, 100, 120), np.linspace(0, 8, 160))
    values = characteristic(frequencies)
    for _ in range(10):
        sharp = np.flatnonzero(abs(np.angle(values[1:] / values[:-1])) > 0.6)[:200]
        if not len(sharp):
            break
        middles = (frequencies[sharp] + frequencies[sharp + 1]) / 2
        frequencies, values = (
            np.insert(frequencies, sharp + 1, middles),
            np.insert(values, sharp + 1, characteristic(middles)),
        )
    if abs(np.angle(values[1:] / values[:-1]).sum()) > math.pi / 2:
        return Stability.UNSTABLE
    is_neutral = (
        len(sharp) or abs(values[0]) < 30 * SLOWEST or abs(answer(SLOWEST * pace)).max() > 0.1 / SLOWEST
    )
    return Stability.UNDECIDED if is_neutral else Stability.STABLE


def _roots(chains: _Chains, occupied: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """What is sensed, where just the `occupied` compartments have people. Logarithms keep it so."""
    field = chains.field

    def guess() -> np.ndarray:
        shares = occupied * rng.dirichlet(np.full(len(occupied), 0.5)).clip(1e-4)
        return field.sensed(np.tile(shares / shares.sum(), (len(field.weights), 1)))

    sensed = guess()
    free = field.sensed(chains.shares(sensed)) * sensed > 0

    def excess(logs: np.ndarray) -> np.ndarray:
        sensed[:] = 0
        sensed[free] = np.exp(logs.clip(-60, 20))
        return np.log(field.sensed(chains.shares(sensed))[free].clip(1e-100)) - logs

    for _ in range(STARTS):
        logs = optimize.root(excess, np.log(guess()[free]), options={"eps": 1e-10, "maxfev": 300}).x
        if abs(excess(logs)).max() < 1e-6:
            yield sensed.copy()


def _supports(parameters: Parameters, start: np.ndarray) -> Iterator[np.ndarray]:
    """Each set of states that could be all that have people. `start` is everyone's shares."""
    table = transitions(parameters).moving()
    stuck = (start > 0) & ~np.isin(range(table.width), table.source)
    for chosen in itertools.product([False, True], repeat=len(parameters.states) - 1):
        occupied = np.repeat([True, *chosen], len(parameters.classes))
        if (table.closure(occupied) == occupied).all() and occupied[stuck].all():
            yield occupied


def _kinds(parameters: Parameters, attributes: Attributes, *, roughly: bool) -> Kinds:
    """As many as can be searched. `roughly` halves those that stand for others, and cuts the laws' tails."""
    used = supplied_names(parameters)
    most = MOST_CELLS // (len(parameters.states) * len(parameters.classes)) ** 2
    rows = FEW_ROWS
    if not (attributes.are_drawn or has_waits(parameters)):
        rows = max(rows, ROWS_A_KIND * most)
    fitting = itertools.takewhile(
        lambda level: len(attributes.kinds(used, level, rows).group) <= (rows if rows > FEW_ROWS else most),
        range(FINEST + 1),
    )
    level = max(fitting, default=None)
    if level is None or len(parameters.states) > MOST_STATES:
        raise InputError("there are too many states, classes and attributes to search")
    return (
        attributes.kinds(used, max(0, level - 1), rows, 5) if roughly else attributes.kinds(used, level, rows)
    )


def _restart(parameters: Parameters, start: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    classes = len(parameters.classes)
    restart = start * occupied * (not parameters.mu)
    restart[:, :classes] += (start - restart).reshape(len(start), -1, classes).sum(axis=1)
    if parameters.mu and parameters.renewal != "inherit":
        restart[:, :classes] = class_shares(parameters)
    return restart


def _invasion(parameters: Parameters, field: PeopleField, x: np.ndarray, answer: np.ndarray) -> float | None:
    party = compartments_of(parameters, states_of(parameters, "party"))
    if not party.any() or x[party].any():
        return None
    rare = invading(transitions(parameters).moving(), x, party)
    rare = np.append(rare, rare[field.pushers])
    radius = float(abs(np.linalg.eigvals(answer[np.ix_(rare, rare)])).max())
    return radius if parameters.mu or radius < 0.01 / SLIGHTLY else math.inf


def resting_people(
    parameters: Parameters,
    attributes: Attributes | None,
    start_of: Callable[[Kinds], np.ndarray],
    *,
    roughly: bool = False,
) -> list[Rest]:
    """Those that a search finds, by the party's rising share. Searching `roughly` too shows their error."""
    kinds = _kinds(parameters, attributes or Attributes(), roughly=roughly)
    start = start_of(kinds)
    field = PeopleField(parameters, kinds.places, allowance(math.inf))
    states = len(parameters.states)
    least = 1e-12 if parameters.mu else FEW
    rng = np.random.default_rng(0)  # for the starts of the search, which is to repeat
    found: list[Rest] = []
    for occupied in _supports(parameters, field.weights @ start):
        chains = _Chains(field, parameters.mu or SLIGHTLY * field.pace, _restart(parameters, start, occupied))
        for sensed in _roots(chains, occupied, rng):
            x = sensed[: field.width] * np.repeat(
                by_state(sensed[: field.width], states) > least, len(parameters.classes)
            )
            shares = by_state(x, states)
            if not (shares[1:] > 0)[by_state(occupied, states)[1:] > 0].all():
                continue
            if all(
                abs(one.point.shares - shares).max() > 10 * FEW * shares[1:].max(initial=least)
                for one in found
            ):
                answer = chains.answer(sensed)
                point = RestingPoint(
                    kind_of(parameters, shares),
                    x,
                    shares,
                    float(shares[list(states_of(parameters, "party"))].sum()),
                    np.empty(0),
                )
                invasion = _invasion(parameters, field, x, answer(1e-12 * field.pace))
                found.append(Rest(point, _stability(answer, field.pace), invasion))
    return sorted(found, key=lambda one: (one.point.party, -one.point.shares[0]))
