"""The compiled engine as Python sees it."""

from typing import NamedTuple

import numpy as np

from abm.engines import counts, driver
from abm.engines.contacts import contacts_of
from abm.engines.people import blank_people, founding_of
from abm.engines.rules import rules_of
from abm.engines.shared import Record, Timeline, blank_record
from abm.world import World


class Crowds(NamedTuple):
    """The full state of some replicates, a row each, from which they can go on."""

    states: np.ndarray  # each person's compartment, or each compartment's count
    influence: np.ndarray

    def take(self, rows: np.ndarray) -> "Crowds":
        return Crowds(self.states[rows], self.influence[rows])


class Compiled:
    """The kernels for one world, with their scratch space. One thread at a time may use it."""

    def __init__(self, world: World, *, individuals: bool = False) -> None:
        self.world = world
        self.counted = world.countable and not individuals
        if self.counted:
            self.reactions = counts.reactions(world)
            self.tally = counts.blank_tally(self.reactions)
        else:
            self.people = blank_people(world)
            self.contacts, self.founding = contacts_of(world), founding_of(world)
            self.rules = rules_of(world, self.contacts.mode)

    def blank_crowds(self, count: int) -> Crowds:
        if self.counted:
            return Crowds(np.zeros((count, len(self.tally.counts) - 1), np.int64), np.empty((count, 0)))
        return Crowds(
            np.zeros((count, self.world.size), np.uint8), np.ones((count, len(self.people.influence)))
        )

    def run(
        self,
        plan: Timeline,
        key: np.ndarray,
        first: int,
        count: int,
        signal: np.ndarray,
        *,
        crowds: Crowds | None = None,
        resume: bool = False,
        outcomes: np.ndarray | None = None,
    ) -> Record:
        """Run `count` replicates from number `first`. They end in `crowds`, and with `resume` start there."""
        record = blank_record(count, plan.row[-1] + 1, 3 * len(self.world.parameters.classes))
        crowds = crowds or self.blank_crowds(0)
        if self.counted:
            counts.run(self.reactions, self.tally, plan, key, first, record, crowds.states, resume, signal)
        else:
            outcomes = np.empty((0, 3), np.int64) if outcomes is None else outcomes
            shared = (self.contacts, self.rules, self.founding, self.people)
            driver.run(*shared, plan, key, first, record, *crowds, outcomes, resume, signal)
        return record
