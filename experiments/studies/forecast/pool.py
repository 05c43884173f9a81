"""Pooling the model's runs with those of simpler forecasts, by how well each did on the counts so far."""

import math
from typing import NamedTuple

import numpy as np
from scipy import interpolate, special

from experiments.studies.forecast import rivals
from experiments.studies.forecast.backtest import FEWEST_COUNTS
from experiments.studies.forecast.futures import Futures
from experiments.studies.forecast.posterior import Posterior
from experiments.studies.forecast.problem import Problem
from ode.inference.rate_noise import QUARTER, SMALL, UNCOUNTED, Steps
from ode.model.outcomes import Outcome
from ode.model.structure import states_of

MODEL = "model"
LEAST_WEIGHT = 0.05
FEWEST_PATHS = 2000
MOST_WINDOWS = 24
LOOKS = 1000  # along a simple path, for a condition
POINTS = 6  # of the posterior, over which the model's past score is averaged


def _normal_crps(miss: float, deviation: float) -> float:
    score = miss / max(deviation, 1e-12)
    return miss * special.erf(score / np.sqrt(2)) + deviation * (
        np.sqrt(2) * np.exp(-(score**2) / 2) - 1
    ) / np.sqrt(np.pi)


def _windows(problem: Problem, ahead: float) -> list[tuple[int, int]]:
    """Past forecasts, by their last count and their target. None begins or ends at a small count."""
    times = problem.times
    found = []
    for last in range(FEWEST_COUNTS - 1, len(times) - 1):
        target = last + 1 + int(abs(times[last + 1 :] - times[last] - ahead).argmin())
        if times[-1] - times[last] >= 0.75 * ahead and problem.counts[last : target + 1].min() >= SMALL:
            found.append((last, target))
    if not found:
        return []
    starts = times[[last for last, _ in found]]
    chosen = np.searchsorted(starts, np.linspace(starts[0], starts[-1], MOST_WINDOWS)).clip(
        max=len(found) - 1
    )
    return [found[k] for k in np.unique(chosen)]


def _models_score(problem: Problem, point: np.ndarray, last: int, target: int) -> float:
    """The Gaussian filter's, with the counts between the two hidden."""
    with_count = np.flatnonzero(problem.steps.counted != UNCOUNTED)
    steps = Steps._make(part[: with_count[target - 1] + 1].copy() for part in problem.steps)
    steps.counted[with_count[last : target - 1]] = UNCOUNTED
    steps.turnover[:] = np.nan
    chance, score = (part[-1] for part in problem.surprises(point, steps))
    deviation = np.exp(np.minimum(-chance - score**2 / 2, 50)) / np.sqrt(2 * np.pi) / problem.counts[target]
    return _normal_crps(score * deviation, deviation)


def past_scores(problem: Problem, posterior: Posterior, ahead: float) -> tuple[dict[str, float], float]:
    """The mean CRPS of log counts, and about how many independent forecasts that rests on.

    The rivals are fitted afresh for each. The model's parameters have seen all the counts, which flatters it.
    """
    ahead = min(ahead, problem.times[-1] / 3)
    windows = _windows(problem, ahead)
    if not windows:
        return {}, 0.0
    times, logs = problem.times, rivals.logs_of(problem.counts)
    points = posterior.points[np.searchsorted(posterior.weights.cumsum(), (np.arange(POINTS) + 0.5) / POINTS)]
    scores = {MODEL: [_models_score(problem, point, *window) for point in points for window in windows]}
    simple = rivals.fitted(times, problem.counts, problem.quarter / QUARTER, [last for last, _ in windows])
    for (last, target), trends in zip(windows, simple, strict=True):
        for name, trend in trends.items():
            mean, deviation = trend.law(times[target] - times[last])
            scores.setdefault(name, []).append(_normal_crps(logs[target] - mean, deviation))
    independent = min(len(windows), (times[windows[-1][1]] - times[windows[0][0]]) / ahead)
    return {name: float(np.mean(own)) for name, own in scores.items()}, float(independent)


def weights_of(problem: Problem, posterior: Posterior, ahead: float) -> dict[str, float]:
    """Each one's is as 1 over its past score, to the power of the independent forecasts that were scored."""
    scores, independent = past_scores(problem, posterior, ahead)
    if not scores and not problem.steps.small.any():  # too few counts to tell them apart
        scores = dict.fromkeys([MODEL, *rivals.NAMES], 1.0)
    if not scores or not np.isfinite(list(scores.values())).all():
        return {MODEL: 1.0}
    weights = special.softmax(-independent * np.log(np.array(list(scores.values())) + 1e-12))
    weights[weights < LEAST_WEIGHT] = 0
    return {name: float(x / weights.sum()) for name, x in zip(scores, weights, strict=True) if x}


class Pool(NamedTuple):
    """Paths of the party's count. The first are the model's replicates, which repeat if they are too few."""

    weights: dict[str, float]
    replicate: np.ndarray  # by path: the model's that it is, or is paired with
    simple: np.ndarray  # the counts of the rest, by path and time
    times: np.ndarray  # of those: the recorded ones, and many between if a condition is watched

    def of(self, runs: Futures, plain: Futures, times: np.ndarray, problem: Problem) -> Futures:
        """The model's `runs`, pooled.

        A simple path gains the people that its replicate has over the `plain` runs, or loses the same share.
        """
        pooled = Futures._make(part[self.replicate] for part in runs)
        if not len(self.simple):
            return pooled
        rest = slice(-len(self.simple), None)
        after, before = (one.counted[self.replicate[rest]] for one in (runs, plain))
        kept = np.divide(after, before, out=np.ones(after.shape), where=after < before)
        kept, gained = (
            interpolate.make_interp_spline(times, part, k=1, axis=1)(self.times)
            for part in (kept, (after - before).clip(0))
        )
        counts = (self.simple * kept + gained).round().clip(0, problem.setup.size)
        pooled.counted[rest] = counts[:, np.searchsorted(self.times, times)]
        pooled.ends[rest] = _first(counts == 0, self.times)
        for number, outcome in enumerate(problem.setup.strategy.outcomes):
            if (condition := outcome.condition) and is_of_the_party(outcome, problem):
                holds = condition.direction * counts >= condition.needed(problem.setup.size)
                pooled.firsts[rest, number] = _first(holds, self.times)
        return pooled


def _first(holds: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.where(holds.any(axis=1), times[holds.argmax(axis=1)], np.inf)


def is_of_the_party(outcome: Outcome, problem: Problem) -> bool:
    """Whether it needs only the party's total, which is all that a simple forecast has."""
    states = outcome.condition.left if outcome.condition else outcome.states
    has_rival = outcome.condition and outcome.condition.right
    return set(states) == set(states_of(problem.setup.parameters, "party")) and not has_rival


def meets_a_new_change(problem: Problem, ahead: float) -> bool:
    """Whether one that does not recur begins or ends in that span, which no simple forecast can know."""
    changes = problem.calendar.since(problem.times[-1]).changes
    return any(
        0 <= time < ahead for one in changes if not one.every for span in one.spans(ahead) for time in span
    )


def may_pool(problem: Problem) -> bool:
    """Not for a small party, whose chance the model knows best; nor if the user has ruled out all fortune.

    Nor for counts that never change, from which a simple forecast would be certain.
    """
    held = problem.unknowns.held
    has_no_fortune = held.get("wander") == held.get("shock") == 0
    return bool(problem.counts[-1] >= SMALL and np.ptp(problem.counts)) and not has_no_fortune


def pool_of(
    weights: dict[str, float], problem: Problem, times: np.ndarray, replicates: int, rng: np.random.Generator
) -> Pool:
    simple = {name: weight for name, weight in weights.items() if name != MODEL}
    if not simple:
        return Pool(weights, np.arange(replicates), np.empty((0, len(times))), times)
    count = replicates * math.ceil(FEWEST_PATHS / replicates)
    [trends] = rivals.fitted(
        problem.times, problem.counts, problem.quarter / QUARTER, [len(problem.times) - 1]
    )
    if problem.setup.strategy.conditions:
        parts = math.ceil(LOOKS / (len(times) - 1))
        times = np.interp(np.arange(parts * (len(times) - 1) + 1) / parts, np.arange(len(times)), times)
    logs = [trends[name].paths(times, int(weight * count), rng) for name, weight in simple.items()]
    return Pool(weights, np.arange(count) % replicates, rivals.people_of(np.concatenate(logs)), times)
