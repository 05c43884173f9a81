"""One series of counts under one model: its Gaussian likelihood, and the exact filter that corrects it."""

import itertools
from typing import NamedTuple

import numpy as np

from abm.engines import particles
from abm.population.setup import SimulationSetup
from experiments.inference.changes import Calendar
from experiments.inference.counts.series import DAYS
from experiments.inference.unknowns import acting
from experiments.studies.forecast.priors import NOISE_LIMITS, Estimated, prior_moments
from ode.inference import kalman, rate_noise
from ode.inference.rate_noise import ERROR, NOISES, SHOCK, SMALL, UNCOUNTED, WANDER, Rates, Rows, Steps
from ode.model.structure import founder_state, states_of
from ode.model.table import Table

SAME_TIME = 1e-6  # of a quarter


class Values(NamedTuple):
    """What some points stand for, by point."""

    rates: Rates
    starts: np.ndarray  # the people expected in each compartment at the first count
    possible: np.ndarray  # whether no rate is negative, and no noise or share is past its limit

    def at(self, point: int) -> tuple[Rates, np.ndarray]:
        return Rates._make(part[point] for part in self.rates), self.starts[point]


class Filtered(NamedTuple):
    log_likelihood: float
    states: np.ndarray  # at the last count, as rows of `abm.engines.particles`
    events: int  # the particles' work


def _steps(
    times: np.ndarray, counts: np.ndarray, turnover: np.ndarray, quarter: float, changing: np.ndarray
) -> Steps:
    """`times` begin at 0. A step's `regime` is its place among the times of `changing`."""
    position = times / quarter
    turns = np.arange(1, int(position[-1] + SAME_TIME) + 1)
    on_a_turn = abs(position - position.round()) < SAME_TIME
    turn_times = (turns * quarter)[~np.isin(turns, position.round()[on_a_turn])]
    ends = np.unique(np.concatenate([times[1:], turn_times, changing[1:]]))
    following = np.searchsorted(times, ends)
    has_count = times[following] == ends
    duration = np.diff(ends, prepend=0)
    return Steps(
        duration=duration,
        counted=np.where(has_count, counts[following], UNCOUNTED),
        ends_quarter=np.where(
            has_count, (on_a_turn & (position > 0.5))[following], np.isin(ends, turn_times)
        ),
        small=np.minimum(counts[following - 1], counts[following]) < SMALL,
        regime=np.searchsorted(changing, ends, "left") - 1,
        turnover=np.where(has_count, turnover[following], np.nan),
    )


class Problem:
    """What a forecast is made from.

    Attributes:
        setup: the scenario's, with the population that the counts are among.
        times: of the counts, since the first.
        calendar: the changes, by those times.
        party_start: the first count, by state.
    """

    def __init__(
        self,
        setup: SimulationSetup,
        unknowns: Estimated,
        times: np.ndarray,
        counts: np.ndarray,
        turnover: np.ndarray | None = None,
        calendar: Calendar | None = None,
    ) -> None:
        parameters = setup.parameters
        self.setup = setup
        self.unknowns = unknowns
        self.times = times - times[0]
        self.counts = counts.astype(np.int64)
        self.quarter = rate_noise.QUARTER * DAYS["year"] / DAYS[parameters.time_unit]
        self.calendar = calendar = calendar or Calendar()
        changing, in_force = zip(*calendar.spells(self.times[-1]), strict=True)
        distinct = list(dict.fromkeys(in_force))
        self._regimes = [acting(calendar.changes, one) for one in distinct]
        turnover = np.full(len(times), np.nan) if turnover is None else turnover
        steps = _steps(self.times, self.counts, turnover, self.quarter, np.array(changing))
        self.steps = steps._replace(regime=np.array(list(map(distinct.index, in_force)))[steps.regime])
        self.prior_mean, self.prior_sd = prior_moments(list(unknowns.priors.values()))
        # Two unrelated points, since a difference of rates may be 0 at one.
        points = self.prior_mean + np.log(np.arange(2, 2 + 2 * len(self.prior_mean))).reshape(2, -1) / 10
        self._blank = unknowns.model.live_rows(unknowns.values(points), self._regimes)
        party = unknowns.model.party.astype(np.int64)
        table = self._blank._replace(rate=np.ones(len(self._blank.rate)), weights=self._blank.weights * 1.0)
        self.rows = Rows(table, party[table.target] - party[table.source], party, float(setup.size))
        self._class_shares = unknowns.model.class_shares
        self.party_start = self._first_count_by_state()

    def _first_count_by_state(self) -> np.ndarray:
        """Shared among the party's states as the scenario's start is."""
        party = list(states_of(self.setup.parameters, "party"))
        mix = np.zeros(len(self.setup.states))
        mix[party] = self.setup.start[party]
        if not mix.any():
            mix[founder_state(self.setup.parameters)] = 1
        return self.counts[0] * mix / mix.sum()

    def table(self, rates: Rates) -> Table:
        """That of the first regime."""
        return self._blank._replace(rate=rates.rate[0], weights=rates.weights[0])

    def values(self, points: np.ndarray) -> Values:
        named = self.unknowns.values(points)
        tables = [self.unknowns.model.tables(named, self._blank, in_force) for in_force in self._regimes]
        rate = np.stack([table.rate for table in tables], axis=1)
        weights = np.stack([table.weights for table in tables], axis=1)
        noise = np.column_stack([named.get(name, 0 * named["shock"]) for name in NOISES])
        people = np.zeros((len(points), len(self.setup.states)))
        for state, name in enumerate(self.unknowns.model.shares, start=1):
            people[:, state] = self.setup.size * named.get(name, 0.0)
        uncounted = people.sum(axis=1)
        possible = (uncounted <= self.setup.size * (1 + 1e-9)) & (noise <= list(NOISE_LIMITS.values())).all(
            axis=1
        )
        possible &= (rate >= 0).all(axis=(1, 2)) & (weights >= 0).all(axis=(1, 2, 3))
        room = self.setup.size - self.counts[0]
        people *= (room / np.maximum(uncounted, max(room, 1)))[:, None]  # the counted party comes first
        people += self.party_start
        people[:, 0] = np.maximum(0, self.setup.size - people.sum(axis=1))
        starts = (people[:, :, None] * self._class_shares).reshape(len(points), -1)
        return Values(Rates(rate, weights, noise), starts, possible)

    def gaussian_log_likelihood(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = self.values(points)
        chosen = values.possible
        rates = Rates._make(part[chosen] for part in values.rates)
        found = np.full(len(points), -np.inf)
        found[chosen] = kalman.log_likelihoods(
            self.rows, rates, self.steps, self.counts[0], values.starts[chosen]
        )
        return found

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        return -(((points - self.prior_mean) / self.prior_sd) ** 2).sum(axis=1) / 2

    def surprises(self, point: np.ndarray, steps: Steps | None = None) -> tuple[np.ndarray, np.ndarray]:
        """By step, the Gaussian filter's log chance of its count, and its miss in standard deviations."""
        rates, start = self.values(point[None]).at(0)
        steps = steps or self.steps
        chances, scores = np.zeros((2, len(steps.duration)))
        x, covariance = kalman.first_moments(self.rows, start, rates.noise)
        kalman.follow(self.rows, rates, steps, self.counts[0], x, covariance, chances, scores)
        return chances, scores

    def _drawn(
        self, x: np.ndarray, covariance: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Particles from the Gaussian state at a large count."""
        width = len(self.rows.party)
        drawn = np.zeros((count, width + 2))
        drawn[:, 1:] = rng.multivariate_normal(x[1:], covariance[1:, 1:], count, "ignore", method="eigh")
        people = drawn[:, 1:width].round().clip(0)
        excess = np.maximum(1, people.sum(axis=1, keepdims=True) / self.setup.size)
        drawn[:, 1:width] = np.floor(people / excess)
        drawn[:, 0] = self.setup.size - drawn[:, 1:width].sum(axis=1)
        return drawn

    def _first_particles(
        self, rates: Rates, start: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The party's size has a flat prior near its first count, and each person draws their class."""
        counted = int(self.counts[0])
        if counted >= SMALL:
            return self._drawn(*kalman.first_moments(self.rows, start, rates.noise), count, rng)
        inside = self.rows.party > 0
        width = len(inside)
        drawn = np.zeros((count, width + 2))
        people = np.zeros((count, len(self.setup.states)), np.int64)
        by_state = start.reshape(len(self.setup.states), -1).sum(axis=1)
        people[:, 1:] = np.floor(np.where(self.party_start > 0, 0, by_state)[1:] + 0.5)
        if counted:
            sizes = np.arange(1, 1 + max(counted, min(3 * counted + 10, self.setup.size - people[0].sum())))
            chances = np.array(
                [rate_noise.count_chance(counted, size, rates.noise[ERROR]) for size in sizes.tolist()]
            )
            people += rng.multinomial(
                rng.choice(sizes, count, p=chances / chances.sum()), self.party_start / counted
            )
        people[:, 0] = np.maximum(0, self.setup.size - people.sum(axis=1))
        drawn[:, :width] = rng.multinomial(people, self._class_shares).reshape(count, width)
        drawn[:, width:] = rng.normal(0, rates.noise[[WANDER, SHOCK]], (count, 2))
        return drawn

    def filtered(
        self, point: np.ndarray, numbers: np.ndarray, wanted: int, rng: np.random.Generator
    ) -> Filtered:
        """By particles where counts are small, with `wanted` states.

        `numbers` gives the particles for each step.
        """
        rates, start = self.values(point[None]).at(0)
        x, covariance = kalman.first_moments(self.rows, start, rates.noise)
        words = rng.integers(2**64, size=4, dtype=np.uint64)
        following = np.append(numbers[1:], 0).clip(numbers.min())
        small = self.steps.small
        edges = [0, *(np.flatnonzero(np.diff(small)) + 1), len(small)]
        last_count = self.counts[0]
        total = 0.0
        events = 0
        for first, last in itertools.pairwise(edges):
            steps = Steps._make(part[first:last] for part in self.steps)
            if small[first]:
                if first:
                    cloud = self._drawn(x, covariance, numbers[first], rng)
                else:
                    cloud = self._first_particles(rates, start, numbers[first], rng)
                gained, cloud, work = particles.follow(
                    self.rows, rates, steps, following[first:last], cloud, words
                )
                events += work
                x = cloud.mean(axis=0)
                covariance = np.cov(cloud.T)
            else:
                unused = np.empty(last - first)
                gained = kalman.follow(self.rows, rates, steps, last_count, x, covariance, unused, unused)
            total += gained
            if total == -np.inf:
                return Filtered(total, np.zeros((wanted, len(x))), events)
            last_count = steps.counted[-1]
        states = rng.choice(cloud, wanted) if small[-1] else self._drawn(x, covariance, wanted, rng)
        return Filtered(total, states, events)
