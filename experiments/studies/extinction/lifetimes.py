"""What simulated runs say of the time to extinction."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from abm.population.setup import SimulationSetup
from experiments.analysis.passages import Passages
from experiments.analysis.statistics import Estimate, proportion, proportion_bounds
from experiments.framework.context import Context
from experiments.scenario.settings import Settings
from ode._support.progress import ProgressCallback
from ode.model.parameters import Parameters, class_shares
from ode.model.strategy import NO_STRATEGY
from ode.model.structure import KINDS, possible_states, states_of
from ode.model.table import by_state

PROBES = 5  # runs from each of the strongest starts
MOST_RATE_SETS = 8  # under each of which those are run
PROBE_REACH = 100  # they stop at this many times the longest life seen


def _weighted_mean_quantile(values: np.ndarray, quantile: float) -> float:
    """Of the mean under uniformly random weights, by the beta law with the same range, mean and variance."""
    width = np.ptp(values)
    if not width:
        return float(values[0])
    scaled = (values - values.min()) / width
    mean = scaled.mean()
    total = mean * (1 - mean) * (len(values) + 1) / scaled.var() - 1
    return float(values.min() + width * special.betaincinv(mean * total, (1 - mean) * total, quantile))


def bounded_mean(values: np.ndarray, top: float) -> Estimate:
    """Gaffke's 95% interval for a mean between 0 and `top`: each end allows for one unseen extreme value.

    Student's interval misses when a few long lives carry the mean. For values that are all 0 or `top`, this
    one is Clopper and Pearson's.
    """
    low = _weighted_mean_quantile(np.append(values, 0.0), 0.025)
    high = _weighted_mean_quantile(np.append(values, top), 0.975)
    return Estimate(float(values.mean()), low, high)


@dataclass
class Simulated:
    """Exact times of extinction. A run that is alive at `until` has infinity: it is censored there."""

    times: np.ndarray
    until: float
    survivors: pd.DataFrame  # the share of the living runs at each count of the states but the first
    ceiling: float  # on the mean life of a run that outlasts all of these; infinite if none is known
    passages: Passages

    @property
    def deaths(self) -> int:
        return int(np.isfinite(self.times).sum())

    @property
    def chance(self) -> Estimate:
        return proportion(self.deaths, len(self.times))

    @property
    def restricted_mean(self) -> Estimate:
        """The mean time alive before `until`. Its low end is also a bound on the mean time."""
        return bounded_mean(self.times.clip(max=self.until), min(self.until, self.ceiling))

    @property
    def mean_time(self) -> Estimate | None:
        return bounded_mean(self.times, self.ceiling) if math.isfinite(self.ceiling) else None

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
        mean_time = self.mean_time
        return self.chance.named("probability") | {
            "deaths": self.deaths,
            "censored": len(self.times) - self.deaths,
            "upper_bound_only": not self.deaths,
            "mean_time": mean_time.named("mean") if mean_time else None,
            "restricted_mean_time": self.restricted_mean.named("mean"),
        }


def _rare_classes(parameters: Parameters, replicates: int) -> list[Parameters]:
    """For each class that may not have come up among the founders, the same rates with only that class."""
    found = []
    for name, share in zip(parameters.classes, class_shares(parameters), strict=True):
        if 0 < share * replicates < PROBES and share < 0.5:
            alone = {other: float(other == name) for other in parameters.classes}
            found.append(dataclasses.replace(parameters, p=None, shares=alone))
    return found


def _last_rates(setup: SimulationSetup, until: float) -> list[Parameters]:
    """Those that may be in force at the end."""
    last = max((at for at, _ in setup.periods if at < until), default=0)
    return list(dict.fromkeys(parameters for at, parameters in setup.regimes.rates if at == last))


def _strongest_starts(
    setup: SimulationSetup, of: str, last: Parameters, replicates: int
) -> list[SimulationSetup]:
    """The setup under these rates, with everyone in the states that can have people: in all, or in one."""
    unnamed = dataclasses.replace(
        setup,
        periods=((0.0, last),),
        strategy=NO_STRATEGY,
        named=tuple(people[:0] for people in setup.named),
        placement="random",
        placed_by_place=None if setup.placed_by_place is None else 0 * setup.placed_by_place,
        founder_influence=max(1.0, setup.founder_influence),
    )
    living = states_of(last, of)
    occupied = np.ones(len(setup.states), bool) if setup.behaviour else setup.start > 0
    possible = np.flatnonzero(possible_states(setup.possibilities, occupied)[1:]) + 1
    inside = [state for state in possible if state in living]
    if not inside:
        return []
    mixes = [[*(state for state in possible if state not in inside), *inside], inside]
    mixes += [[state] for state in inside]
    starts = []
    for mix in dict.fromkeys(map(tuple, mixes)):
        start = np.zeros_like(setup.start)
        start[list(mix)] = setup.size // len(mix)
        start[mix[-1]] += setup.size % len(mix)
        starts.append(dataclasses.replace(unnamed, start=start))
    if setup.classes is None or last.renewal != "inherit":
        for parameters in _rare_classes(last, replicates):
            starts.append(dataclasses.replace(starts[0], periods=((0.0, parameters),), classes=None))
    return starts


def is_open_ended(setup: SimulationSetup) -> bool:
    """Whether the strategy may help a survivor for longer, or in more ways, than trial runs can stand for."""
    strategy = setup.strategy
    goes_on = any(move.every or (not move.when and move.at > strategy.until) for move in strategy.moves)
    return goes_on or len(_last_rates(setup, strategy.until)) > MOST_RATE_SETS


def _ceiling(context: Context, scenario: Settings, of: str, longest: float, stream: tuple[int, ...]) -> float:
    """How long a run that outlasts the `longest` seen may be expected to live, at most.

    That every run died does not bound the mean: one in a million may take hold and last for ages. Such a run
    has no better prospects than one in which everyone takes part, so a few of those are run too.
    """
    if longest == math.inf or (longest == 0 and not scenario.strategy.moves):
        return longest
    setup = context.setup(scenario)
    until = scenario.run.until
    if is_open_ended(setup) or setup.may_be_founded_later(of):
        return math.inf
    probe = scenario.replace(
        {"run.until": min(until, PROBE_REACH * longest) or until, "run.replicates": PROBES}
    )
    progress = context.stage("Looking for long survivors")
    further = 0.0
    replicates = scenario.run.replicates
    starts = [
        one for last in _last_rates(setup, until) for one in _strongest_starts(setup, of, last, replicates)
    ]
    for k, start in enumerate(starts):
        for record in context.ensemble(probe, progress, setup=start, stream=(2, k, *stream), ends_only=True):
            further = max(further, float(record.ends[:, KINDS.index(of)].max()))
        if further == math.inf:
            break
    last_change = max(
        [
            *(at for at, _ in setup.periods if at < until),
            *(move.at for move in setup.strategy.moves if not move.when),
        ]
    )
    # Whatever a condition sets off may give a run a new lease, once.
    leases = 1 + len(setup.strategy.triggers)
    held_up = sum(change.lasts or 0 for change in setup.strategy.waiting_changes.values())
    return max(longest, last_change) + held_up + leases * further


def simulate_extinction(
    context: Context, scenario: Settings, of: str, progress: ProgressCallback, stream: tuple[int, ...]
) -> Simulated:
    states = scenario.parameters.states
    batches = []
    finals = []
    passages = Passages(context.setup(scenario).strategy.conditions, np.array([scenario.run.until]))
    for record in context.ensemble(scenario, progress, stream=stream, ends_only=True):
        passages.add(record.firsts)
        batches.append(record.ends[:, KINDS.index(of)])
        finals.append(by_state(record.counts[np.isinf(batches[-1]), -1], len(states))[:, 1:])
    times = np.concatenate(batches)
    counts, runs = np.unique(np.concatenate(finals), axis=0, return_counts=True)
    survivors = pd.DataFrame(counts, columns=list(states[1:])).assign(probability=runs / max(1, runs.sum()))
    ceiling = _ceiling(context, scenario, of, float(times.max()), stream)
    return Simulated(times, scenario.run.until, survivors, ceiling, passages)
