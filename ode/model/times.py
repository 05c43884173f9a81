"""The times at which a run is recorded."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from ode._support import checks
from ode._support.checks import InputError

MAX_SAMPLES = 1_000_000
MOST_RECURRENCES = 100_000  # of all changes, or of all moves


def time_grid(until: float, samples: int) -> np.ndarray:
    """Evenly spaced times from 0 to `until`, each rounded once, so that 0.3 prints as 0.3."""
    until = checks.number("run.until", until, strict=True)
    samples = checks.whole("run.samples", samples, low=2, high=MAX_SAMPLES)
    numerator, denominator = Decimal(repr(until)).as_integer_ratio()  # as written, not as stored
    denominator *= samples - 1
    times = np.array([step * numerator / denominator for step in range(samples)])
    if not np.diff(times).all():
        raise InputError(f"run.until = {until:g} is too short to hold {samples:,} different times")
    return times


def check_recurrences(what: str, counts: Sequence[float], until: float) -> None:
    """Each time is laid out before a run, and restarts every engine and theory."""
    if sum(counts) > MOST_RECURRENCES and max(counts) <= MOST_RECURRENCES / 5:  # else that one is named
        raise checks.InputError(
            f"the {len(counts):,} {what} recur {sum(counts):,.0f} times in all by time {until:g}, and the"
            f" limit is {MOST_RECURRENCES:,}; use fewer, lengthen `every`, or shorten the run"
        )
