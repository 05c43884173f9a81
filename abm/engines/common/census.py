"""Who joins the party, by attribute, and how long they stay. Both engines for people who differ keep it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from abm.population.setup import SimulationSetup
from ode._support.jit import kernel
from ode.model.structure import compartments_of, party_or_movement
from ode.model.table import RENEWAL, SPONTANEOUS, transitions

BINS = 10  # of an attribute
AGES = 41  # lengths of stay that are looked at, from 0
MEAN_STAYS = 3  # how many of them those cover
JOINS, AT_THE_END = range(2)
BEGAN, LASTED = range(2)
ROUNDING = 1e-9  # of a step between ages


class Census(NamedTuple):
    edges: np.ndarray  # by attribute, where each bin but the first begins; infinite past the last
    step: float  # between ages
    until: float


class Counted(NamedTuple):
    """Of one run."""

    by_attribute: np.ndarray  # and bin: JOINS and AT_THE_END
    # By age: the stays for which it is the last that they BEGAN early enough to reach, or also LASTED beyond.
    stays: np.ndarray


def _edges(setup: SimulationSetup) -> np.ndarray:
    if setup.attributes is None:
        return np.empty((0, BINS - 1))
    tenths = np.arange(1, BINS) / BINS
    found = [
        law.at(special.ndtri(tenths)) if law.sd else np.empty(0) for law in setup.attributes.laws.values()
    ]
    for column in setup.attributes.columns.values():
        values = np.unique(column)
        edges = values if len(values) <= BINS else np.unique(np.quantile(column, tenths, method="higher"))
        found.append(edges[edges > values[0]])
    return np.array([np.append(edges, [np.inf] * (BINS - 1 - len(edges))) for edges in found])


def _longest_age(setup: SimulationSetup) -> float:
    """A round number: a few mean stays, judged by the rates of leaving that need no contact."""
    table = transitions(setup.parameters).moving()
    inside = compartments_of(setup.parameters, party_or_movement(setup.parameters))
    rates = np.bincount(table.source, table.rate * np.isin(table.kind, (SPONTANEOUS, RENEWAL)), table.width)[
        inside
    ]
    until = setup.strategy.until or 1.0
    if not rates.all():
        return until
    stays = MEAN_STAYS * (1 / rates).sum() / len(setup.parameters.classes)
    unit = 10.0 ** math.floor(math.log10(stays))
    return min(until, unit * next(step for step in (1, 2, 4, 8, 10) if step * unit >= stays * (1 - ROUNDING)))


def census_of(setup: SimulationSetup) -> Census:
    return Census(_edges(setup), _longest_age(setup) / (AGES - 1), float(setup.strategy.until))


@kernel
def count_person(census: Census, counted: Counted, values: np.ndarray, column: int) -> None:
    for attribute in range(len(census.edges)):
        own = 0
        for edge in census.edges[attribute]:
            own += edge <= values[attribute]
        counted.by_attribute[attribute, own, column] += 1


@kernel
def count_stay(census: Census, counted: Counted, joined: float, left: float) -> None:
    """`left` is infinite for someone who is there at the end."""
    seen = min(AGES - 1.0, max(0.0, census.until - joined) / census.step + ROUNDING)
    counted.stays[int(seen), BEGAN] += 1
    counted.stays[int(max(0.0, min(seen, (left - joined) / census.step - ROUNDING))), LASTED] += 1
