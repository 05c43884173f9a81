"""The different ways in which runs end."""

from collections import Counter

import numpy as np

from abm.limit import ode_omits_with_agents
from abm.population.setup import SimulationSetup
from experiments.analysis.outlook import isolated_equilibria
from experiments.report import groups, words
from experiments.studies.converge.errors import Errors, distance
from ode.equilibrium.points import RestingPoint
from ode.equilibrium.search import conserved
from ode.meanfield.basins import settling
from ode.model.structure import states_of
from ode.model.table import by_state, transitions


def _resting(setup: SimulationSetup) -> list[RestingPoint]:
    return isolated_equilibria(setup, setup.periods[-1][1])


def _fate_without_party(setup: SimulationSetup, shares: np.ndarray) -> str:
    if setup.can_refill("party"):
        return "with the party empty for now"
    others = [state for state in states_of(setup.parameters, "movement") if shares[state]]
    return f"extinct, with {groups.people_in(setup.parameters, others)} left" if others else "extinct"


def _fate(setup: SimulationSetup, ending: np.ndarray, basins: list[RestingPoint]) -> str:
    """From a run's final shares by compartment. In a model without a party, the movement stands for it."""
    parameters = setup.periods[-1][1]
    shares = by_state(ending, len(setup.states))
    party = list(states_of(parameters, "party"))
    if party and not shares[party].any():
        return _fate_without_party(setup, shares)
    if not party and not shares[list(states_of(parameters, "movement"))].any():
        return "with the movement empty"
    end = None if setup.mixes_by_place or setup.people_differ else settling(parameters, ending, basins)[0]
    if end is None:
        return "alive"
    if end.kind != "survival":
        return "alive but heading for extinction"
    if len(party) == 1:
        return f"heading for {groups.amount(parameters, party[0], words.share(end.party))}"
    return f"heading for {groups.make_up(parameters, end.shares[1:])}"


def count_fates(setup: SimulationSetup, errors: Errors) -> Counter[str]:
    """How the runs end: extinct or alive and, where the ODE applies, in which of its basins."""
    resting = _resting(setup)
    if ode_omits_with_agents(setup) or sum(point.stable for point in resting) < 2:
        resting = []
    # Endings are rounded, so the totals that no transition changes are put back as they started.
    totals = conserved(setup.parameters, transitions(setup.periods[-1][1]))
    fates: Counter[str] = Counter()
    for ending, count in errors.endings.items():
        shares = np.array(ending) / sum(ending)
        if resting and len(totals) > len(setup.parameters.classes):
            shares += shares * np.linalg.lstsq(totals * shares, totals @ (setup.start_shares() - shares))[0]
        fates[_fate(setup, shares, resting)] += count
    return fates


def farthest_fate(setup: SimulationSetup, field: np.ndarray) -> float:
    """How far from the ODE a run would be if it went straight to extinction or to another attractor."""
    places = [np.zeros(field.shape[1]), *(point.shares[1:] for point in _resting(setup) if point.stable)]
    if setup.behaviour:  # its attractors are not known, and the farthest has everyone in one state
        places.extend(np.eye(field.shape[1]))
    return max(distance(field, place) for place in places)
