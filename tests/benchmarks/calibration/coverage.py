"""Counting how often an interval holds the truth."""

import math
from collections.abc import Iterable
from typing import NamedTuple

REQUIRED = 0.90


class Coverage(NamedTuple):
    """One kind of interval in one setting. Trials in which it was withheld count apart."""

    interval: str
    setting: str
    covered: int
    printed: int
    withheld: int

    @property
    def holds(self):
        return self.covered >= REQUIRED * self.printed

    def cells(self):
        if not self.printed:
            return self.interval, self.setting, "never printed", f"{self.withheld:,}"
        share = self.covered / self.printed
        error = math.sqrt(share * (1 - share) / self.printed)
        found = f"{self.covered:,} of {self.printed:,} ({share:.1%} ± {100 * error:.1f})"
        return self.interval, self.setting, found, f"{self.withheld:,}"


def covers(low, high, truth):
    """Whether the truth lies within the ends, or None if the interval was withheld."""
    if low is None or high is None or math.isnan(low) or math.isnan(high):
        return None
    return bool(low <= truth <= high)


def tally(interval: str, setting: str, trials: Iterable[bool | None]) -> Coverage:
    """`trials` are the results of `covers`."""
    trials = list(trials)
    withheld = trials.count(None)
    return Coverage(interval, setting, trials.count(True), len(trials) - withheld, withheld)
