"""Real registers of parties, half of which were set aside before the forecast was tuned.

    python -m tests.benchmarks.registers MARYLAND.csv SOUTH_DAKOTA.csv tuned|aside

Maryland's file is long, with `date`, `party`, `active` and the flows, and the electorate as the party TOTAL.
South Dakota's has `date`, `county`, `party` and `voters`.
"""

import logging
import sys
from unittest import mock

import numpy as np
import pandas as pd

from abm.parallel.workers import Workers
from experiments.framework.context import Context
from experiments.framework.options import checked_options
from experiments.scenario.reading import load_settings
from experiments.studies.forecast import Options, backtest, posterior, rivals, sampling
from experiments.studies.forecast.compute import task_of
from experiments.studies.forecast.outlook import Outlook
from ode._support.checks import InputError
from tests.benchmarks.common import row

TUNED = {
    "Maryland": ["GRN", "LIB", "REP", "WCP"],
    "South Dakota": ["libertarian", "democratic"],
    "Minnehaha": ["libertarian"],
    "Brown": ["libertarian"],
}
SET_ASIDE = {
    "Maryland": ["DEM", "UNAF", "OTH"],
    "South Dakota": ["republican", "constitution", "npa_ind"],
    "Pennington": ["libertarian"],
    "Lincoln": ["libertarian"],
}
FREE = ["gamma", "delta", "voter_share"]
HORIZONS = (1, 2, 4)
ORIGINS = 7  # of each series, evenly spaced
METHODS = ("pool", "model", *rivals.NAMES)
SINCE = "1992"
FEWEST = 30  # a county's series begins after its last count below this
MAJOR = 0.1  # a party that passes this share of the electorate is given all of that to grow in


def _series(maryland, south_dakota, place, party):
    if place == "Maryland":
        everyone = maryland[maryland.party == "TOTAL"].set_index("date").active
        own = maryland[maryland.party == party].drop(columns="party").rename(columns={"active": "members"})
        return own.assign(electorate=own.date.map(everyone))
    rows = south_dakota[(south_dakota.party != "inactive") & (south_dakota.date >= SINCE)]
    rows = rows if place == "South Dakota" else rows[rows.county == place]
    own = rows[rows.party == party].groupby("date").voters.sum()
    own = own[own[::-1].cummin()[::-1] >= FEWEST]
    return pd.DataFrame(
        {"members": own, "electorate": rows.groupby("date").voters.sum()[own.index]}
    ).reset_index()


def registers(maryland, south_dakota, chosen):
    """Each one's name, table, and options."""
    files = pd.read_csv(maryland), pd.read_csv(south_dakota)
    for place, parties in chosen.items():
        for party in parties:
            table = _series(*files, place, party)
            is_major = (table.members / table.electorate).max() > MAJOR
            yield f"{place}, {party}", table, {"target_share": 1} if is_major else {}


def _targets(series, ahead):
    try:
        return dict(backtest.origins(series.times, series.members > 0, ahead, 1))
    except InputError:
        return {}


def _scores(name, table, options):
    """As `--backtest`, but one posterior serves all the horizons."""
    options = checked_options(Options, options | {"data": table, "ahead": 1, "free": FREE}, {})
    with Workers(1) as workers, Context(load_settings("registration")) as context:
        task, series = task_of(options, context)
        targets = {ahead: _targets(series, ahead) for ahead in HORIZONS}
        lasts = sorted(targets[1])
        for last in sorted(
            {lasts[k] for k in np.linspace(0, len(lasts) - 1, ORIGINS).round().astype(int)} if lasts else ()
        ):
            problem = task.problem(series.rows(np.arange(last + 1)))
            found = posterior.posterior(problem, lambda *_: workers, 1, last + 1)
            [simple] = rivals.fitted(series.times, series.members, 1, [last])
            for ahead in (ahead for ahead in HORIZONS if last in targets[ahead]):
                target = targets[ahead][last]
                times = np.array([0, series.times[target] - series.times[last]])
                outlook = Outlook(problem, found, times, 200, 1, last + 1)
                runs = outlook.runs(workers)
                pooled = outlook.pool(model_only=False).of(runs, runs, times, problem)
                draws = {"pool": pooled.counted[:, 1], "model": runs.counted[:, 1]}
                for method, own in (
                    draws | {key: one.draws(times[1]) for key, one in simple.items()}
                ).items():
                    score = backtest.score(own, series.members[target])
                    yield {"series": name, "ahead": ahead, "method": method} | score._asdict()


def report(scores):
    row("years ahead", "forecasts", "measure", *METHODS)
    for ahead, rows in scores.groupby("ahead"):
        by_series = rows.pivot_table("crps", "series", "method")
        measures = {
            "CRPS over no change's": np.exp(np.log(by_series.div(by_series.no_change, axis=0)).mean()).map(
                "{:.2f}".format
            ),
            "CRPS in people": rows.groupby("method").crps.mean().map("{:,.0f}".format),
            "CRPS of log counts": rows.groupby("method").log_crps.mean().map("{:.3f}".format),
            "the 90% band held": rows.groupby("method").covered.mean().map("{:.0%}".format),
        }
        for measure, values in measures.items():
            row(ahead, len(rows) // len(METHODS), measure, *values[list(METHODS)])
    row("series", "forecasts", *METHODS)
    for name, rows in scores.groupby("series", sort=False):
        row(
            name,
            len(rows) // len(METHODS),
            *rows.groupby("method").crps.mean()[list(METHODS)].map("{:,.1f}".format),
        )


if __name__ == "__main__":
    logging.getLogger("groundswell").setLevel(logging.ERROR)
    *paths, which = sys.argv[1:]
    every = registers(*paths, {"tuned": TUNED, "aside": SET_ASIDE}[which])
    with mock.patch.object(posterior, "ENSEMBLES", 1), mock.patch.object(sampling, "MOST_ROUNDS", 4):
        report(pd.DataFrame([score for register in every for score in _scores(*register)]))
