"""Ties by state and recruits by layer over an ensemble's runs, and what the layers themselves are like."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
from scipy import sparse

from abm.engines.common.timeline import Record, tie_samples
from abm.networks.network import Layer, Network
from abm.networks.replay import Spells, replay_of
from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Moments

ACTIVITY_STEPS = 200


class TieSummary:
    """It takes a batch at a time."""

    def __init__(self, setup: SimulationSetup, times: np.ndarray) -> None:
        self._setup = setup
        self._rows = tie_samples(len(times))
        self._times = times[self._rows]
        self._pairs = np.triu_indices(len(setup.states))
        self._ties = Moments(len(self._rows) * len(self._pairs[0]))
        self._recruits = Moments(len(setup.layers))
        self._runs = 0
        self._most = 0  # ties in a run

    def add(self, record: Record) -> None:
        runs = len(record.ties)
        self._runs += runs
        self._most = max(self._most, int(record.ties[:, 0].sum(axis=(1, 2)).max()))
        ties = record.ties[:, :, *self._pairs]
        if not self._setup.fresh_graph:  # those within the first state vary only as the rest do
            ties[:, :, 0] = self._most - ties[:, :, 0]
        for moments, counts in (
            (self._ties, ties),
            (self._recruits, record.recruits),
        ):
            moments.add(np.tile(np.arange(counts[0].size), runs), counts.ravel())

    def by_state(self, theory: np.ndarray | None) -> pd.DataFrame:
        """The mean number of ties between each two states. The `theory` is as `Theories.ties`."""
        states = np.array(self._setup.states, object)
        mean, low, high = self._ties.estimates(self._runs, np.inf if self._setup.fresh_graph else self._most)
        if not self._setup.fresh_graph:
            first = slice(None, None, len(self._pairs[0]))
            mean[first], low[first], high[first] = self._most - np.array([mean, high, low])[:, first]
        table = pd.DataFrame(
            {
                "time": np.repeat(self._times, len(self._pairs[0])),
                "state": np.tile(states[self._pairs[0]], len(self._times)),
                "other_state": np.tile(states[self._pairs[1]], len(self._times)),
                "ties": mean,
                "low": low,
                "high": high,
            }
        )
        if theory is not None:
            table["pair_approximation"] = self._setup.size * theory[self._rows][:, *self._pairs].ravel()
        return table

    def recruits(self) -> pd.DataFrame:
        mean, low, high = self._recruits.estimates(self._runs, np.inf)
        names = [layer.name for layer in self._setup.layers]
        return pd.DataFrame({"layer": names, "recruits": mean, "low": low, "high": high})


def _static(layer: Layer) -> Layer:
    """If its record does not repeat, all its ties still end with that."""
    if layer.replay is None or layer.replay.repeats or layer.graph is None:
        return layer._replace(replay=None)
    ties = layer.graph.out_adjacency
    ties = (ties if layer.graph.directed else sparse.triu(ties)).tocoo()
    whole = np.zeros(ties.nnz), np.full(ties.nnz, layer.replay.span)
    spells = Spells(ties.row.astype(np.int32), ties.col.astype(np.int32), *whole, ties.data.astype(float))
    return layer._replace(replay=replay_of(spells, 0.0, layer.replay.span, 1.0, repeats=False))


def without_timing(network: Network) -> Network:
    """Each record becomes a graph, weighted by time together."""
    return dataclasses.replace(network, layers=tuple(map(_static, network.layers)))


def activity(layers: tuple[Layer, ...]) -> pd.DataFrame:
    """For each record, the mean number of ties at once in each of some equal steps."""
    frames = []
    for layer in layers:
        if layer.replay:
            edges = np.linspace(0, layer.replay.span, ACTIVITY_STEPS + 1)
            steps = {"start": edges[:-1], "end": edges[1:], "ties": layer.replay.time_together(edges)}
            frames.append(pd.DataFrame({"layer": layer.name} | steps))
    table = pd.concat(frames, ignore_index=True)
    return table if layers[0].name else table.drop(columns="layer")


def _pairs(graph: Network) -> sparse.csr_array:
    linked = graph.in_adjacency.astype(bool)
    return sparse.triu(linked + linked.T, 1, format="csr")


def overlap(layers: tuple[Layer, ...]) -> pd.DataFrame:
    """For each two graphs, the pairs who are tied in both, and their share of those tied in either."""
    pairs = {layer.name: _pairs(layer.graph) for layer in layers if layer.graph}
    rows = []
    for (name, own), (other, theirs) in itertools.combinations(pairs.items(), 2):
        both = own.multiply(theirs).nnz
        rows.append((name, other, both, both / max(1, own.nnz + theirs.nnz - both)))
    return pd.DataFrame(rows, columns=["layer", "other_layer", "pairs", "jaccard"])
