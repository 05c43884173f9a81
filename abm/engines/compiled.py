"""The compiled engine as Python sees it."""

from typing import NamedTuple

import numpy as np

from abm.engines import counts, driver
from abm.engines.contacts import contacts_of
from abm.engines.people import blank_people, initial_conditions_of
from abm.engines.rates import rate_tables_of
from abm.engines.shared import Record, Timeline, blank_record
from abm.population.setup import SimulationSetup


class Snapshots(NamedTuple):
    """The full state of some replicates, a row each, from which they can go on."""

    states: np.ndarray  # each person's compartment, or each compartment's count
    influence: np.ndarray

    def take(self, rows: np.ndarray) -> "Snapshots":
        return Snapshots(self.states[rows], self.influence[rows])


class Compiled:
    """The kernels for one setup, with their scratch space. One thread at a time may use it."""

    def __init__(self, setup: SimulationSetup, *, individuals: bool = False) -> None:
        self.setup = setup
        self.counted = setup.countable and not individuals
        if self.counted:
            self.reactions = counts.reactions(setup)
            self.workspace = counts.blank_workspace(self.reactions)
        else:
            self.people = blank_people(setup)
            self.contacts, self.initial = contacts_of(setup), initial_conditions_of(setup)
            self.rules = rate_tables_of(setup, self.contacts.mode)

    def blank_snapshots(self, count: int) -> Snapshots:
        if self.counted:
            return Snapshots(
                np.zeros((count, len(self.workspace.counts) - 1), np.int64), np.empty((count, 0))
            )
        return Snapshots(
            np.zeros((count, self.setup.size), np.uint8), np.ones((count, len(self.people.influence)))
        )

    def run(
        self,
        plan: Timeline,
        key: np.ndarray,
        first: int,
        count: int,
        control: np.ndarray,
        *,
        snapshots: Snapshots | None = None,
        resume: bool = False,
        outcomes: np.ndarray | None = None,
    ) -> Record:
        """Run `count` replicates from number `first`. They end in `snapshots`, and may `resume` from them."""
        record = blank_record(count, plan.row[-1] + 1, 3 * len(self.setup.parameters.classes))
        snapshots = snapshots or self.blank_snapshots(0)
        if self.counted:
            counts.run(
                self.reactions, self.workspace, plan, key, first, record, snapshots.states, resume, control
            )
        else:
            outcomes = np.empty((0, 3), np.int64) if outcomes is None else outcomes
            shared = (self.contacts, self.rules, self.initial, self.people)
            driver.run(*shared, plan, key, first, record, *snapshots, outcomes, resume, control)
        return record
