"""The real series and the times of docs/guides/forecasting.md.

python -m tests.benchmarks.forecasts real MARYLAND.csv SOUTH_DAKOTA.csv
python -m tests.benchmarks.forecasts steady
python -m tests.benchmarks.forecasts time
"""

import logging
import sys
import time

import numpy as np
import pandas as pd

from experiments import Scenario, forecast
from tests.benchmarks.calibration.forecast import setting
from tests.benchmarks.common import row
from tests.counted import Party


def _scores(name, table):
    cells = []
    for prefix in ("", "baseline_"):
        covered = f"{table[prefix + 'covered'].sum()} of {len(table)}"
        cells += [
            covered,
            f"{table[prefix + 'crps'].mean():,.0f}",
            f"{table[prefix + 'log_crps'].mean():.3f}",
        ]
    row(name, *cells, (~table.converged).sum())


def real(maryland, south_dakota):
    """Maryland's file is long, with `date`, `party` and `active`, and the electorate as the party TOTAL."""
    wide = pd.read_csv(maryland).pivot(index="date", columns="party", values="active").reset_index()
    series = {
        f"Maryland's {name}": wide[["date", party, "TOTAL"]]
        .dropna()
        .set_axis(["date", "members", "registered"], axis=1)
        for party, name in (("GRN", "Greens"), ("LIB", "Libertarians"))
    }
    series["South Dakota's Libertarians"] = south_dakota
    row("series", "covered", "CRPS", "of logs", "the walk covered", "its CRPS", "of logs", "not converged")
    tables = []
    for name, data in series.items():
        tables.append(forecast(data, ahead=2, backtest=True).tables["backtest"])
        _scores(name, tables[-1])
    _scores("pooled", pd.concat(tables))


def steady():
    """One set of rates, no wander and exact counts, of which the forecast is told nothing."""
    rates = {"gamma": 6, "delta": 0.16, "voter_share": 0.03}
    values = rates | {"count_error": 0, "wander": 0, "shock": 0}
    for members in (10_000, 100, 10):
        for found in setting("steady", members, 20, lambda rng: values, list(rates)):
            row(*found.cells()[:3])


def times():
    values = {
        "gamma": 6,
        "delta": 0.16,
        "voter_share": 0.03,
        "count_error": 0.01,
        "wander": 0.1,
        "shock": 0.3,
    }
    row("party", "months apart", "lowest and highest count", "seconds", "core-seconds")
    forecast(pd.DataFrame({"year": range(4), "members": [31, 29, 30, 28]}), ahead=1)  # compiles
    for members in (10_000, 100, 10):
        rng = np.random.default_rng(1)
        while not (counts := Party(rng, 200 * members, members, values).history(rng, 200, 1))[-1]:
            pass
        data = pd.DataFrame({"year": np.arange(200) / 4, "members": counts})
        scenario = Scenario.load("registration", set={"population.size": 200 * members})
        began = time.perf_counter(), time.process_time()
        forecast(scenario, data=data, ahead=4)
        spent = time.perf_counter() - began[0], time.process_time() - began[1]
        row(
            f"{members:,}",
            3,
            f"{counts.min():,} to {counts.max():,}",
            *(f"{seconds:.0f}" for seconds in spent),
        )


if __name__ == "__main__":
    logging.getLogger("groundswell").setLevel(logging.ERROR)
    {"real": real, "steady": steady, "time": times}[sys.argv[1]](*sys.argv[2:])
