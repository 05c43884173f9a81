"""The numbers of `founders` among places."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm import seeds
from abm.engines.places.residents import ANYWHERE
from abm.population.setup import SimulationSetup
from abm.sampling.founder_places import PlaceContest, Shared, with_founders_in
from experiments.analysis import exact
from experiments.analysis.statistics import Estimate, proportion, proportion_difference
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.studies.founders import Options
from experiments.studies.founders.answers import BEST, NONE, Answer, exact_answer, fresh_runs, ranks_of
from experiments.studies.founders.places import search
from experiments.studies.founders.places.sharing import Sharing, is_spread, is_together
from experiments.studies.founders.race import Races
from ode._support.checks import InputError

MOST_RANKED = 300  # ways to share the founders
KINDS: dict[str, Callable[[Shared], bool]] = {"together": is_together, "spread": is_spread}


@dataclass(kw_only=True)
class PlaceFindings(Findings):
    setup: SimulationSetup  # with the founders placed at random
    sharing: Sharing
    rivals: dict[str, Shared]
    winner: Shared
    not_exact: str | None
    unused: list[str]


@dataclass
class _Choice:
    answer: Answer
    rivals: dict[str, Shared]  # the best of each of KINDS among them
    alone: dict[int, Estimate]  # by place, the chance with all the founders there
    gain: Estimate | None  # that of the best together over the best spread
    hold: float = math.inf


def _setup(options: Options, context: Context) -> tuple[SimulationSetup, Sharing]:
    own = context.setup()
    count = options.count or own.founders
    if not count:
        raise InputError("the scenario has no founders; give --count")
    if count > (free := own.start[0] + own.founders):
        raise InputError(f"--count must be at most {free:,}, the people who start in no other state")
    return with_founders_in(own, ((ANYWHERE, count),)), Sharing(own, count)


def _sets(sharing: Sharing, ways: Sequence[Shared], ranks: Sequence[int], **columns: object) -> pd.DataFrame:
    names = ["; ".join(sharing.in_words(one)) for one in ways]
    return pd.DataFrame({"rank": ranks, "founders": names, "places": list(map(len, ways))} | columns)


def _leaders(falling: Sequence[Shared]) -> dict[str, Shared]:
    found = {name: next(filter(is_kind, falling), None) for name, is_kind in KINDS.items()}
    return {name: one for name, one in found.items() if one}


def _why_not_exact(setup: SimulationSetup, sharing: Sharing, until: float) -> str | None:
    if sharing.are_more_than(MOST_RANKED):
        return f"there are over {MOST_RANKED} ways to share the founders among the places"
    return exact.why_not_backward(setup, until)


def _exact(context: Context, setup: SimulationSetup, sharing: Sharing) -> _Choice:
    chain, _ = exact.started_chain(setup, context.scenario.run.until, "party")
    lasting = chain.survival_from_each(context.stage("Solving the master equation"))

    def chance(founders: Shared) -> float:
        started = with_founders_in(setup, founders)
        return float(np.clip(chain.space.law(started.placed_by_place, started.start) @ lasting, 0, 1))

    chances = {one: chance(one) for one in sharing.every()}
    falling = sorted(chances, key=lambda one: -round(chances[one], 12))
    survival = np.array([chances[one] for one in falling])
    ranks = ranks_of(survival)
    rivals = _leaders(falling) | sharing.rivals()
    answer = exact_answer(
        falling[: np.count_nonzero(ranks == 1)],
        {name: chance(one) for name, one in rivals.items()},
        _sets(sharing, falling, ranks.tolist(), survival=survival),
    )
    alone = {one[0][0]: Estimate(*[chances[one]] * 3) for one in falling if is_together(one)}
    gain = None
    if KINDS.keys() <= rivals.keys():
        gain = Estimate(*[answer.chances["together"].value - answer.chances["spread"].value] * 3)
    return _Choice(answer, rivals, alone, gain)


def _simulated(options: Options, context: Context, setup: SimulationSetup, sharing: Sharing) -> _Choice:
    until = context.scenario.run.until
    runs = fresh_runs(options, context.scenario.run)
    contest = PlaceContest(setup, until, context.seed)
    hold = search.hold_of(setup, sharing, until)
    races = Races(contest, context, options.budget or search.default_budget(setup, until, hold))
    races.hold = hold
    found = search.search(races, setup, sharing, seeds.generator(context.seed, seeds.ANALYSIS))
    ways, lasted, tries = zip(*found.standings, strict=True)
    rivals = _leaders(ways) | sharing.rivals()
    named = {BEST: ways[0]} | rivals
    different = list(dict.fromkeys(named.values()))
    if len(different) * runs * setup.size * search.turnover(setup, until) <= search.USUAL_EVENTS:
        hold = math.inf
    hits = {}
    for number, one in enumerate(different):  # each has its own streams, so that they are independent
        workers = context.workers(context.stage("Making fresh runs", number, 1, len(different)))
        hits[one] = int(contest.run_each(workers, [one], runs, (seeds.REPLICATES, number), hold).lasted[0])

    def lead(one: Shared, other: Shared) -> Estimate:
        return NONE if one == other else proportion_difference(hits[one], runs, hits[other], runs)

    method = {
        "sets_tried": len(races.tried),
        "budget": races.budget,
        "search_runs": races.spent,
        "runs": runs,
    }
    answer = Answer(
        [ways[0]],
        {name: proportion(hits[one], runs) for name, one in named.items()},
        {name: lead(ways[0], one) for name, one in rivals.items()},
        _sets(sharing, ways, range(1, len(ways) + 1), lasted=lasted, runs=tries),
        {"exact": False, "search_hold": races.hold} | method,
    )
    alone = {one.group[0][0]: proportion(one.lasted, one.runs) for one in found.screened}
    gain = lead(rivals["together"], rivals["spread"]) if KINDS.keys() <= rivals.keys() else None
    return _Choice(answer, rivals, alone, gain, hold)


def compute(options: Options, context: Context) -> PlaceFindings:
    setup, sharing = _setup(options, context)
    places = context.atlas.places
    not_exact = None
    if options.method != "simulation":
        not_exact = _why_not_exact(setup, sharing, context.scenario.run.until)
    if not_exact and options.method == "exact":
        raise InputError(not_exact)
    simulated = bool(not_exact) or options.method == "simulation"
    choice = _simulated(options, context, setup, sharing) if simulated else _exact(context, setup, sharing)
    answer = choice.answer
    winner, *tied = answer.best

    def by_name(founders: Shared) -> dict[str, int] | None:
        return {places.names[place]: people for place, people in founders if place != ANYWHERE} or None

    summary = {
        "founders": by_name(winner),
        "survival": answer.chances[BEST].named("probability"),
        "count": sharing.count,
        "places": len(places),
        "ties": list(map(by_name, tied)),
        "together_over_spread": choice.gain and choice.gain.named("difference"),
        "hold": choice.hold if choice.hold < math.inf else None,
        "rivals": {
            name: answer.rows[name] | {"founders": by_name(one)} for name, one in choice.rivals.items()
        },
    }
    table = pd.DataFrame({"place": list(places.names), "size": places.sizes})
    alone = pd.DataFrame(choice.alone.values(), list(choice.alone), ["chance", "low", "high"], float)
    tables = {
        "founders": table.assign(founders=sharing.counts(winner))
        .query("founders > 0")
        .reset_index(drop=True),
        "comparison": answer.comparison,
        "sets": answer.sets,
        "together": table.join(alone),
    }
    return PlaceFindings(
        summary=summary | answer.method,
        tables=tables,
        setup=setup,
        sharing=sharing,
        rivals=choice.rivals,
        winner=winner,
        not_exact=not_exact,
        unused=[] if simulated else options.search_flags,
    )
