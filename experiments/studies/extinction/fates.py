"""What the branching process says of extinction."""

from typing import NamedTuple

from abm.behaviour import behaviour_of
from abm.population.setup import SimulationSetup
from ode._support.checks import InputError
from ode.equilibrium import closed_form
from ode.master.branching import LineExtinction, line_extinction
from ode.model.structure import is_papers


class Lines(NamedTuple):
    """Branching-process chances, which hold in the limit of a large population."""

    chances: LineExtinction
    single: LineExtinction  # for at most one founder of each kind: it tells a true zero from an underflow
    settled_voters: float | None  # their share without members, if they can last and members start


def extinct_at_start(setup: SimulationSetup, of: str) -> bool:
    """False with an agent class, whose agents may place themselves."""
    return not setup.starting_in(of) and not behaviour_of(setup)


def founders_lines(setup: SimulationSetup) -> Lines | None:
    """None unless a few well-mixed founders of equal influence follow the paper's model, unchanging."""
    few = 0 < setup.placed <= setup.size / 10
    alike = setup.network is None and not setup.charisma and not behaviour_of(setup)
    if not (few and alike and is_papers(setup.parameters) and len(setup.periods) == 1):
        return None
    try:
        equilibria = closed_form.member_free(closed_form.papers_rates(setup.parameters))
    except InputError:  # too many to list
        return None
    _, voters, members = setup.start.tolist()
    chances = line_extinction(setup.parameters, voters=voters, members=members)
    single = line_extinction(setup.parameters, voters=min(1, voters), members=min(1, members))
    settled = float(equilibria[-1][closed_form.VOTERS].sum()) if equilibria and members else None
    return Lines(chances, single, settled)
