"""Where the master equation can answer for a setup."""

import numpy as np

from abm.population.setup import SimulationSetup
from experiments.analysis.exact_starts import group_of, starting_states
from ode._support.checks import InputError
from ode._support.progress import ProgressCallback
from ode.master.chain import check_size
from ode.master.group import GroupChain, rate_sets
from ode.master.people import count_configurations, local_states
from ode.model.structure import founder_state

CHEAP_BYTES = 1 << 30  # the exact method is chosen unasked only within this


def why_not_exact(setup: SimulationSetup, of: str, *, asked: bool) -> str | None:
    """Why the master equation does not apply, if it does not."""
    instead = "use the simulation method"
    if not setup.fresh_graph:
        instead += ", or splitting for a rare extinction"
    if setup.network is not None:
        return f"the exact method needs a well-mixed population, not a graph; {instead}"
    if setup.charisma:
        return f"the exact method cannot honour initial.founder_influence or population.influence; {instead}"
    if len(setup.periods) > 1:
        return f"the exact method cannot honour [[change]]; {instead}"
    try:
        check_size(setup.parameters, setup.size, of, None if asked else CHEAP_BYTES)
    except InputError as error:
        if not asked and not why_not_exact(setup, of, asked=True):
            return (
                "the exact method would take minutes and over 1 GiB here; `extinction --method exact` runs it"
            )
        return str(error)
    return None


def why_not_exact_founders(setup: SimulationSetup, count: int, until: float) -> str | None:
    """Why one backward pass cannot rank every set of `count` founders, if it cannot."""
    if setup.fresh_graph:
        return "the exact method cannot honour population.fresh_graph"
    if setup.distribution:
        return "the exact method cannot honour population.influence"
    if setup.size > 24:
        return "the exact method follows at most 24 people one by one"
    group = group_of(setup)
    configurations = count_configurations(group, local_states(group, rate_sets(setup.periods, until)))
    if configurations > 2e7:
        return f"the exact method reaches 20,000,000 configurations, and there are {configurations:,}"
    if configurations * GroupChain(group, setup.periods, until, "party").steps() > 3e10:
        return "the exact method would take minutes"
    return None


def founder_chances(
    setup: SimulationSetup, count: int, until: float, progress: ProgressCallback
) -> tuple[np.ndarray, np.ndarray]:
    """Every set of `count` founders, as rising positions in lexical order, and its chance of lasting.

    `setup` has that many founders, placed at random. People named for other states are not candidates.
    """
    chain = GroupChain(group_of(setup), setup.periods, until, "party")
    states, _ = starting_states(setup)
    chances = chain.space.average(chain.survival_from_each(progress), states)
    founders = np.nonzero(states == founder_state(setup.parameters))[1].reshape(len(states), count)
    sets, which = np.unique(founders, axis=0, return_inverse=True)
    return sets, (np.bincount(which, chances) / np.bincount(which)).clip(0, 1)
