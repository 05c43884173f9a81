"""The ties of a few people as the master equation takes them. Each switch of a record begins a span."""

import bisect
import functools
import itertools
import math

import numpy as np

from abm.networks.network import Layer
from abm.networks.replay import Replay
from abm.population.setup import SimulationSetup
from ode.master.uniformisation import Span, spans_of
from ode.model.parameters import Parameters, ties_of
from ode.model.places import localised


def _pressure(layer: Layer, size: int, time: float | None) -> np.ndarray:
    if layer.graph is None:
        return (1 - np.eye(size)) / size
    weights = layer.graph.in_adjacency.toarray().astype(float)
    mean = weights.sum() / size
    if layer.replay and time is not None:
        spells, present = layer.replay.spells, layer.replay.at(time)
        weights = np.zeros((size, size))
        weights[spells.head[present], spells.tail[present]] = (
            spells.weight[present] if len(spells.weight) else 1
        )
        weights = weights if layer.graph.directed else weights + weights.T
    totals = mean if layer.coupling == "edge" else weights.sum(axis=1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1)


def pressure_of(setup: SimulationSetup, time: float | None = None) -> np.ndarray:
    """By layer. Without a `time`, a record has all its ties at once."""
    return np.array([_pressure(layer, setup.size, time) for layer in setup.layers])


def _passes(replay: Replay, until: float) -> int:
    return math.ceil(until / replay.span) if replay.repeats else 1


def count_switches(setup: SimulationSetup, until: float) -> int:
    """Before `until`, or a little more. It lists no repeat of them."""
    replays = [layer.replay for layer in setup.layers if layer.replay]
    return sum(_passes(one, until) * int(np.searchsorted(one.switches(), until)) for one in replays)


def spans_for(setup: SimulationSetup, until: float) -> list[Span]:
    spans = spans_of(setup.periods, until)
    if not setup.has_replay:
        return spans
    times = np.array([*(span.start for span in spans), until])
    for replay in filter(None, (layer.replay for layer in setup.layers)):
        times = np.union1d(
            times, replay.span * np.arange(_passes(replay, until))[:, None] + replay.switches()
        )

    @functools.cache
    def at_moment(parameters: Parameters, moment: bytes) -> Parameters:
        return localised(parameters, ties=ties_of(parameters)._replace(moment=moment))

    found = []
    for start, end in itertools.pairwise(times[times <= until].tolist()):
        rates = spans[bisect.bisect_right(spans, start, key=lambda span: span.end)].parameters
        found.append(Span(start, end, at_moment(rates, pressure_of(setup, (start + end) / 2).tobytes())))
    return found
