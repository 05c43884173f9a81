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
    required: float = REQUIRED

    @property
    def holds(self):
        return self.covered >= self.required * self.printed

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


def by_interval(found: list[Coverage]):
    """A row for each kind of interval: all its settings together, and the one in which it does worst."""
    for interval in dict.fromkeys(coverage.interval for coverage in found):
        settings = [coverage for coverage in found if coverage.interval == interval]
        covered, printed, withheld = map(sum, zip(*(coverage[2:5] for coverage in settings), strict=True))
        worst = min((one for one in settings if one.printed), key=lambda one: one.covered / one.printed)
        overall = f"{covered / printed:.1%} of {printed:,}"
        yield interval, len(settings), overall, f"{withheld:,}", f"{worst.cells()[2]}: {worst.setting}"
