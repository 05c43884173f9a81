"""What the branching process says of a setup among places."""

import numpy as np

from abm.population.setup import SimulationSetup
from ode._support.checks import InputError
from ode.master.places.branching import LocalLines, local_lines
from ode.model.structure import KINDS, states_of

FEW = 0.1  # of a place's people; more founders than that are not few


def lines_by_place(
    setup: SimulationSetup, *, growing: bool = False
) -> tuple[dict[str, LocalLines], dict[str, str]]:
    """Those of the "party" and the "movement"; and for any that has none, why."""
    assert setup.places is not None
    found: dict[str, LocalLines] = {}
    reasons = {}
    is_one_group = len({frozenset(states_of(setup.parameters, kind)) for kind in KINDS}) == 1
    for kind in KINDS:
        if is_one_group and found:
            found[kind] = found[KINDS[0]]
            continue
        try:
            found[kind] = local_lines(
                setup.parameters, setup.places, kind, setup.local_start_shares(), growing=growing
            )
        except InputError as error:
            reasons[kind] = str(error)
    return found, reasons


def are_few(setup: SimulationSetup) -> bool:
    """Whether some start outside the first state, and few in every place."""
    shares = setup.local_start_shares()[:, len(setup.parameters.classes) :].sum(axis=1)
    return setup.placed > 0 and shares.max() <= FEW * (1 + 1e-9)


def all_dying(setup: SimulationSetup, lines: LocalLines) -> float:
    """The chance that the lines of all who start die out. Anyone without a place may be in any."""
    assert setup.places is not None and setup.placed_by_place is not None
    placed = setup.placed_by_place
    free = setup.places.sizes - placed.sum(axis=1)
    dying = 1 - lines.lasting
    anywhere = free @ dying / max(1, free.sum())
    return float(np.prod(dying**placed) * np.prod(anywhere ** (setup.start - placed.sum(axis=0))))
