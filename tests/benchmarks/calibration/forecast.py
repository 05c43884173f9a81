"""The intervals of `forecast`, on series from an independent sampler and against the master equation."""

from unittest import mock

import numpy as np
import pandas as pd

from experiments import Scenario, forecast
from tests import club
from tests.benchmarks.calibration.coverage import covers, tally
from tests.counted import Party
from tests.forecasts import STILL

PRIORS = {
    "gamma": (0.4, 40),
    "delta": (0.01, 1),
    "voter_share": (0.003, 0.3),
    "count_error": (1e-5, 0.1),
    "wander": (1e-4, 0.7),
    "shock": (1e-4, 0.7),
}
COUNTS = 21  # half a year apart
AHEAD = 2
FUTURES = 25  # of each series, from its true last state
PEOPLE_FOR_A_MEMBER = 200
SEEDS = 60  # for each chance of dying out


def _from_the_priors(rng):
    while True:
        low, high = np.log(list(PRIORS.values())).T
        values = dict(zip(PRIORS, np.exp(rng.normal((low + high) / 2, (high - low) / 3.92)), strict=True))
        if (
            values["voter_share"] < 0.9
            and values["count_error"] < 0.5
            and max(values["wander"], values["shock"]) < 1.5
        ):
            return values


def _series(rng, members, draw):
    """Series are kept or dropped by their counts alone, which leaves a right posterior calibrated."""
    while True:
        party = Party(rng, PEOPLE_FOR_A_MEMBER * members, members, draw(rng))
        counts = party.history(rng, COUNTS, 2, most=6 * members)
        if counts is not None and counts[-1] and members / 3 <= np.median(counts) <= 3 * members:
            return party, counts


def _trial(seed, members, draw, names, flows):
    rng = np.random.default_rng([members, seed])
    party, counts = _series(rng, members, draw)
    keys = {"population.size": party.size, "run.seed": seed, "run.samples": 2, "run.replicates": 400}
    data = pd.DataFrame({"year": 2000 + np.arange(COUNTS) / 2, "members": counts})
    if flows:
        data["exits"] = [0, *np.reshape(party.exits, (-1, 2)).sum(axis=1)]
    with mock.patch("experiments.studies.forecast.plot.plot", return_value={}):
        summary = forecast(Scenario.load("registration", set=keys), data=data, ahead=AHEAD, workers=1).summary
    band = summary["count"]
    later = [party.count(rng, party.after(rng, party.state, 4 * AHEAD)) for _ in range(FUTURES)]
    estimates = summary["parameters"]
    return (
        [covers(band["low"], band["high"], count) for count in later],
        [covers(estimates[name]["low"], estimates[name]["high"], party.values[name]) for name in names],
    )


def setting(what, members, series, draw, names, *, flows=False):
    bands, intervals = zip(
        *(_trial(seed, members, draw, names, flows) for seed in range(series)), strict=True
    )
    label = f"{series} parties of about {members:,}; {what}"
    for name, trials in (("band", bands), ("parameter interval", intervals)):
        yield tally(f"`forecast`: a 90% {name}", label, np.ravel(trials).tolist())._replace(required=0.85)


def _dying_out(counts, replicates):
    exact, _ = club.dying_out(counts, 4)
    data = pd.DataFrame({"year": range(len(counts)), "members": counts})
    trials = []
    for seed in range(SEEDS):
        with mock.patch("experiments.studies.forecast.plot.plot", return_value={}):
            result = forecast(
                club.club(replicates=replicates, seed=seed), data=data, ahead=4, fix=STILL, workers=1
            )
        chance = result.summary["extinction"]
        trials.append(covers(chance["low"], chance["high"], exact))
    label = f"counts of {', '.join(map(str, counts))}; chance {exact:.2g}; {replicates:,} runs"
    return tally("`forecast`: the chance of dying out", label, trials)


def dying_out():
    yield _dying_out([9, 11, 8, 7, 4, 5, 3], 1000)
    yield _dying_out([10, 4, 1, 1, 2], 4000)
    yield _dying_out([8, 10, 9, 7, 8], 4000)


def measure():
    yield from dying_out()
    for members in (10_000, 100, 10):
        yield from setting("truths from the priors", members, 40, _from_the_priors, list(PRIORS))
