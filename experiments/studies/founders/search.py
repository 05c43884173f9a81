"""The search by simulation.

Founders may be worth more together than apart, so a set that is built one person at a time can miss the
best. It is only one of the starts, which are raced, changed and raced again.
"""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from abm import seeds
from abm.population.setup import SimulationSetup
from abm.sampling.founder_sets import Contest
from experiments.framework.context import Context
from experiments.studies.founders.placements import Group, Placement, free_people, group_of
from experiments.studies.founders.proposals import Proposer, distinct
from experiments.studies.founders.race import Races, Standing, field_for
from ode.model.table import RESPONSE, transitions

# Shares of the budget:
PILOT = 0.02
GREEDY = 0.13
STARTS = 0.15
IMPROVEMENT = 0.09  # for each round
FINAL = 0.25

ROUNDS = 5
GREEDY_STEPS = 5
LEADERS = 4  # the sets of one round that the next one changes
FINALISTS = 8
FLAWLESS_RUNS = (
    500  # a set that lasts in all of so many leaves little to gain, and the search goes to its final
)
LEAST_GROWTH = 25  # people beyond the founders, for a party to have taken hold
USUAL_WORK = 2e10
BUDGETS = (5000, 400_000)  # the least and the most by default


class Outcome(NamedTuple):
    standings: list[Standing]  # of the last race, whose runs are complete
    tried: int  # sets of the full size
    spent: int


def _work_of_a_run(setup: SimulationSetup, until: float) -> float:
    """Roughly the looks at a person that it takes. A row with a response looks at every contact."""
    assert setup.network is not None
    contacts = 1 + setup.network.in_adjacency.nnz / setup.size
    spans = np.diff(np.minimum([at for at, _ in setup.periods], until), append=until)
    work = 0.0
    for span, (_, parameters) in zip(spans, setup.periods, strict=True):
        table = transitions(parameters).moving()
        looks = table.rate * np.where(table.kind == RESPONSE, contacts, 1)
        work += span * np.bincount(table.source, looks, 1).max() / len(parameters.classes)
    return setup.size * work


def default_budget(setup: SimulationSetup, until: float) -> int:
    """It follows from the setup and never from the clock, so that a study repeats."""
    runs = USUAL_WORK / max(1, _work_of_a_run(setup, until))
    return int(np.clip(round(runs, -3), *BUDGETS))


def _hold(races: Races, groups: list[Group]) -> float:
    """Twice the largest party that was seen to die out in complete runs, and well above the founders."""
    totals = races.run(groups, max(1, int(PILOT * races.budget / len(groups))))
    return max(2 * totals.lost_peak.max(), len(groups[0]) + LEAST_GROWTH)


def _greedy(races: Races, proposer: Proposer, count: int) -> Group:
    """Keep adding whoever helps most; several at a time to a large group."""
    steps = min(count, GREEDY_STEPS)
    budget = GREEDY * races.budget / steps
    field = field_for(budget)
    group: list[int] = []
    for size in np.linspace(0, count, steps + 1)[1:].round().astype(int):
        wanted = size - len(group)
        outside = [person for person in proposer.promising[: count + field].tolist() if person not in group]
        proposed = itertools.chain(outside[: field // 2], map(proposer.newcomer, itertools.repeat(group)))
        larger = distinct((group_of([*group, person]) for person in proposed), field)
        ranked = [(set(standing.group) - set(group)).pop() for standing in races.race(larger, budget)]
        if not group:
            proposer.promote(ranked[: field // 2])
        group += list(dict.fromkeys(ranked + outside))[:wanted]
    return group_of(group)


def _finalists(
    races: Races, setup: SimulationSetup, rivals: Mapping[str, Placement], contest: Contest, seed: int
) -> list[Group]:
    rng = seeds.generator(seed, seeds.ANALYSIS, 0)
    proposer = Proposer(setup, rng)
    usual = {name: rival.draw(rng) for name, rival in rivals.items()}
    if contest.staged:
        varied = itertools.chain(usual.values(), proposer.starts())
        races.hold = _hold(races, distinct(varied, field_for(PILOT * races.budget)))
    greedy = _greedy(races, proposer, setup.founders)
    budget = STARTS * races.budget
    starts = itertools.chain([greedy], usual.values(), proposer.starts())
    standings = races.race(distinct(starts, field_for(budget)), budget)
    winners = [standings[0].group]
    budget = IMPROVEMENT * races.budget
    for _ in range(ROUNDS):
        if standings[0].lasted == standings[0].runs >= FLAWLESS_RUNS:
            break
        leaders = [standing.group for standing in standings[: min(LEADERS, field_for(budget) // 2)]]
        field = distinct(itertools.chain(leaders, proposer.changes(leaders)), field_for(budget))
        standings = races.race(field, budget, seeded=1)
        winners.append(standings[0].group)
    benchmarks = [usual[name] for name in ("hubs", "scenario") if name in usual]
    leaders = [standing.group for standing in standings]
    return distinct([*benchmarks, *leaders[:LEADERS], *winners[::-1], *leaders], FINALISTS)


def search(
    contest: Contest, context: Context, setup: SimulationSetup, rivals: Mapping[str, Placement], budget: int
) -> Outcome:
    """Race every set if there are few, and otherwise those that a local search comes to."""
    races = Races(contest, context, budget)
    people = np.flatnonzero(free_people(setup)).tolist()
    if math.comb(len(people), setup.founders) <= field_for(budget):
        groups = list(itertools.combinations(people, setup.founders))
        left = budget
    else:
        groups = _finalists(races, setup, rivals, contest, context.seed)
        left = min(budget - races.spent, int(FINAL * budget))
    races.hold = math.inf
    standings = races.race(groups, left)
    tried = sum(len(group) == setup.founders for group in races.tried)
    return Outcome(standings, tried, races.spent)
