"""How the "mesa" engine draws a person and a contact."""

import numpy as np
from scipy import sparse

from abm.engines.common.contacts import EDGE, mode_of, once
from abm.networks.network import Network
from abm.population.setup import SimulationSetup
from ode.model.parameters import Parameters
from ode.model.table import local_tables


def _arc_pressures(network: Network, mode: int) -> tuple[sparse.csr_array, np.ndarray]:
    """By person and contact, and as a running sum."""
    arcs = network.in_adjacency
    strength = network.strength(arcs)
    pressure = arcs.data / (strength.mean() if mode == EDGE else np.repeat(strength, np.diff(arcs.indptr)))
    return sparse.csr_array((pressure, arcs.indices, arcs.indptr), shape=arcs.shape), np.cumsum(pressure)


class ContactSampler:
    """Draws a person and a contact, in proportion to their arc's weight over the person's Z."""

    def __init__(self, setup: SimulationSetup) -> None:
        self.size = setup.size
        self.total_pressure = float(setup.size)
        self.top_pressure = 1.0  # on any one person, where all have influence 1
        self._pressures: sparse.csr_array | None = None
        self._cumulative: np.ndarray | None = None
        if setup.network is not None:
            self._pressures, self._cumulative = once(_arc_pressures, setup.network, mode_of(setup.coupling))
            self.top_pressure = float(self._pressures.sum(axis=1).max())
            self.total_pressure = float(self._cumulative[-1]) if len(self._cumulative) else 0.0

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        if self._cumulative is None or self._pressures is None:
            return rng.integers(self.size, size=count), rng.integers(self.size, size=count)
        arcs = np.searchsorted(self._cumulative, rng.random(count) * self.total_pressure, side="right")
        return np.searchsorted(self._pressures.indptr, arcs, side="right") - 1, self._pressures.indices[arcs]

    def neighbourhood(self, person: int) -> tuple[np.ndarray, np.ndarray]:
        """A person's contacts, and each one's weight over the person's Z."""
        if self._pressures is None:
            contacts = np.arange(self.size)
            return contacts, (contacts != person) / self.size
        arcs = slice(*self._pressures.indptr[person : person + 2])
        return self._pressures.indices[arcs], self._pressures.data[arcs]


class PlaceSampler(ContactSampler):
    """The same among places, whose people are numbered a place at a time."""

    def __init__(self, setup: SimulationSetup) -> None:
        super().__init__(setup)
        assert setup.places is not None
        self._places = setup.places
        self._homes = setup.homes()
        self._first = np.cumsum(setup.places.sizes) - setup.places.sizes
        self._running = [np.append(0, np.cumsum(step.data)) for step in setup.places.mixing]
        self.follow(setup.parameters)

    def follow(self, parameters: Parameters) -> None:
        """`local` may be a rate."""
        tables = local_tables(parameters, self._places)
        self._local = tables.local[tables.kind]

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        people = rng.integers(self.size, size=count)
        homes = rows = self._homes[people]
        for step, running in zip(self._places.mixing, self._running, strict=True):
            first, end = step.indptr[rows], step.indptr[rows + 1]
            marks = rng.uniform(running[first], running[end])
            rows = step.indices[np.minimum(np.searchsorted(running, marks, side="right"), end) - 1]
        places = np.where(rng.random(count) < self._local[homes], homes, rows)
        return people, self._first[places] + rng.integers(self._places.sizes[places])

    def neighbourhood(self, person: int) -> tuple[np.ndarray, np.ndarray]:
        home = self._homes[person]
        alone = 1.0 * (np.arange(len(self._local)) == home)
        shares = self._local[home] * alone + (1 - self._local[home]) * self._places.mixing.meeting(alone)
        contacts = np.arange(self.size)
        return contacts, (shares / self._places.sizes)[self._homes] * (contacts != person)


def contact_sampler(setup: SimulationSetup) -> ContactSampler:
    return PlaceSampler(setup) if setup.mixes_by_place else ContactSampler(setup)
