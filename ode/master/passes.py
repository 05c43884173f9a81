"""Passes through time, by uniformisation, under rates that change from one span to the next.

They only add and multiply, so a tiny chance keeps its digits.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.blas import daxpy

from ode._support.progress import ProgressCallback
from ode.master.transient import TINY
from ode.model.parameters import Parameters
from ode.model.schedule import Schedule


class Steps(Protocol):
    """A chain that takes steps at a steady `rate`. Each method writes its result to `out`."""

    rate: float

    def forward(self, law: np.ndarray, out: np.ndarray) -> float:
        """The survivors' law a step later. It returns the chance of dying out in that step."""

    def backward(self, values: np.ndarray, out: np.ndarray) -> None:
        """The mean of `values` a step after each configuration, with 0 for extinction."""


StepsOf = Callable[[Parameters], Steps]


class Span(NamedTuple):
    start: float
    end: float
    parameters: Parameters


def spans_of(periods: Schedule, until: float) -> list[Span]:
    begun = [(start, parameters) for start, parameters in periods if start < until]
    ends = [*(start for start, _ in begun[1:]), until]
    return [Span(start, end, parameters) for (start, parameters), end in zip(begun, ends, strict=True)]


def steps_needed(mean: float) -> float:
    """A Poisson number exceeds this with a chance below 1e-17."""
    return mean + 9 * math.sqrt(mean) + 20


def _poisson(count: int, mean: float) -> float:
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))


def survival_from_each(
    steps_of: StepsOf, spans: Sequence[Span], alive: np.ndarray, progress: ProgressCallback
) -> np.ndarray:
    """The chance of lasting from each configuration, by the backward equation: one pass serves them all."""
    until = spans[-1].end
    values = alive.astype(float)
    spare = np.empty(len(values))
    for span in reversed(spans):
        steps = steps_of(span.parameters)
        mean = steps.rate * (span.end - span.start)
        count = int(steps_needed(mean))
        total = np.zeros(len(values))
        weights = 0.0
        for done in range(count):
            weight = _poisson(done, mean)
            if weight > TINY:
                total = daxpy(values, total, a=weight)
                weights += weight
            steps.backward(values, spare)
            values, spare = spare, values
            if done % 8 == 0:
                progress((until - span.end + (span.end - span.start) * done / count) / until)
        values = total / weights
    return values.clip(0, 1)
