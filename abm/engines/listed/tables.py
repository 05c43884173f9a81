"""What a proposal of the listed kernel can come to, laid out before a run."""

from typing import NamedTuple

import numpy as np

from abm.engines.common.contacts import Contacts
from abm.engines.common.rates import RateTables
from abm.population.setup import SimulationSetup

MOST_COMPARTMENTS = 12
OUTCOME = np.dtype(
    [
        ("limit", np.float64),  # it happens for marks from the limit before it up to this one
        ("new", np.uint8),
        ("is_own", np.bool_),  # whether the listed person changes, and not their contact
    ],
    align=True,
)


class ListedTables(NamedTuple):
    """A listed person has a line of marks: a stretch for each of `top_degree` arcs, then their own."""

    top_degree: int
    # By set of rates:
    arc_rate: np.ndarray  # the length of an arc's stretch
    total: np.ndarray  # and of the line; infinite where this kernel does not apply
    # And by the listed person's compartment, and a column. That is the contact's compartment, or the next
    # number for the person's own stretch, or the one after it for an arc that they lack.
    outcomes: np.ndarray  # the last has no limit, and changes nothing


def _rates(rates: RateTables, pressure: float) -> np.ndarray:
    """By set of rates, compartment, column, whether it is the person's own, and new compartment."""
    sets, width = rates.own.shape
    classes = rates.classes
    same_class = np.arange(width)[:, None] % classes == np.arange(width) % classes
    induced = pressure * np.repeat(rates.induced, classes, axis=3) * same_class[:, None]
    found = np.zeros((sets, width, width + 2, 2, width))
    found[:, :, :width, 0] = induced.swapaxes(1, 2)
    found[:, :, :classes, 1] = induced[:, :, :classes]  # an active contact does this from their own line
    found[:, :, width, 1] = rates.spontaneous + rates.renewal
    found[:, :classes] = 0
    return found


def _outcomes(by_outcome: np.ndarray) -> np.ndarray:
    """Only those that can happen are kept, so a search is short."""
    width = by_outcome.shape[-1]
    flat = by_outcome.reshape(*by_outcome.shape[:3], -1)
    most = np.count_nonzero(flat, axis=-1).max()
    order = np.argsort(flat == 0, axis=-1, kind="stable")[..., :most]
    rates = np.take_along_axis(flat, order, axis=-1)
    outcomes = np.zeros((*flat.shape[:3], max(most, 2) + 1), OUTCOME)
    outcomes["limit"] = np.inf
    outcomes["new"] = np.arange(width)[:, None, None]
    outcomes["is_own"] = True
    possible = rates > 0
    first = outcomes[..., :most]
    first["limit"][possible] = rates.cumsum(axis=-1)[possible]
    first["new"][possible] = order[possible] % width
    first["is_own"][possible] = order[possible] >= width
    return outcomes


def listed_tables_of(setup: SimulationSetup, contacts: Contacts, rates: RateTables) -> ListedTables | None:
    """None unless ties go both ways with one pressure, and people differ only by their compartments."""
    network = setup.network
    pressure = contacts.outward.pressure
    if network is None or network.directed or not pressure or setup.charisma:
        return None
    if len(rates.membership) > MOST_COMPARTMENTS or rates.responding.any():
        return None
    by_outcome = _rates(rates, pressure)
    top_degree = int(np.diff(contacts.outward.first).max())
    totals = by_outcome.sum(axis=(3, 4))
    arc_rate = totals[:, :, :-2].max(axis=(1, 2))
    total = top_degree * arc_rate + totals[:, :, -2].max(axis=1)
    has_background = (rates.redraw + rates.first_spontaneous + rates.first_contact) > 0
    # Only a person's own proposal knows their place in the list, and so can take them off it.
    unlists_others = by_outcome[:, :, rates.classes : -2, 0, : rates.classes].any(axis=(1, 2, 3))
    total[has_background | unlists_others] = np.inf
    return ListedTables(top_degree, arc_rate, total, _outcomes(by_outcome))
