"""Results by place, against independent people and against far larger ensembles."""

import math
from unittest import mock

import numpy as np
from scipy import stats

import experiments
from tests.benchmarks.calibration.coverage import covers, tally
from tests.models import birth_and_death
from tests.placed import table

TRIALS = 300
FOUNDER_TRIALS = 100
SIZES = np.array([1, 4, 30])
JOINING = np.array([0.5, 0.1, 0.01])


def repeated(study, scenario, trials, **options):
    with mock.patch("experiments.framework.runner.drawn", lambda *_: {}):
        return [study(scenario.replace({"run.seed": k}), workers=1, **options) for k in range(trials)]


def _by_place(results, name, column, truths, prefix=None):
    prefix = f"{column}_" if prefix is None else prefix
    for result in results:
        rows = result.tables[name]
        for low, high, truth in zip(rows[f"{prefix}low"], rows[f"{prefix}high"], truths, strict=True):
            yield None if math.isnan(low) else covers(low, high, truth)


def _independent(runs):
    places = {"file": table(SIZES, joining=JOINING), "mixing": "size", "local": 1}
    values = {"places": places, "transition.3.rate": "canvass + joining", "outcomes.seats.places": "M >= 25%"}
    scenario = birth_and_death(0, b=0, until=2, samples=3, replicates=runs).replace(values)
    found = repeated(experiments.run, scenario, TRIALS)
    setting = f"people join and resign by themselves in three places; {runs} runs"
    share = JOINING / (JOINING + 0.5) * -np.expm1(-2 * (JOINING + 0.5))
    reached = -np.expm1(-2 * SIZES * JOINING)
    medians = -np.log1p(-reached / 2) / (SIZES * JOINING)
    seats = stats.binom.sf(np.ceil(SIZES / 4) - 1, SIZES, share).sum()
    yield tally("a place's chance of being reached", setting, _by_place(found, "arrivals", "", reached, ""))
    yield tally("its median time of arrival", setting, _by_place(found, "arrivals", "median", medians))
    yield tally("a place's people", setting, _by_place(found, "place_endings", "party", SIZES * share))
    entries = [one.summary["outcomes"]["seats"] for one in found]
    yield tally("seats", setting, (covers(one["low"], one["high"], seats) for one in entries))


def _spreading(runs):
    values = {"places": {"grid": [1, 6], "size": 60, "local": 0.9}, "initial.places.r1c1.M": 3}
    scenario = birth_and_death(0, b=1, until=15, samples=6).replace(
        values | {"outcomes.seats.places": "M > 10%"}
    )
    truth = experiments.run(scenario.replace({"run.replicates": 200_000, "run.seed": 10**6, "run.keep": 1}))
    found = repeated(experiments.run, scenario.replace({"run.replicates": runs}), TRIALS)
    setting = f"three founders at one end of six places; {runs} runs"
    for column, name in (("party", "a place's people"), ("extinctions", "a place's local extinctions")):
        yield tally(
            name, setting, _by_place(found, "place_endings", column, truth.tables["place_endings"][column])
        )
    totals = [
        ("places", name, "a total over places") for name in ("reached", "present", "extinctions", "returns")
    ]
    for group, name, interval in [*totals, ("outcomes", "seats", "seats")]:
        entries = [one.summary[group][name] for one in found]
        held = (covers(one["low"], one["high"], truth.summary[group][name]["mean"]) for one in entries)
        yield tally(interval, f"{name}: {setting}", held)


def _converging(name, start):
    places = {"file": table([100, 300, 600], lean=[2, 1, 1.5]), "mixing": "size", "local": 0.95}
    scenario = birth_and_death(0, until=10, samples=11, replicates=40)
    scenario = scenario.replace({"places": places, "transition.1.rate": "b * lean"} | start)
    sizes = {"sizes": [300, 5000]}
    truth = experiments.converge(scenario.replace({"run.replicates": 20_000, "run.seed": 10**6}), **sizes)
    found = repeated(experiments.converge, scenario, FOUNDER_TRIALS, **sizes)
    held = _by_place(found, "errors", "error", truth.tables["errors"].error)
    yield tally("`converge`: the error among places", f"{name}; 40 runs", held)


def _founders():
    places = {"file": table([24, 20, 16]), "mixing": "size", "local": 0.9}
    scenario = birth_and_death(0, b=4, until=6).replace(
        {"places": places, "transition.1.response": {"power": 2}}
    )
    sets = experiments.founders(scenario, count=4, method="exact").tables["sets"]
    exact = {
        frozenset(name.split("; ")): chance for name, chance in zip(sets.founders, sets.survival, strict=True)
    }

    def chance(founders):
        return exact[frozenset(f"{people} in {place}" for place, people in founders.items())]

    options = {"count": 4, "method": "simulation", "budget": 2000, "runs": 500}
    found = [one.summary for one in repeated(experiments.founders, scenario, FOUNDER_TRIALS, **options)]
    setting = "four founders who need a core, in three places; 500 runs"
    best = (covers(one["survival"]["low"], one["survival"]["high"], chance(one["founders"])) for one in found)
    yield tally("`founders`: the best places' chance", setting, best)
    gains = [
        (
            one["together_over_spread"],
            chance(one["rivals"]["together"]["founders"]) - chance(one["rivals"]["spread"]["founders"]),
        )
        for one in found
    ]
    yield tally(
        "`founders`: together over spread", setting, (covers(x["low"], x["high"], gain) for x, gain in gains)
    )
    yield tally(
        "power: together is shown to be better",
        f"a gain of {100 * max(gain for _, gain in gains):.0f} points",
        (x["low"] > 0 for x, _ in gains),
    )


def measure():
    for runs in (10, 100):
        yield from _independent(runs)
        yield from _spreading(runs)
    yield from _converging("5% start everywhere", {"initial.shares.M": 0.05})
    yield from _converging("ten in 1,000 start in one place", {"initial.places.A.M": 10})
    yield from _founders()
