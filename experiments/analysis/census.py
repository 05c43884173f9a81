"""Who joined the party in the runs of an ensemble, and how long they stayed. It takes a batch at a time."""

import numpy as np
import pandas as pd
from scipy import special

from abm.engines.common.census import AGES, AT_THE_END, BEGAN, BINS, JOINS, LASTED, census_of
from abm.engines.common.timeline import Record
from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Moments, Z, proportion_bounds
from ode.model.attributes import Attributes

COUNTS = {"joins": JOINS, "party": AT_THE_END}


class CensusSummary:
    def __init__(self, setup: SimulationSetup) -> None:
        self._setup = setup
        self._census = census_of(setup)
        self._runs = 0
        self._by_bin = {name: Moments(len(self._census.edges) * BINS) for name in COUNTS}
        self._sums = np.zeros((AGES, 2))  # of the stays that BEGAN early enough, and that LASTED
        self._products = np.zeros((AGES, 2, 2))  # of those two in one run
        self._runs_with_stays = np.zeros(AGES)

    def add(self, record: Record) -> None:
        runs = len(record.stays)
        self._runs += runs
        for name, column in COUNTS.items():
            counts = record.by_attribute[..., column].reshape(runs, -1)
            self._by_bin[name].add(np.tile(np.arange(counts.shape[1]), runs), counts.ravel())
        stays = record.stays[:, ::-1].cumsum(axis=1)[:, ::-1].astype(float)
        self._runs_with_stays += (stays[:, :, BEGAN] > 0).sum(axis=0)
        for run in stays:  # in order, so that batches change no digit
            self._sums += run
            self._products += run[:, :, None] * run[:, None]

    def _bins(self) -> pd.DataFrame:
        attributes = self._setup.attributes or Attributes()
        frames = []
        for name, edges in zip(attributes.names, self._census.edges, strict=True):
            count = 1 + np.isfinite(edges).sum()
            people = (np.arange(BINS) < count) * self._setup.size / count
            ends = np.append(np.nan, edges), np.append(edges, np.nan)
            if name in attributes.columns:
                values = pd.Series(attributes.columns[name]).groupby(
                    np.searchsorted(edges, attributes.columns[name], "right")
                )
                own = values.agg(["size", "min", "max"]).reindex(range(BINS))
                people, ends = (
                    own["size"].fillna(0).to_numpy(),
                    (own["min"].to_numpy(), own["max"].to_numpy()),
                )
            frames.append(pd.DataFrame({"attribute": name, "from": ends[0], "to": ends[1], "people": people}))
        return pd.concat(frames, ignore_index=True).replace(np.inf, np.nan)

    def by_attribute(self) -> pd.DataFrame:
        """For each bin: its people, a run's mean joins from it, and the party's people in it at the end."""
        table = self._bins()
        for name, moments in self._by_bin.items():
            estimates = moments.estimates(self._runs, self._setup.size if name == "party" else np.inf)
            table[[name, f"{name}_low", f"{name}_high"]] = np.column_stack(estimates)
        return table[table.people > 0].reset_index(drop=True)

    def stays(self) -> pd.DataFrame:
        """The share of stays that last beyond each time, of those that began so long before the end.

        Stays in one run are not independent, so their number is cut by the design effect of the runs.
        """
        kept = self._sums[:, BEGAN] > 0
        began, lasted = self._sums[kept].T
        products, runs = self._products[kept], self._runs_with_stays[kept]
        share = lasted / began
        squares = (
            products[:, LASTED, LASTED]
            - 2 * share * products[:, BEGAN, LASTED]
            + share**2 * products[:, BEGAN, BEGAN]
        )
        freedom = (runs - 1).clip(1)
        variance = squares * runs / freedom / began**2 * (special.stdtrit(freedom, 0.975) / Z) ** 2
        with np.errstate(all="ignore"):
            trials = np.fmin(began, np.where(variance > 1e-15, share * (1 - share) / variance, np.inf)).clip(
                1
            )
        low, high = proportion_bounds(share * trials, trials)
        times = self._census.step * np.flatnonzero(kept)
        return pd.DataFrame(
            {"time": times, "staying": share, "low": low, "high": high, "stays": began.astype(np.int64)}
        )
