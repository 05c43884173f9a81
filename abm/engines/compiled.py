"""The compiled engine as Python sees it."""

from typing import Any

import numpy as np

from abm.engines import choice, driver
from abm.engines.common.agenda import agenda_of
from abm.engines.common.contacts import contacts_of
from abm.engines.common.log import Log
from abm.engines.common.nonlinear import nonlinear_rows_of
from abm.engines.common.people import blank_people, initial_conditions_of
from abm.engines.common.rates import rate_tables_of
from abm.engines.common.tally import PlaceRecord, blank_place_record, blank_tally
from abm.engines.common.timeline import Batch, Record, Snapshots, Timeline, blank_record
from abm.engines.counts import driver as counts
from abm.engines.counts.reactions import pairs_of, reactions_of, responses_of
from abm.engines.counts.sampler import blank_workspace
from abm.engines.dense.influence import blank_excess
from abm.engines.dense.proposals import blank_proposals
from abm.engines.individuals import driver as individuals_driver
from abm.engines.individuals.lists import present_ties
from abm.engines.individuals.persons import World, world_of
from abm.engines.listed.tables import listed_tables_of
from abm.engines.places import driver as places
from abm.engines.places import residents
from abm.engines.places.pressure import pressures_of
from abm.engines.places.tables import tables_of
from abm.engines.sparse.active_set import blank_active_set
from abm.engines.sparse.proposals import blank_sparse_proposals
from abm.population.features import COMPILED_ENGINE, PLACES_ENGINE
from abm.population.setup import SimulationSetup
from ode._support.checks import InputError
from ode._support.jit import by_reference
from ode.model.table import NONE


def _parts_for_alike_people(setup: SimulationSetup, log: Log | None) -> list[Any]:
    """The first arguments of `driver.run`."""
    contacts = contacts_of(setup)
    nonlinear = nonlinear_rows_of(setup)
    rates = rate_tables_of(setup, contacts, nonlinear)
    only_sparse = log is not None or setup.places is not None
    listed = None if only_sparse else listed_tables_of(setup, contacts, rates)
    costs = choice.costs_of(setup, contacts, rates, listed)
    if listed is not None and not choice.needs_listed(costs, setup.size):
        listed = None
        costs = choice.costs_of(setup, contacts, rates)
    needs_sparse = only_sparse or choice.needs_sparse(costs, rates.classes, setup.size)
    if not needs_sparse:
        costs.background[:] = np.inf
    parts = [
        driver.Process(contacts, rates, initial_conditions_of(setup), costs),
        blank_people(setup),
        blank_proposals(),
        blank_sparse_proposals(),
        nonlinear,
        blank_excess(setup),
        listed,
        blank_active_set(setup.size) if needs_sparse else None,
        log,
    ]
    return [None if part is None else by_reference(part) for part in parts]


def _parts_for_places(setup: SimulationSetup) -> list[Any]:
    """The first arguments of `places.run`."""
    assert setup.places is not None
    tables, slopes = tables_of(setup)
    workspace = residents.blank_workspace(blank_tally(setup, tables.classes))
    return [part and by_reference(part) for part in (tables, workspace, pressures_of(setup.places, slopes))]


class Compiled:
    """The kernels for one setup, with their scratch space. One thread at a time may use it.

    With `individuals` it follows each person, even where counting them would do. So it does with a
    `log`, which then holds the changes of the last replicate that was run. If it `halts`, a run of
    individuals or of places ends as soon as a condition holds.

    Attributes:
        placements: among places, who starts where, as from `placements_of`. It may be replaced between runs.
    """

    def __init__(
        self,
        setup: SimulationSetup,
        *,
        individuals: bool = False,
        log: Log | None = None,
        halts: bool = False,
    ) -> None:
        COMPILED_ENGINE.check(setup)
        self.setup = setup
        self._compartments = len(setup.states) * len(setup.parameters.classes)
        self._counted = setup.countable and not individuals and log is None
        self._tally = self._world = None
        if setup.mixes_by_place:
            PLACES_ENGINE.check(setup)
            self._parts = _parts_for_places(setup)
            self.placements = residents.placements_of(setup)
        elif self._counted:
            self._pairs = pairs_of(setup)
            self._reactions = by_reference(reactions_of(setup))
            self._compartments = len(self._reactions.membership)
            self._responses = responses_of(setup)
            self._counts = by_reference(blank_workspace(self._reactions))
        elif setup.follows_each:
            self._world = by_reference(world_of(setup))
            self._parts = [self._world, log and by_reference(log)]
        else:
            self._parts = _parts_for_alike_people(setup, log)
            self._tally = by_reference(blank_tally(setup, 1)) if setup.places else None
        agenda = agenda_of(setup, len(setup.states) if self._tally else self._compartments, halts=halts)
        self._agenda = agenda and by_reference(agenda)

    def _check_rates(self, world: World) -> None:
        """The check before a run tries many values of each attribute, but not all."""
        if (person := int(world.status["fault"])) != NONE:
            raise InputError(
                f"a rate came out negative or not finite for the attributes drawn for person"
                f" {self.setup.labels[person]!r}; max(0, ...) can bound it"
            )

    def last_ties(self) -> np.ndarray:
        """Those with which the last replicate ended, as from `present_ties`. The setup must have `ties`."""
        assert self._world is not None
        return present_ties(self._world.lists)

    def blank_snapshots(self, count: int) -> Snapshots:
        if self.setup.places and self.setup.mixes_by_place:
            states = np.zeros((count, len(self.setup.places) * self._compartments), np.int64)
        elif self._counted:
            states = np.zeros((count, self._compartments), np.int64)
        else:
            states = np.zeros((count, self.setup.size), np.uint8)
        influence = np.ones((count, self.setup.size if self.setup.charisma and not self._counted else 0))
        return Snapshots(states, influence)

    def run(
        self,
        timeline: Timeline,
        key: np.ndarray,
        first: int,
        count: int,
        control: np.ndarray,
        *,
        snapshots: Snapshots | None = None,
        resume: bool = False,
        endings: np.ndarray | None = None,
        by_place: PlaceRecord | None = None,
    ) -> Record:
        """Run `count` replicates from number `first`. They end in `snapshots`, and may `resume` from them.

        A strategy starts afresh in every call.
        """
        batch = Batch(timeline, key, first, resume, control)
        record = blank_record(count, timeline.row[-1] + 1, self._compartments, self.setup)
        if snapshots is None:
            snapshots = self.blank_snapshots(0)
        if endings is None:
            endings = np.empty((0, len(self.setup.states)), np.int64)
        arguments: list[Any]
        # Without places it must be None, since another type would be compiled afresh.
        by_place = by_reference(by_place or blank_place_record(self.setup)) if self.setup.places else None
        if self.setup.mixes_by_place:
            arguments = [self._agenda, self.placements, by_reference(batch), by_reference(record), by_place]
            places.run(*self._parts, *arguments, snapshots.states)  # type: ignore[call-arg]
            return record
        if self._world:
            arguments = [self._agenda, by_reference(batch), by_reference(record), by_reference(snapshots)]
            individuals_driver.run(*self._parts, *arguments, endings)  # type: ignore[call-arg]
            self._check_rates(self._world)
            return record
        if not self._counted:
            replicates: list[Any] = [
                self._agenda,
                self._tally,
                by_reference(batch),
                by_reference(record),
                by_reference(snapshots),
                endings,
                by_place,
            ]
            driver.run(*self._parts, *replicates)
            return record
        counts.run(
            self._reactions,
            self._counts,
            batch,
            record,
            snapshots.states,
            self._responses,
            self._pairs,
            self._agenda,
        )
        if self.setup.founder_influence == 1:
            return record
        shape = (*record.counts.shape[:2], len(self.setup.states), 2, len(self.setup.parameters.classes))
        ordinary, founding = np.moveaxis(record.counts.reshape(shape), 3, 0)
        return record._replace(counts=(ordinary + founding).reshape(*shape[:2], self._compartments // 2))
