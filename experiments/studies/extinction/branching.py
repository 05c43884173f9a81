"""What the branching process says of extinction."""

from typing import NamedTuple

import numpy as np

from abm.population.setup import SimulationSetup
from experiments.analysis import taking_hold
from experiments.analysis.theories import BRANCHING
from ode.master.branching import lines


class Fate(NamedTuple):
    """That of the party or the movement."""

    chance: float  # that all its lines die out
    can_die: bool  # which tells a chance that underflows from none
    background: np.ndarray  # everyone's shares by state, as the lines begin
    can_last: np.ndarray  # by state, whether the line of someone there can


def _among_places(setup: SimulationSetup) -> tuple[dict[str, Fate], dict[str, str]]:
    assert setup.places is not None
    found, reasons = taking_hold.lines_by_place(setup)
    fates = {
        kind: Fate(
            taking_hold.all_dying(setup, own),
            bool((own.lasting[:, setup.start > 0] < 1).all()),
            setup.places.sizes @ own.background / setup.size,
            own.lasting.max(axis=0) > 0,
        )
        for kind, own in found.items()
    }
    return fates, reasons


def founders_fates(setup: SimulationSetup) -> tuple[dict[str, Fate], dict[str, str]]:
    """By kind, where a few start outside the first state; and for any that has none, why."""
    if not 0 < setup.placed <= setup.size / 10 or BRANCHING.lacks(setup):
        return {}, {}
    if setup.places:
        return _among_places(setup) if taking_hold.are_few(setup) else ({}, {})
    found, reasons = lines(setup.parameters, setup.start / setup.size)
    fates = {
        kind: Fate(
            own.all_dying(setup.start),
            own.all_dying(setup.start.clip(max=1)) > 0,
            own.background,
            own.dying < 1,
        )
        for kind, own in found.items()
    }
    return fates, reasons
