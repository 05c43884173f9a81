"""Who joins and how long they stay, against independent people and far larger ensembles."""

import math

import numpy as np
import pandas as pd
from scipy import stats

import experiments
from tests.benchmarks.calibration.coverage import covers, tally
from tests.benchmarks.calibration.places import repeated
from tests.models import declared

TRIALS = 300
AGES = np.repeat([1, 10, 40], [30, 5, 2])
TOLD = [2, 10, 20]  # rows of stays.csv


def _joins(results, truths):
    for result in results:
        rows = result.tables["by_attribute"]
        yield from map(covers, rows.joins_low, rows.joins_high, truths)


def _stays(results, truth):
    for result in results:
        rows = result.tables["stays"]
        rows = rows[rows.index.isin(TOLD)]
        yield from map(covers, rows.low, rows.high, truth(rows.time))


def _scenario(first, start, runs, values):
    scenario = declared("SMR", [first, ("M", "R", 1)], start, party="M", until=4, samples=3, replicates=runs)
    people = {"population.nodes": pd.DataFrame({"age": AGES}), "attributes.age.column": "age"}
    return scenario.replace(people | {"transition.2.wait.weibull": 2} | values)


def measure():
    staying = stats.weibull_min(2, scale=1 / math.gamma(1.5)).sf
    ages, people = np.unique(AGES, return_counts=True)
    for runs in (10, 100):
        alone = _scenario(("S", "M", 1), {}, runs, {"transition.1.rate": "age / 100"})
        spreading = _scenario(("S", "M", 1, "M"), {"M": 1}, runs, {"transition.1.rate": "age / 3"})
        many = experiments.run(
            spreading.replace({"run.replicates": 400_000, "run.seed": 10**6, "run.keep": 0})
        )
        for setting, scenario, joins in (
            ("people join by themselves", alone, people * -np.expm1(-4 * ages / 100)),
            ("one founder among 37", spreading, many.tables["by_attribute"].joins),
        ):
            found = repeated(experiments.run, scenario, TRIALS)
            yield tally("joins by attribute", f"{setting}; {runs} runs", _joins(found, joins))
            yield tally("the share who stay", f"{setting}; {runs} runs", _stays(found, staying))
