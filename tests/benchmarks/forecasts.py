"""The simulated series and the times of docs/guides/forecasting.md.

python -m tests.benchmarks.forecasts steady
python -m tests.benchmarks.forecasts flows
python -m tests.benchmarks.forecasts time
"""

import logging
import sys
import time
from functools import partial

import numpy as np
import pandas as pd

from experiments import Scenario, forecast
from tests.benchmarks.calibration.forecast import setting
from tests.benchmarks.common import row
from tests.counted import Party


def steady(*, flows=False):
    """One set of rates, no wander and exact counts, of which the forecast is told nothing."""
    rates = {"gamma": 6, "delta": 0.16, "voter_share": 0.03}
    values = rates | {"count_error": 0, "wander": 0, "shock": 0}
    for members in (10_000, 100) if flows else (10_000, 100, 10):
        for found in setting("steady", members, 20, lambda rng: values, list(rates), flows=flows):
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
    {"steady": steady, "flows": partial(steady, flows=True), "time": times}[sys.argv[1]](*sys.argv[2:])
