"""Ties by state and recruits by layer over an ensemble's runs, and what the layers themselves are like."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
from scipy import sparse

from abm.engines.common.timeline import Record, tie_samples
from abm.networks.network import Layer, Network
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
        for moments, counts in (
            (self._ties, record.ties[:, :, *self._pairs]),
            (self._recruits, record.recruits),
        ):
            moments.add(np.tile(np.arange(counts[0].size), runs), counts.ravel())

    def by_state(self, theory: np.ndarray | None) -> pd.DataFrame:
        """The mean number of ties between each two states. The `theory` is as `Theories.ties`."""
        states = np.array(self._setup.states, object)
        mean, low, high = self._ties.estimates(self._runs, np.inf if self._setup.fresh_graph else self._most)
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


def without_timing(network: Network) -> Network:
    """Each record becomes a graph, weighted by time together."""
    return dataclasses.replace(network, layers=tuple(layer._replace(replay=None) for layer in network.layers))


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
