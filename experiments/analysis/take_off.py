"""Whether a model may hide a take-off too rare to have come up, for which no interval on a mean allows."""

import functools
import itertools

import numpy as np

from abm.limit import ode_omits_with_agents
from abm.population.setup import SimulationSetup
from experiments.analysis.summary import EnsembleSummary, fateful_states
from ode.meanfield.course import follow
from ode.meanfield.trajectory import advance_shares, solve
from ode.model.moves import timed
from ode.model.start import in_compartments
from ode.model.strategy import Agenda
from ode.model.structure import compartments_of
from ode.model.table import Table, by_state, transitions

TAKE_OFF = 5  # times the largest count in any run
LUCK = 10  # a lucky run has twice the people of the largest, and so many more
SMALL = 0.05  # a party under this share may take off in ways of which the ODE knows nothing
MANY_PERIODS = 200  # past these, luck is followed under a few averages of the rates
AVERAGES = 30
LAST_CHANGES = 4  # luck may also come at each of the last few changes, and moves


def _lucky_times(ensemble: EnsembleSummary) -> list[int]:
    """As positions among the recorded ones."""
    times = ensemble.times
    changes = [at for at, _ in ensemble.setup.periods[1:][-LAST_CHANGES:]]
    changes += [time for time, _ in timed(ensemble.setup.strategy.moves, times[-1])[-LAST_CHANGES:]]
    moments = [*(times[-1] * np.array([0, 0.25, 0.5])), *changes]
    return np.unique(np.searchsorted(times, moments, "right") - 1).clip(max=len(times) - 2).tolist()


def _averages(setup: SimulationSetup, until: float) -> list[tuple[float, Table]]:
    """The mean table of each of a few runs of periods, with the time at which that ends."""
    bounds = np.array([*(at for at, _ in setup.periods if at < until), until])
    tables = [transitions(parameters) for _, parameters in setup.periods]
    found = []
    for run in np.array_split(np.arange(len(bounds) - 1), min(AVERAGES, len(bounds) - 1)):
        rate = np.average([tables[k].rate for k in run], 0, np.diff(bounds)[run])
        weights = np.average([tables[k].weights for k in run], 0, np.diff(bounds)[run])
        found.append((bounds[run[-1] + 1], tables[0]._replace(rate=rate, weights=weights)))
    return found


def _on_average(
    setup: SimulationSetup, averages: list[tuple[float, Table]], now: float, people: np.ndarray
) -> np.ndarray:
    """As `_followed`, under those tables."""
    x = in_compartments(setup.parameters, people / setup.size)
    for end, table in averages:
        if end > now * (1 + 1e-9):
            moving = table.reachable(x > 0).moving()
            x = advance_shares(setup.parameters, moving, x, np.array([now, end]))[-1].clip(0)
            now = end
    return setup.size * by_state(x, len(people))


def _followed(ensemble: EnsembleSummary, since: float, people: np.ndarray) -> np.ndarray:
    """The ODE's people by state at the end, from these. What every run has set off by then is under way."""
    setup = ensemble.setup
    strategy = setup.strategy.without_outcomes()
    agenda = Agenda.resumed(strategy, ensemble.passages.latest, since)
    periods = strategy.rules.periods(agenda.begun) if strategy.rules else setup.periods
    start = in_compartments(setup.parameters, people / setup.size)
    span = since, float(ensemble.times[-1])
    course = follow(agenda, periods, start, span, setup.size)
    end = solve(course.periods, start, np.array(span), transfers=course.transfers)[-1]
    return setup.size * by_state(end, len(people))


def _luck_takes_off(ensemble: EnsembleSummary, largest: np.ndarray) -> bool:
    """Each state is tried alone, as rivals hinder each other, and all at once, as others help each other."""
    setup = ensemble.setup
    states = np.arange(len(setup.states))
    possible = setup.possible_states() & (states > 0)
    mean = ensemble.mean()
    groups = [states == state for state in states[possible]]
    followed = functools.partial(_followed, ensemble)
    if len(setup.periods) > MANY_PERIODS and not setup.strategy.moves and not setup.strategy.rules:
        followed = functools.partial(_on_average, setup, _averages(setup, float(ensemble.times[-1])))
    for time, lucky in itertools.product(_lucky_times(ensemble), [*groups, possible]):
        gains = lucky * (2 * largest[time] + LUCK - mean[time])
        gains *= min(1, mean[time, 0] / 2 / gains.sum())
        people = mean[time] + gains - (states == 0) * gains.sum()
        end = followed(float(ensemble.times[time]), people)
        is_far = end > TAKE_OFF * largest[-1].clip(1)
        lasts = end > people.clip(LUCK) / 2
        if (is_far & lasts)[possible].any():
            return True
    return False


def _can_grow(setup: SimulationSetup, states: list[int]) -> bool:
    if setup.behaviour:
        return True
    inside = compartments_of(setup.parameters, states)
    tables = [transitions(rates).moving() for _, rates in setup.possibilities]
    return any((inside[table.target] & ~inside[table.source]).any() for table in tables)


def may_hide_take_off(ensemble: EnsembleSummary) -> bool:
    """Whether luck carries the ODE far beyond every run; or it cannot tell, and the party stays small."""
    setup = ensemble.setup
    fateful = fateful_states(setup)
    if ensemble.count < 2 or ensemble.one_cloud()[-1] or not fateful:
        return False
    largest = ensemble.largest()
    first, last = largest[[0, -1]][:, fateful].sum(axis=1)
    stays_small = last < min(SMALL * setup.size, TAKE_OFF * (first + LUCK))
    # Luck is followed only in the plain ODE.
    is_beyond_it = setup.mixes_by_place or setup.names_a_place or setup.people_differ
    if (is_beyond_it or ode_omits_with_agents(setup)) and stays_small and _can_grow(setup, fateful):
        return True
    return not is_beyond_it and _luck_takes_off(ensemble, largest)
