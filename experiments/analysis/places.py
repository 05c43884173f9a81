"""What the runs of an ensemble did in each place. It takes them a batch at a time."""

import numpy as np
import pandas as pd

from abm.engines.common.tally import seats_needed
from abm.parallel.workers import Arrays
from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Estimate, Moments, median, proportion_bounds
from ode._support import checks
from ode.model.states import columns
from ode.model.structure import party_or_movement

KEPT_ARRIVALS = 20_000_000
ARRIVAL_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
ROW_BYTES = 150  # of places.csv and of the mean field's table, for each state
# What is counted in each place, and over all places:
MEASURES = ("party", "extinctions", "returns")
TOTALS = ("reached", "present", "extinctions", "returns")


def shares_by_place(setup: SimulationSetup, times: np.ndarray, shares: np.ndarray) -> pd.DataFrame:
    """From shares by place, time and state."""
    assert setup.places is not None
    names = np.array(list(setup.places.names), object)
    labels = {"place": np.repeat(names, len(times)), "time": np.tile(times, len(names))}
    by_state = shares.reshape(-1, len(setup.states)).T
    return pd.DataFrame(labels | dict(zip(columns(setup.states), by_state, strict=True)))


class PlaceSummary:
    def __init__(self, setup: SimulationSetup, times: np.ndarray) -> None:
        assert setup.places is not None
        self._setup = setup
        self._places = places = setup.places
        self._times = times
        needed = ROW_BYTES * len(places) * len(times) * len(setup.states)
        checks.fits_in_memory(f"the tables of {len(places):,} places", needed, "lower run.samples")
        self.count = 0
        self.timed_runs = 0  # the first so many, whose times of arrival are kept
        self._people = np.zeros((len(places), len(times), len(setup.states) - 1), np.int64)
        self._present = np.zeros((len(places), len(times)), np.int64)
        self._seats = np.zeros((len(places), len(setup.strategy.seats)), np.int64)
        self._reached = np.zeros(len(places), np.int64)
        self._measures = {name: Moments(len(places)) for name in MEASURES}
        self._totals = {name: Moments(1) for name in TOTALS}
        self._arrivals: list[tuple[np.ndarray, np.ndarray]] = []
        self._room = KEPT_ARRIVALS

    def add(self, batch: Arrays) -> None:
        runs = len(batch["events"])
        self._people[batch["places"]] += batch["place_people"].astype(np.int64)
        self._present[batch["places"]] += batch["place_present"].astype(np.int64)
        self._seats[batch["places"]] += batch["place_seats"]
        visits = batch["visits"]
        self._reached += np.bincount(visits["place"], minlength=len(self._reached))
        counts = {
            "party": visits["party"],
            "reached": np.ones(len(visits)),
            "present": visits["party"] > 0,
            "extinctions": visits["emptied"],
            "returns": visits["emptied"] - (visits["party"] == 0),
        }
        for name, moments in self._measures.items():
            moments.add(visits["place"], counts[name])
        for name, moments in self._totals.items():
            moments.add(np.zeros(runs, int), np.bincount(visits["run"], counts[name], runs))
        if self.timed_runs == self.count:
            fitting = int(visits["run"][self._room]) if len(visits) > self._room else runs
            kept = visits[visits["run"] < fitting]
            self._arrivals.append((kept["place"].copy(), kept["arrival"].copy()))
            self._room -= len(kept)
            self.timed_runs += fitting
        self.count += runs

    def frame(self) -> pd.DataFrame:
        """By place and time, the mean share in each state and the chance that the party has someone there."""
        everyone = self.count * self._places.sizes[:, None, None]
        people = np.concatenate([everyone - self._people.sum(axis=2, keepdims=True), self._people], axis=2)
        return shares_by_place(self._setup, self._times, people / everyone).assign(
            present=self._present.ravel() / self.count
        )

    def _chances(self, name: str, hits: np.ndarray, prefix: str) -> dict[str, np.ndarray]:
        low, high = proportion_bounds(hits, self.count)
        return {name: hits / self.count, f"{prefix}low": low, f"{prefix}high": high}

    def arrivals(self) -> pd.DataFrame:
        """Each place's chance of being reached, and the first time among the runs that reach it."""
        places, times = (np.concatenate(part) for part in zip(*self._arrivals, strict=True))
        order = np.argsort(places, kind="stable")
        found = np.full((len(self._places), len(ARRIVAL_QUANTILES) + 2), np.nan)
        ends = np.cumsum(np.bincount(places, minlength=len(found)))
        for place, own in enumerate(np.split(times[order], ends[:-1])):
            if len(own):
                found[place] = *np.quantile(own, list(ARRIVAL_QUANTILES.values())), *median(own)[1:]
        timing = dict(zip([*ARRIVAL_QUANTILES, "median_low", "median_high"], found.T, strict=True))
        return pd.DataFrame(
            {"place": list(self._places.names)} | self._chances("chance", self._reached, "") | timing
        )

    def endings(self) -> pd.DataFrame:
        """By place: the party's people and presence at the end, its extinctions and returns, and seats."""
        sizes = self._places.sizes
        table = {"place": list(self._places.names), "size": sizes}
        for name, moments in self._measures.items():
            estimates = moments.estimates(self.count, sizes if name == "party" else np.inf)
            table |= dict(zip([name, f"{name}_low", f"{name}_high"], estimates, strict=True))
            if name == "party":
                table |= self._chances("present", self._present[:, -1], "present_")
        weights, needed = seats_needed(self._setup)
        for outcome in self._setup.strategy.outcomes:
            if outcome.seat:
                seat = self._setup.strategy.seats.index(outcome.seat)
                hits = self._seats[:, seat] + self.count * (weights[seat, 0] * sizes >= needed[seat])
                table |= self._chances(f"wins_{outcome.name}", hits, f"wins_{outcome.name}_")
        return pd.DataFrame(table)

    def totals(self) -> dict[str, Estimate]:
        """The mean number in a run of each of TOTALS."""
        found = {}
        for name, moments in self._totals.items():
            most = len(self._places) if name in ("reached", "present") else np.inf
            found[name] = Estimate(*(float(part[0]) for part in moments.estimates(self.count, most)))
        return found


def party_shares(setup: SimulationSetup, table: pd.DataFrame) -> np.ndarray:
    """By place and time, from a table like places.csv."""
    names = [columns(setup.states)[state] for state in party_or_movement(setup.parameters)]
    return table[names].sum(axis=1, skipna=False).to_numpy().reshape(-1, table.time.nunique())
