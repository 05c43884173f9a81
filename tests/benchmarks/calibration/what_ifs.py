"""A what-if's gain and a change's factor, where people leave by themselves and so every law is binomial."""

import math
from unittest import mock

import numpy as np

from experiments import fit, forecast
from tests.benchmarks.calibration.coverage import covers, tally
from tests.forecasts import STILL, independent, yearly

TRIALS = 60
FACTOR = "change.1.multiply.leave"


def _counts(rng, first, rates):
    counts = [first]
    for rate in rates:
        counts.append(rng.binomial(counts[-1], math.exp(-rate)))
    return counts


def _gains(first):
    for seed in range(TRIALS):
        rng = np.random.default_rng([first, seed])
        rate = math.exp(rng.normal(math.log(0.1), math.log(2) / 1.96))
        counts = _counts(rng, first, [rate] * 4)
        found = forecast(
            independent(10_000, seed=seed),
            data=yearly(counts),
            ahead=3,
            fix=STILL,
            prior={"leave": [0.05, 0.2]},
            what_if={"change": [{"at": 0, "multiply": {"leave": 0.5}}]},
            workers=1,
        ).summary["what_ifs"][0]
        yield covers(found["low"], found["high"], counts[-1] * (math.exp(-1.5 * rate) - math.exp(-3 * rate)))


def _factors():
    season = {"at": 1, "lasts": 1, "every": 4, "multiply": {"leave": 2}}
    for seed in range(TRIALS):
        counts = _counts(np.random.default_rng(seed), 20_000, [0.05, 0.15, 0.05, 0.05] * 4)
        scenario = independent(10**5).replace({"change": [season]})
        found = fit(scenario, data=yearly(counts), free=FACTOR, starts=1).summary
        yield covers(*found["intervals"][FACTOR], 3)


def measure():
    with mock.patch("experiments.framework.runner.drawn", return_value={}):
        for first in (200, 5000):
            found = tally("`forecast`: a what-if's 90% interval", f"from {first:,} people", _gains(first))
            yield found._replace(required=0.85)
        yield tally("`fit`: a change's factor", "17 counts from 20,000, and four seasons", _factors())
