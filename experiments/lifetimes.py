"""Extinction by each of the three methods, in one shape."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.world import World
from experiments.report import words
from experiments.scenario import Scenario
from experiments.statistics import Estimate, mean_of, proportion, proportion_bounds
from experiments.study import Study
from ode.chain import KINDS, Report, check_size
from ode.checks import InputError
from ode.table import by_state

CHEAP_BYTES = 1 << 30  # the exact method is chosen unasked only within this


def why_not_exact(world: World, of: str, *, asked: bool) -> str | None:
    """Why the master equation does not apply, if it does not."""
    instead = "use the simulation method, or splitting for a rare extinction"
    if world.network is not None:
        return f"the exact method needs a well-mixed population, not a graph; {instead}"
    if world.charisma:
        return f"the exact method cannot honour initial.founder_influence or population.influence; {instead}"
    if len(world.periods) > 1:
        return f"the exact method cannot honour [[change]]; {instead}"
    try:
        check_size(world.parameters, world.size, of, None if asked else CHEAP_BYTES)
    except InputError as error:
        if not asked and not why_not_exact(world, of, asked=True):
            return (
                "the exact method would take minutes and over 1 GiB here; `extinction --method exact` runs it"
            )
        return str(error)
    return None


def mean_time_words(log10: float, world: World) -> str:
    if log10 == math.inf:
        return "infinite, since some runs never die out"
    if log10 > 300:
        return f"about 10^{log10:.1f} {world.parameters.time_unit}s, which is too large to store as a number"
    return words.span(10**log10, world)


@dataclass
class Simulated:
    """Exact times of extinction. A run that is alive at `until` has infinity: it is censored there."""

    times: np.ndarray
    until: float
    survivors: pd.DataFrame  # the share of the living runs at each (V, M)

    @property
    def deaths(self) -> int:
        return int(np.isfinite(self.times).sum())

    @property
    def chance(self) -> Estimate:
        return proportion(self.deaths, len(self.times))

    @property
    def restricted_mean(self) -> Estimate:
        """The mean time alive before `until`. It is the mean time to extinction only if every run died."""
        return mean_of(self.times.clip(max=self.until), self.until)

    @property
    def mean_time(self) -> Estimate | None:
        return self.restricted_mean if self.deaths == len(self.times) else None

    def curve(self, times: np.ndarray) -> pd.DataFrame:
        """All censoring is at `until`, so Kaplan and Meier's estimate is the binomial share alive."""
        alive = len(self.times) - np.searchsorted(np.sort(self.times), times, side="right")
        low, high = proportion_bounds(alive, len(self.times))
        return pd.DataFrame(
            {"simulated": alive / len(self.times), "simulated_low": low, "simulated_high": high}
        )

    def table(self) -> pd.DataFrame:
        columns = {"time": self.times.clip(max=self.until), "extinct": np.isfinite(self.times)}
        return pd.DataFrame({"replicate": np.arange(len(self.times))} | columns)

    def summary(self) -> dict[str, Any]:
        counts = {
            "deaths": self.deaths,
            "censored": len(self.times) - self.deaths,
            "upper_bound_only": not self.deaths,
        }
        means = {"mean_time": self.mean_time, "restricted_mean_time": self.restricted_mean}
        return (
            self.chance.named("probability")
            | counts
            | {name: mean and mean.named("mean") for name, mean in means.items()}
        )


def simulate_extinction(
    study: Study, scenario: Scenario, of: str, report: Report, stream: tuple[int, ...]
) -> Simulated:
    times, finals = [], []
    for record in study.ensemble(scenario, study.world(scenario), report, stream=stream, ends_only=True):
        times.append(record.ends[:, KINDS.index(of)])
        finals.append(by_state(record.counts[np.isinf(times[-1]), -1])[:, 1:])
    states, runs = np.unique(np.concatenate(finals), axis=0, return_counts=True)
    survivors = pd.DataFrame({"V": states[:, 0], "M": states[:, 1], "probability": runs / max(1, runs.sum())})
    return Simulated(np.concatenate(times), scenario._run.until, survivors)
