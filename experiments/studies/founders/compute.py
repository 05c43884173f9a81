"""The numbers of `founders`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm import seeds
from abm.population.setup import SimulationSetup
from abm.sampling.founder_sets import Contest
from experiments.analysis import exact
from experiments.analysis.statistics import proportion, proportion_difference
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.scenario.variation import start_key, with_founders
from experiments.studies.founders import Options, placements
from experiments.studies.founders.answers import BEST, NONE, Answer, exact_answer, fresh_runs, ranks_of
from experiments.studies.founders.placements import Group, Placement, Uniform, group_of
from experiments.studies.founders.places import compute as among_places
from experiments.studies.founders.search import default_budget, search
from ode._support.checks import InputError
from ode.model.structure import required_founder_state


@dataclass(kw_only=True)
class FoundersFindings(Findings):
    setup: SimulationSetup  # with the founders placed at random
    not_exact: str | None  # why the master equation was not used, unless it was not wanted
    unused: list[str]  # flags that were given for a search which was not needed


def _setup(options: Options, context: Context) -> tuple[SimulationSetup, np.ndarray]:
    """With the founders placed at random, and those whom the scenario itself names."""
    scenario = context.scenario
    state = required_founder_state(scenario.parameters)
    name = scenario.parameters.states[state]
    start = scenario.starts.get(name)
    at_random = scenario.replace({"initial.placement": None})
    count = options.count or context.setup(at_random).founders
    if not count:
        raise InputError(f"the scenario has no founders; give --count, or set {start_key(name, 'counts')}")
    own = np.empty(0, int)
    if start and start.way == "ids" and start.value:
        own = context.setup(at_random).named[state]
        if len(own) != count:
            raise InputError(
                f"{start.key} names {len(own):,} founders, who cannot be a rival to --count {count}; remove"
                " one of the two"
            )
    without = context.setup(with_founders(at_random, 0))
    if count > without.start[0]:
        others = f", of whom {without.placed:,} start in other states" if without.placed else ""
        raise InputError(
            f"--count must be at most {without.start[0]:,}: there are {without.size:,} people{others}"
        )
    return context.setup(with_founders(at_random, count)), own


def _names(setup: SimulationSetup, groups: Sequence[Group]) -> pd.DataFrame:
    columns = [f"founder_{place + 1}" for place in range(setup.founders)]
    labels = setup.labels
    return pd.DataFrame([[labels[person] for person in group] for group in groups], columns=columns)


def _exact(context: Context, setup: SimulationSetup, rivals: Mapping[str, Placement]) -> Answer:
    progress = context.stage("Solving the master equation")
    sets, survival = exact.founder_chances(setup, setup.founders, context.scenario.run.until, progress)
    chance_of = dict(zip(map(group_of, sets), survival.tolist(), strict=True))
    falling = sorted(chance_of, key=chance_of.__getitem__, reverse=True)
    ranks = ranks_of(np.array([chance_of[group] for group in falling]))
    hubs = rivals["hubs"].law()
    # Rounding must not order the sets that tie.
    ranked = sorted(
        zip(ranks.tolist(), falling, strict=True), key=lambda one: (one[0], one[1] not in hubs, one[1])
    )
    groups = [group for _, group in ranked]
    table = _names(setup, groups).assign(survival=[chance_of[group] for group in groups])
    table.insert(0, "rank", ranks)

    chances = {
        name: sum(share * chance_of[group] for group, share in rival.law().items())
        for name, rival in rivals.items()
    }
    return exact_answer(groups[: np.count_nonzero(ranks == 1)], chances, table)


def _simulated(
    options: Options, context: Context, setup: SimulationSetup, rivals: Mapping[str, Placement]
) -> Answer:
    run = context.scenario.run
    runs = fresh_runs(options, run)
    budget = options.budget or default_budget(setup, run.until)
    contest = Contest(setup, run.until, context.seed)
    outcome = search(contest, context, setup, rivals, budget)
    groups, lasted, tries = zip(*outcome.standings, strict=True)
    winner = groups[0]
    table = _names(setup, groups).assign(lasted=lasted, runs=tries)
    table.insert(0, "rank", range(1, len(table) + 1))

    def hits(number: int, placement: Placement) -> int:
        """Each placement has its own streams, so that the estimates are independent."""
        rng = seeds.generator(context.seed, seeds.ANALYSIS, 1, number)
        draws = [placement.draw(rng) for _ in range(1 if placement.is_fixed else runs)]
        workers = context.workers(context.stage("Making fresh runs", number, 1, 1 + len(rivals)))
        return int(contest.run(workers, np.array([draws]), runs, (seeds.REPLICATES, number)).lasted[0])

    best_hits = hits(0, Uniform.of(winner))
    chances = {BEST: proportion(best_hits, runs)}
    leads = {}
    for number, (name, rival) in enumerate(rivals.items(), start=1):
        if isinstance(rival, Uniform) and rival.is_fixed and rival.can_give(winner):
            chances[name] = chances[BEST]
            leads[name] = NONE
        else:
            rival_hits = hits(number, rival)
            chances[name] = proportion(rival_hits, runs)
            leads[name] = proportion_difference(best_hits, runs, rival_hits, runs)
    method = {
        "exact": False,
        "sets_tried": outcome.tried,
        "budget": budget,
        "search_runs": outcome.spent,
        "runs": runs,
    }
    return Answer([winner], chances, leads, table, method)


def _people(setup: SimulationSetup, winner: Group) -> pd.DataFrame:
    assert setup.network is not None
    contacts = np.diff(setup.network.out_adjacency.indptr)
    labels = [setup.labels[person] for person in winner]
    return pd.DataFrame({"person": labels, "position": winner, "contacts": contacts[list(winner)]})


def compute(options: Options, context: Context) -> Findings:
    if context.scenario.population.source == "places":
        return among_places.compute(options, context)
    setup, own = _setup(options, context)
    rivals = placements.rivals(setup, own)
    not_exact = None
    if options.method != "simulation":
        not_exact = exact.why_not_exact_founders(setup, setup.founders, context.scenario.run.until)
    if not_exact and options.method == "exact":
        raise InputError(not_exact)
    simulated = bool(not_exact) or options.method == "simulation"
    answer = _simulated(options, context, setup, rivals) if simulated else _exact(context, setup, rivals)

    winner, *tied = answer.best
    summary = {
        "founders": [setup.labels[person] for person in winner],
        "survival": answer.chances[BEST].named("probability"),
        "count": setup.founders,
        "ties": [[setup.labels[person] for person in group] for group in tied],
        "are_hubs": placements.hubs(setup).can_give(winner),
        "rivals": {name: answer.rows[name] for name in rivals},
    }
    return FoundersFindings(
        summary=summary | answer.method,
        tables={"founders": _people(setup, winner), "comparison": answer.comparison, "sets": answer.sets},
        setup=setup,
        not_exact=not_exact,
        unused=[] if simulated else options.search_flags,
    )
