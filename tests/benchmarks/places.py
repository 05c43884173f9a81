"""SIS among real counties, on one core: beside rebop, by the number of places, and in memory.

Run it as `python places.py FOLDER [PART ...]`. The folder holds us_counties.csv, with the columns FIPS and
Population, and us_commuting.csv, with home, work and people. The part `rebop` needs the `bench` extra.
"""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import chosen, median_ratio, row

from abm.ensemble import ensemble
from abm.parallel.workers import Workers
from experiments import Scenario
from experiments.scenario.public import settings_of

FOLDER = Path(sys.argv.pop(1)).resolve()
WAYS = ("commuting", "mixing")
SOUTH_DAKOTA = "46"


def sis(places, start=None, until=10):
    return Scenario(
        {
            "model": {"states": ["S", "M"]},
            "transition": [
                {"from": "S", "to": "M", "by": "M", "rate": 1.2},
                {"from": "M", "to": "S", "rate": 1},
            ],
            "places": places,
            "initial": start or {"member_share": 0.004},
            "run": {"until": until, "replicates": 2, "seed": 1},
        }
    )


def counties(way, state=""):
    table = pd.read_csv(FOLDER / "us_counties.csv", dtype={"FIPS": str})
    file = table[table.FIPS.str.startswith(state)] if state else FOLDER / "us_counties.csv"
    return {"file": file, "name_column": "FIPS", way: FOLDER / "us_commuting.csv"}


class Timer:
    def __init__(self, scenario, replicates):
        self.settings = settings_of(scenario)
        self.setup = self.settings.setup()
        self.replicates = replicates
        self.run(1)

    def run(self, replicates):
        with Workers(1) as workers:
            records = list(ensemble(workers, self.setup, self.settings.run.times, replicates, 1))
        self.finals = np.concatenate([record.counts[:, -1, 1] for record in records])
        return workers.seconds, sum(int(record.events.sum()) for record in records)

    def a_run(self):
        return self.run(self.replicates)[0] / self.replicates

    def an_event(self):
        seconds, events = self.run(self.replicates)
        return seconds / events


def against_rebop():
    import rebop

    row("flows as", "rebop's reactions", "rebop's time over ours", "z of the final means")
    for way in WAYS:
        ours = Timer(sis(counties(way, SOUTH_DAKOTA)), 40)
        places = ours.setup.places
        shares = (places.mixing.visits @ places.mixing.crowds).tocoo()
        solver = rebop.Gillespie()
        for home, other, share in zip(shares.row, shares.col, shares.data, strict=True):
            solver.add_reaction(
                1.2 * share / places.sizes[other], [f"S{home}", f"M{other}"], [f"M{home}", f"M{other}"]
            )
        for home in range(len(places)):
            solver.add_reaction(1, [f"M{home}"], [f"S{home}"])
        finals = []

        def theirs(solver=solver, sizes=places.sizes, people=int(ours.setup.start[1]), finals=finals):
            members = np.random.default_rng(len(finals)).multivariate_hypergeometric(sizes, people)
            start = {f"M{k}": int(count) for k, count in enumerate(members)}
            start |= {f"S{k}": int(count) for k, count in enumerate(sizes - members)}
            began = time.perf_counter()
            result = solver.run(start, tmax=10, nb_steps=100, rng=len(finals), sparse=True)
            seconds = time.perf_counter() - began
            finals.append(sum(int(result[f"M{k}"][-1]) for k in range(len(sizes))))
            return seconds

        ratio = median_ratio(theirs, ours.a_run)
        error = np.std(ours.finals, ddof=1) * np.sqrt(1 / len(finals) + 1 / len(ours.finals))
        z = (statistics.mean(finals) - ours.finals.mean()) / error
        row(way, f"{shares.nnz + len(places):,}", f"{ratio:.0f}", f"{z:.1f}")


def by_number_of_places():
    row("flows as", "ns an event among 66 counties", "among 3,142, over that")
    for way in WAYS:
        few = Timer(sis(counties(way, SOUTH_DAKOTA)), 150)
        many = Timer(sis(counties(way)), 1)
        row(way, f"{1e9 * few.an_event():.0f}", f"{median_ratio(many.an_event, few.an_event, 5):.2f}")


def quiet_places():
    def grid(side):
        places = {"grid": [side, side], "size": 1000, "local": 0.9}
        return Timer(sis(places, {"places": {"r5c5": {"M": 20}}}), 5000)

    row(
        "a run of 20 founders among 90,000 places, over among 100",
        f"{median_ratio(grid(300).a_run, grid(10).a_run):.2f}",
    )


def memory():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "us.toml").write_text(sis(counties("commuting")).to_toml())
        command = [sys.executable, "-m", "experiments", "run", "us.toml", "--workers", "1", "--out", "out"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    row("a whole `run` of 3,142 counties, at its peak", f"{peak:.2f} GiB")


if __name__ == "__main__":
    for part in chosen(
        {"memory": memory, "rebop": against_rebop, "places": by_number_of_places, "quiet": quiet_places}
    ):
        part()
