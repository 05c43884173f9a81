"""Where the master equation can answer for a setup, and what it says of founders.

Work is counted in updates: one step of one configuration, which takes some nanoseconds.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.population import features
from abm.population.features import DRAWN_INFLUENCE, FOUNDER_INFLUENCE, GIVEN_INFLUENCE, RATES, Support
from abm.population.setup import SimulationSetup
from abm.sampling.splitting import SPLITTING
from experiments.analysis.exact_starts import group_of, starting_states
from experiments.analysis.exact_ties import count_switches, spans_for
from ode._support import memory
from ode._support.checks import Refusal
from ode._support.progress import ProgressCallback
from ode.master.individuals.group import GroupChain, StoppedChain
from ode.master.individuals.state_space import count_configurations, local_states
from ode.master.places import configurations
from ode.master.places.configurations import CountedPlaces, PlaceChain
from ode.master.uniformisation import Span, rate_sets, spans_of, steps_needed
from ode.master.well_mixed import chain
from ode.model.attributes import as_places
from ode.model.moves import as_transitions
from ode.model.parameters import Parameters
from ode.model.places import Places
from ode.model.structure import founder_state
from ode.model.table import transitions

CHEAP_BYTES = 1 << 30  # well-mixed people are counted unasked only within this
MOST_FOLLOWED = 24  # people
MOST_CONFIGURATIONS = 20_000_000
CONFIGURATION_BYTES = 160  # at the peak, which is the search for the mean time
STEP_OVERHEAD = 5_000  # updates that take as long as the rest of a step
MOST_UPDATES = 2e11
QUICK_UPDATES = 2e9  # for a curve that nobody asked for
BACKWARD_UPDATES = 4e10  # for a pass that takes the place of a search by simulation
MOST_LOCAL_MOVES = 30_000_000  # between the configurations of places
LOCAL_MOVE_BYTES = 70
SWITCH_UPDATES = 2e7  # as long as it takes to make the steps for a record's next ties
SETTLING = 100  # a law is expected to settle in this many waits for the slowest transition

ONE_GRAPH = "The exact figures hold for the one graph that was drawn, and another seed draws another."
EXACT_COUNTS = Support("the exact method on counts", RATES | {features.MOVES})
EXACT_PLACES = Support("the exact method among places", RATES | {features.MOVES, features.PLACES})
EXACT = Support(
    "the exact method",
    features.ONE_GRAPH
    | RATES
    | {features.MOVES, features.PLACE_ATTRIBUTE, FOUNDER_INFLUENCE, GIVEN_INFLUENCE}
    | {features.LAYERS, features.REPLAY}
    | features.MEMORYLESS,
    reasons={
        DRAWN_INFLUENCE: "its values are continuous",
        features.DRAWN_ATTRIBUTES: "their values are continuous",
        features.WAITS: "the master equation has no memory",
        features.REWIRING: "it follows people's states on given ties",
    },
)


class Pass(NamedTuple):
    """What is asked of the master equation."""

    of: str
    until: float
    most_updates: float
    forward: bool
    most_founders: int = 0


def is_counted(setup: SimulationSetup) -> bool:
    """Whether people are alike enough to be counted. If not, each is followed."""
    return not EXACT_COUNTS.lacks(setup)


def is_counted_by_place(setup: SimulationSetup) -> bool:
    """Well-mixed pairs are counted as one place, since the plain chain moves one person at a time."""
    return setup.mixes_by_place or EXACT_COUNTS.lacks(setup) == [features.PAIRS]


def _places(setup: SimulationSetup) -> Places:
    return setup.places or as_places(np.array([setup.size]), {})


def group_chain(setup: SimulationSetup, until: float, of: str, most_founders: int = 0) -> GroupChain:
    """It has room for the setup's founders, or for `most_founders` if they are more."""
    return GroupChain(group_of(setup, most_founders), spans_for(setup, until), of)


def _possible_compartments(setup: SimulationSetup) -> np.ndarray:
    return np.repeat(
        setup.possible_states() | (np.arange(len(setup.states)) == 0), len(setup.parameters.classes)
    )


def counted_places(setup: SimulationSetup) -> tuple[CountedPlaces, np.ndarray]:
    """Their configurations, and the law of the start."""
    space = CountedPlaces(setup.parameters, _places(setup), _possible_compartments(setup))
    placed = np.append(0, setup.start[1:])[None] if setup.placed_by_place is None else setup.placed_by_place
    return space, space.law(placed, setup.start)


def started_chain(setup: SimulationSetup, until: float, of: str) -> tuple[StoppedChain, np.ndarray]:
    """For people who are not all counted together; with the law of the start."""
    if is_counted_by_place(setup):
        space, start = counted_places(setup)
        return PlaceChain(space, spans_of(setup.periods, until), of), start
    chain = group_chain(setup, until, of)
    return chain, chain.space.law(*starting_states(setup))


def rate_sets_of(setup: SimulationSetup, until: float) -> list[Parameters]:
    """All that the configurations must allow for, with any moves as if they were transitions."""
    moves = setup.strategy.moves
    return rate_sets(spans_of(setup.periods, until)) + (
        [as_transitions(setup.parameters, moves)] if moves else []
    )


def steps_within(updates: float, configurations: int) -> int:
    return int(updates / (configurations + STEP_OVERHEAD))


def _settling_time(parameters: Parameters) -> float:
    rates = transitions(parameters).moving().rate
    return SETTLING / float(rates.min()) if len(rates) else 0.0


def _updates(
    spans: Sequence[Span], configurations: int, rate_bound: Callable[[Parameters], float], *, forward: bool
) -> float:
    """Those of a pass. Only a forward one stops when the law has settled."""
    rates = {parameters: rate_bound(parameters) for parameters in rate_sets(spans)}
    longest = {parameters: _settling_time(parameters) if forward else math.inf for parameters in rates}
    steps = sum(
        steps_needed(rates[parameters] * min(end - start, longest[parameters]))
        for start, end, parameters in spans
    )
    return steps * (configurations + STEP_OVERHEAD)


def _check_updates(updates: float, most: float) -> None:
    if updates > most:
        raise Refusal(
            f"the exact method may make {most:.0e} updates here (configurations times steps), and these rates"
            f" and run.until need about {updates:.1e}",
            "lower run.until or the fastest rates",
        )


def _check_counted(setup: SimulationSetup, spans: Sequence[Span], task: Pass) -> None:
    sets = rate_sets_of(setup, task.until)
    budget = CHEAP_BYTES if task.most_updates < MOST_UPDATES else None
    chain.check_size(setup.parameters, setup.size, task.of, budget, sets)
    if len(spans) > 1 or setup.strategy.moves:
        count = chain.count_configurations(sets, setup.size)
        updates = _updates(spans, count, partial(chain.rate_bound, size=setup.size), forward=task.forward)
        _check_updates(updates, task.most_updates)


def _check_followed(setup: SimulationSetup, spans: Sequence[Span], task: Pass) -> None:
    why = (
        "on a graph" if setup.network else "of a table" if setup.table else "under initial.founder_influence"
    )
    if setup.size > MOST_FOLLOWED:
        raise Refusal(
            f"the exact method follows each person {why}, which reaches at most {MOST_FOLLOWED} people and"
            f" {MOST_CONFIGURATIONS:,} configurations, and {setup.size:,} people in {len(setup.states)}"
            f" states have {len(setup.states)}^{setup.size}"
        )
    group = group_of(setup, task.most_founders)
    count = count_configurations(group, local_states(group, rate_sets_of(setup, task.until)))
    room = int(memory.usable()[0] / CONFIGURATION_BYTES)
    if count > min(room, MOST_CONFIGURATIONS):
        limit = f"{MOST_CONFIGURATIONS:,} configurations"
        if room < MOST_CONFIGURATIONS:
            limit = f"{room:,} configurations in {memory.in_words(room * CONFIGURATION_BYTES)} of memory"
        raise Refusal(
            f"the exact method follows each person {why}, which reaches {limit}, and these {setup.size}"
            f" people have {count:,}{_multipliers(setup)}"
        )
    switches = count_switches(setup, task.until)
    if switches > (most := int(task.most_updates / (SWITCH_UPDATES + 30 * count))):
        raise Refusal(
            f"here the exact method follows {most:,} changes of replayed ties, and a run has {switches:,}",
            "lower run.until",
        )
    spans = spans_for(setup, task.until)
    rate_bound = GroupChain(group, spans, task.of).rate_bound
    _check_updates(_updates(spans, count, rate_bound, forward=task.forward), task.most_updates)


def _check_places(setup: SimulationSetup, spans: Sequence[Span], task: Pass) -> None:
    places = _places(setup)
    count = configurations.count_configurations(places.sizes, int(_possible_compartments(setup).sum()))
    changes = len(places) * max(
        len(transitions(one).stoichiometry()) for one in rate_sets_of(setup, task.until)
    )
    most = int(min(MOST_LOCAL_MOVES, memory.usable()[0] / LOCAL_MOVE_BYTES) / max(1, changes))
    if count > most:
        have = f"{count:,}" if count < 1e12 else "over a trillion"
        whose = f"these {len(places):,} places" if setup.places else f"these {setup.size:,} people"
        raise Refusal(
            f"here the exact method reaches {most:,} configurations of counts, and {whose} have {have}"
        )
    rate_bound = partial(configurations.rate_bound, places=places)
    _check_updates(_updates(spans, int(count), rate_bound, forward=task.forward), task.most_updates)


def _multipliers(setup: SimulationSetup) -> str:
    """What adds to people's states in making configurations."""
    redrawn = setup.parameters.renewal != "inherit" and setup.parameters.mu > 0
    causes = {
        "classes that are drawn at random": len(setup.parameters.classes) > 1
        and (setup.classes is None or redrawn),
        "population.influence_attribute": setup.influence is not None,
        "initial.founder_influence": setup.founder_influence != 1,
    }
    present = [cause for cause, holds in causes.items() if holds]
    return f", counting {' and '.join(present)}" if present else ""


def _obstacle(setup: SimulationSetup, task: Pass) -> Refusal | None:
    support, check = EXACT, _check_counted if is_counted(setup) else _check_followed
    if is_counted_by_place(setup):
        support, check = EXACT_PLACES if setup.places else EXACT, _check_places
    try:
        support.check(setup)
        check(setup, spans_of(setup.periods, task.until), task)
    except Refusal as refusal:
        return refusal
    return None


def why_not_exact(setup: SimulationSetup, of: str, until: float, *, asked: bool) -> str | None:
    """Why the master equation does not give the curve of survival, if it does not, and what to do."""
    if obstacle := _obstacle(setup, Pass(of, until, MOST_UPDATES, forward=True)):
        ways = [obstacle.remedy, "use the simulation method"]
        if not SPLITTING.refusal(setup):
            ways.append("splitting for a rare extinction")
        return f"{obstacle.cause}; {', or '.join(filter(None, ways))}"
    if not asked and _obstacle(setup, Pass(of, until, QUICK_UPDATES, forward=True)):
        return "the exact method is slow here, or needs over 1 GiB; `extinction --method exact` runs it"
    return None


def why_not_backward(setup: SimulationSetup, until: float, most_founders: int = 0) -> str | None:
    """Why one backward pass does not give the party's chance from every start, if it does not."""
    obstacle = _obstacle(
        setup, Pass("party", until, BACKWARD_UPDATES, forward=False, most_founders=most_founders)
    )
    return obstacle.cause if obstacle else None


def why_not_exact_founders(setup: SimulationSetup, count: int, until: float) -> str | None:
    """Why `founder_chances` does not apply to a setup with `count` founders, if it does not."""
    if setup.network is None:
        return "well-mixed people are all alike as founders"
    return why_not_backward(setup, until, count)


def founder_chances(
    setup: SimulationSetup, count: int, until: float, progress: ProgressCallback
) -> tuple[np.ndarray, np.ndarray]:
    """Every set of `count` founders, as rising positions in lexical order, and its chance of lasting.

    `setup` has that many founders, placed at random. People named for other states are not candidates.
    """
    group = group_chain(setup, until, "party")
    states, _ = starting_states(setup)
    chances = group.space.average(group.survival_from_each(progress), states)
    founders = np.nonzero(states == founder_state(setup.parameters))[1].reshape(len(states), count)
    sets, which = np.unique(founders, axis=0, return_inverse=True)
    return sets, (np.bincount(which, chances) / np.bincount(which)).clip(0, 1)
