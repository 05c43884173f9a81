"""The search by simulation.

Each promising place first has all the founders. The best of those are raced against ways to spread them, and
the leaders of both kinds are changed and raced again.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from abm.limit import ode_of
from abm.population.setup import SimulationSetup
from abm.sampling.founder_places import Shared, with_founders_in
from experiments.analysis import taking_hold
from experiments.studies.founders.places.sharing import Sharing, is_spread, is_together
from experiments.studies.founders.proposals import distinct
from experiments.studies.founders.race import Races, Standing, field_for
from ode.model.structure import required_founder_state, states_of
from ode.model.table import local_tables

# Shares of the budget:
SCREEN = 0.3
TOGETHER = 0.1
SPREAD = 0.2
IMPROVEMENT = 0.07  # for each round
FINAL = 0.19

ROUNDS = 3
LEADERS = 3  # of each kind
FEWEST_SCREENING_RUNS = 30
PARTS = (2, 3, 4, 6, 10, 20, 50, 200, 1000, math.inf)  # places, among which to spread
LEAST_HOLD = 200
SAFETY = 10
USUAL_EVENTS = 2e9
BUDGETS = (5000, 100_000)  # the least and the most by default


class Found(NamedTuple):
    standings: list[Standing]  # of the last race
    screened: list[Standing]  # each with all founders in one place, and as many runs


def turnover(setup: SimulationSetup, until: float, states: tuple[int, ...] | None = None) -> float:
    """At most how often a person changes in a run; or one who is in these states."""
    assert setup.places is not None
    spans = np.diff(np.minimum([at for at, _ in setup.periods], until), append=until)
    total = 0.0
    for span, (_, parameters) in zip(spans, setup.periods, strict=True):
        table = local_tables(parameters, setup.places).table
        counted = table.source != table.target
        if states:
            counted &= np.isin(table.source // len(parameters.classes), states)
        total += span * np.bincount(table.source, table.rate.max(axis=0) * counted).max()
    return total


def hold_of(setup: SimulationSetup, sharing: Sharing, until: float) -> float:
    """The size at which a party is taken to last.

    From there a critical branching process dies out in time with a chance under exp(-SAFETY). It is infinite
    if the mean field, from the usual placements, is seen to pass it and fall back.
    """
    party = states_of(setup.parameters, "party")
    hold = max(LEAST_HOLD, SAFETY * max(setup.starting_in("party"), turnover(setup, until, party)))
    if 2 * hold > setup.size:
        return math.inf
    hold = int(float(f"{hold:.2g}"))
    concentrated = sharing.filling(np.argsort(-sharing.concentration, kind="stable"))
    for founders in {concentrated, sharing.rivals()["largest"], sharing.rivals()["random"]}:
        path = ode_of(with_founders_in(setup, founders), np.linspace(0, until, 101)).paths["mean_field"]
        people = setup.size * path.to_numpy()[:, 1:][:, party].sum(axis=1)
        if not people[-1] >= hold and not people.max() < hold:
            return math.inf
    return hold if len(setup.periods) == 1 else math.inf


def default_budget(setup: SimulationSetup, until: float, hold: float) -> int:
    """It follows from the setup and never from the clock, so that a study repeats."""
    runs = USUAL_EVENTS / max(1, min(setup.size, hold) * turnover(setup, until))
    return int(np.clip(round(runs, -3), *BUDGETS))


def _orders(setup: SimulationSetup, sharing: Sharing) -> list[np.ndarray]:
    """Of all places: by the branching process, if it gives a chance; by concentration; by size; by reach."""
    merits = [sharing.concentration, sharing.places.sizes, sharing.reach]
    lines = taking_hold.lines_by_place(setup)[0].get("party")
    if lines and lines.lasting.any():
        merits.insert(0, lines.lasting[:, required_founder_state(setup.parameters)])
    return [np.argsort(-merit, kind="stable") for merit in merits]


def _candidates(sharing: Sharing, orders: list[np.ndarray], most: int) -> list[Shared]:
    """The top of each order, and places from all along that by concentration, since too small a one fails."""
    roomy = [order[sharing.room[order] >= sharing.count] for order in orders]
    dense = roomy[-3]
    along = dense[np.geomspace(1, len(dense), most // 2).astype(int) - 1] if len(dense) else dense
    in_turn = itertools.chain(*zip(*roomy, strict=True))
    places = itertools.chain(itertools.islice(in_turn, len(orders)), along, in_turn)
    return [((int(place), sharing.count),) for place in itertools.islice(dict.fromkeys(places), most)]


def _spreads(sharing: Sharing, orders: list[np.ndarray]) -> Iterator[Shared]:
    for among in PARTS:
        for order in orders:
            yield sharing.evenly(order, int(min(among, len(order))))


def _changes(
    sharing: Sharing, leaders: list[Shared], good: np.ndarray, rng: np.random.Generator
) -> Iterator[Shared]:
    """Some of one place's founders go to a place that has some, to a partner, or to one that did well."""
    for founders in itertools.cycle(leaders):
        source, people = founders[rng.integers(len(founders))]
        pools = [np.array(founders)[:, 0], sharing.partners(source)[1:5], good[:10]]
        pool = pools[rng.integers(len(pools))]
        target = int(rng.choice(pool)) if len(pool) else source
        yield sharing.moved(founders, source, target, math.ceil(people * rng.choice([0.2, 0.5, 1])))


def best_of(standings: list[Standing], kind: Callable[[Shared], bool]) -> list[Shared]:
    return [one.group for one in standings if kind(one.group)][:LEADERS]


def _screen(races: Races, groups: list[Shared], budget: float) -> list[Standing]:
    runs = max(1, int(budget / len(groups)))
    totals = races.run(groups, runs)
    order = np.lexsort(-np.array([totals.strength, totals.lifetime, totals.lasted], float))
    return [Standing(groups[index], int(totals.lasted[index]), runs) for index in order]


def search(races: Races, setup: SimulationSetup, sharing: Sharing, rng: np.random.Generator) -> Found:
    budget = races.budget
    orders = _orders(setup, sharing)
    candidates = _candidates(sharing, orders, max(len(orders), int(SCREEN * budget / FEWEST_SCREENING_RUNS)))
    screened = _screen(races, candidates, SCREEN * budget) if candidates else []
    if not sharing.are_more_than(field_for(budget)):
        return Found(races.race(list(sharing.every()), budget - races.spent), screened)
    together = [one.group for one in screened[: field_for(TOGETHER * budget)]]
    together = [one.group for one in races.race(together, TOGETHER * budget)] if together else []
    good = np.array(list(dict.fromkeys([*(one[0][0] for one in together), *orders[0].tolist()])))
    orders = [good, *(sharing.partners(place) for place in good[:LEADERS]), *orders]
    usual = [one for name, one in sharing.rivals().items() if name != "random"]
    field = distinct(itertools.chain(usual, _spreads(sharing, orders)), len(usual) + len(PARTS) * len(orders))
    field = field[: int(SPREAD * budget / FEWEST_SCREENING_RUNS)]
    standings = races.race(field, SPREAD * budget)
    spread = best_of(standings, is_spread)
    leaders = [*together[:1], *(one.group for one in standings[:LEADERS])]
    for _ in range(ROUNDS):
        proposed = itertools.chain(leaders, _changes(sharing, leaders, good, rng))
        standings = races.race(distinct(proposed, field_for(IMPROVEMENT * budget)), IMPROVEMENT * budget, 1)
        leaders = [one.group for one in standings[:LEADERS]]
    finalists = [*leaders, *together[:LEADERS], *best_of(standings, is_together)[:1], *spread]
    finalists += best_of(standings, is_spread)[:1]
    left = min(budget - races.spent, FINAL * budget)
    return Found(races.race(list(dict.fromkeys(finalists)), left), screened)
