"""Successive halving: each round has the same number of runs to share, and the worse half then drops out."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from abm import seeds
from abm.sampling.founder_places import PlaceContest
from abm.sampling.founder_sets import Contest, Totals
from experiments.framework.context import Context

Group = tuple[Any, ...]  # the founders, as their contest takes them


class Standing(NamedTuple):
    group: Group
    lasted: int
    runs: int


def field_for(budget: float) -> int:
    """How many sets to race. A larger budget goes both to more sets and to more runs of each."""
    return max(2, round(math.sqrt(budget) / 2.5))


class Races:
    """Runs sets of founders for a search, and keeps count of what that spends.

    Attributes:
        hold: the size from which a party is taken to last.
    """

    def __init__(self, contest: Contest | PlaceContest, context: Context, budget: int) -> None:
        self.budget = budget
        self.spent = 0
        self.hold = math.inf
        self.tried: set[Group] = set()
        self._contest = contest
        self._context = context

    def run(self, groups: Sequence[Group], runs: int) -> Totals:
        cost = len(groups) * runs
        progress = self._context.stage("Searching for founders", self.spent, cost, self.budget)
        stream = (seeds.PILOT, self.spent)  # which differs for each call
        self.spent += cost
        self.tried.update(groups)
        workers = self._context.workers(progress)
        return self._contest.run_each(workers, groups, runs, stream, self.hold)

    def race(self, groups: Sequence[Group], budget: float, seeded: int = 0) -> list[Standing]:
        """The groups from the best down. The first `seeded` stay to the end, so bad luck cannot lose them.

        Where as many runs last, as when nearly all or none do, the longer lived party is ahead, and then the
        larger.
        """
        rounds = max(1, math.ceil(math.log2(len(groups))))
        scores = np.zeros((3, len(groups)))  # by rising priority
        runs = np.zeros(len(groups), int)
        racing = np.arange(len(groups))
        dropped: list[int] = []
        for done in range(1, rounds + 1):
            each = max(1, int(budget / rounds / len(racing)))
            totals = self.run([groups[index] for index in racing.tolist()], each)
            scores[:, racing] += [totals.strength, totals.lifetime, totals.lasted]
            runs[racing] += each
            racing = racing[np.lexsort(-scores[:, racing])]
            if done < rounds:
                stays = (np.arange(len(racing)) < len(groups) / 2**done) | (racing < seeded)
                dropped = racing[~stays].tolist() + dropped
                racing = racing[stays]
        order = racing.tolist() + dropped
        return [Standing(groups[index], int(scores[-1, index]), int(runs[index])) for index in order]
