"""From which starts the party survives in the mean field."""

import enum

import numpy as np

from abm.population.setup import SimulationSetup
from ode._support.checks import InputError
from ode.equilibrium.equilibria import Equilibria, resting_points
from ode.equilibrium.points import NotIsolatedError, RestingPoint
from ode.equilibrium.stability import stability
from ode.meanfield.basins import critical_core
from ode.model.parameters import Parameters

FEW_VOTERS = 1e-9


class Outlook(enum.Enum):
    """Each value ends the sentence "In the mean field ..."."""

    CONTINUUM = (
        "with model.mu = 0 and these rates the equilibria form a continuum: where the party ends depends on"
        " exactly where it starts"
    )
    DIES = "the party dies out from any start"
    VOTERS_LAST = "the party dies out from any start, though some people can go on voting for it"
    ANY_CORE = "the party survives from any start that has members"
    LARGE_CORE = "the party survives only if it starts with a large enough core of members"
    ANY_CORE_WITH_VOTERS = (
        "the party needs some voters as well as members at the start; then any core survives"
    )
    NEEDS_VOTERS = "no core of members survives unless it starts with voters too"


def isolated_equilibria(
    setup: SimulationSetup, parameters: Parameters | None = None, start: np.ndarray | None = None
) -> Equilibria[RestingPoint]:
    """The setup's, or those with other rates or another start. None if they cannot be listed."""
    if setup.mixes_by_place or setup.people_differ:
        return Equilibria()
    return average_equilibria(setup, parameters, start)


def average_equilibria(
    setup: SimulationSetup, parameters: Parameters | None = None, start: np.ndarray | None = None
) -> Equilibria[RestingPoint]:
    """As if everyone were well mixed, with the mean rates and no memory."""
    try:
        return resting_points(
            parameters or setup.parameters, setup.start_shares() if start is None else start
        )
    except InputError:
        return Equilibria()


def outlook(parameters: Parameters) -> Outlook:
    """For the paper's model, all of whose equilibria are known."""
    try:
        resting = resting_points(parameters)
    except NotIsolatedError:
        return Outlook.CONTINUUM
    if not any(point.kind == "survival" for point in resting):
        voting = [point for point in resting if point.kind == "member-free"]
        voters_last = any(stability(parameters, point).attracts for point in voting)
        return Outlook.VOTERS_LAST if voters_last else Outlook.DIES
    alone = critical_core(parameters)
    if alone is not None:
        return Outlook.LARGE_CORE if alone else Outlook.ANY_CORE
    if critical_core(parameters, voter_share=FEW_VOTERS) == 0:
        return Outlook.ANY_CORE_WITH_VOTERS
    return Outlook.NEEDS_VOTERS
