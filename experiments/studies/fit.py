"""Which parameters explain my counts?"""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import pandas as pd

from abm import seeds
from abm.io.text import checksum
from abm.io.values import DATE_ORDERS
from experiments.analysis.statistics import Estimate
from experiments.fitting import prose
from experiments.fitting.periods import (
    Period,
    curve,
    fitted_scenario,
    period_rows,
    problem_for,
    steepest_fall,
    summarise,
    target_population,
)
from experiments.fitting.search import Fitted, fit_problem
from experiments.fitting.series import DAYS, Series, read_series
from experiments.framework.result import Result
from experiments.framework.study import How, Study
from experiments.report.fits import fit_figure
from experiments.scenario import bundled
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.meanfield.gradient import NAMES


def fit(
    data: str | os.PathLike[str] | None,
    *,
    column: Mapping[str, str | int] | None = None,
    electorate: float | None = None,
    target_share: float | None = None,
    fix: Mapping[str, float] | None = None,
    free: Sequence[str] | None = None,
    split: Sequence[Any] | None = None,
    starts: int | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    rng: int | None = None,
    **how: Unpack[How],
) -> Result:
    """Fit the one-class ODE to a file of membership counts, or to the bundled "california".

    The keywords are the options of `groundswell fit`, which docs/fitting.md describes. `rng` seeds the
    starting points and the sampling of the noise, and is 1 by default.
    """
    with Study("fit", None, how) as study:
        if data is None:
            raise InputError("`fit` needs --data FILE; try the bundled example, --data california")
        path = (
            name
            if (name := os.fspath(data)) in bundled.COUNTS and not os.path.isfile(name)
            else os.path.abspath(name)
        )
        fixed = checks.known_keys("--fix ", checks.table("--fix", fix or {}), NAMES)
        positive = ("beta_minus_phi", "gamma", "member_share")
        fixed = {
            key: checks.number(
                f"--fix {key}", x, high=1 if "share" in key else math.inf, strict=key in positive
            )
            for key, x in fixed.items()
        }
        freed = sorted(
            {checks.choice("--free", name, NAMES) for name in checks.several("--free", free or [])}
        )
        if both := sorted(fixed.keys() & freed):
            raise InputError(f"{both[0]} cannot be both fixed and free")
        share = checks.number("--target-share", 0.31 if target_share is None else target_share, high=1)
        electorate = None if electorate is None else checks.number("--electorate", electorate, strict=True)
        starts = checks.whole("--starts", 24 if starts is None else starts, low=1)
        time_unit = time_unit and checks.choice("--time-unit", time_unit, DAYS)
        date_order = date_order and checks.choice("--date-order", date_order, DATE_ORDERS)
        decimal = decimal and checks.choice("--decimal", decimal, ".,")
        splits = [
            str(time)
            for time in ([split] if isinstance(split, str) else checks.several("--split", split or []))
        ]
        reading = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
        series = read_series(
            path, checks.table("--column", column or {}), unit=time_unit, order=date_order, **reading
        )
        target = target_population(series, electorate, share)
        spans = period_rows(series, [series.time_of(time, date_order) for time in splits])
        problems = [problem_for(series, rows, target, fixed, freed) for rows in spans]
        study.begin(
            seed=1 if rng is None else rng,
            data=path,
            sha256=None if path in bundled.COUNTS else checksum(path),
            column=column,
            electorate=electorate,
            target_share=share,
            fix=fixed or None,
            free=freed or None,
            split=splits or None,
            starts=starts,
            time_unit=time_unit,
            date_order=date_order,
            **reading,
        )
        periods = []
        for k, (rows, problem) in enumerate(zip(spans, problems, strict=True)):
            stream = seeds.generator(study.seed, seeds.ANALYSIS, k)
            report = study.stage("Fitting", k, 1, len(spans))
            periods.append(Period(rows, problem, fit_problem(problem, starts, stream, report)))
            if fall := steepest_fall(series, periods[-1]):
                notices.warning(prose.fall_warning(fall, mu_free="mu" in freed))
        return _result(study, series, periods, target, share)


def _parameter_table(fits: list[Fitted]) -> pd.DataFrame:
    rows = []
    for k, fitted in enumerate(fits, start=1):
        for name, value in zip(NAMES, fitted.values, strict=True):
            free = name in fitted.intervals
            estimate = fitted.intervals.get(name, Estimate(value, math.nan, math.nan))
            rows.append(
                {
                    "period": k,
                    "parameter": name,
                    "value": value,
                    "free": free,
                    "low": estimate.low,
                    "high": estimate.high,
                    "determined": name not in fitted.undetermined if free else None,
                }
            )
    return pd.DataFrame(rows)


def _result(study: Study, series: Series, periods: list[Period], target: float, share: float) -> Result:
    fits = [period.fitted for period in periods]
    curves = [curve(series, period, target) for period in periods]
    summaries = [summarise(fitted, table, target) for fitted, table in zip(fits, curves, strict=True)]
    table = (
        pd.concat(curves, keys=range(1, len(curves) + 1), names=["period"])
        .reset_index(level=0)
        .reset_index(drop=True)
    )
    rmse = math.sqrt((table.residual**2).mean())
    summary = summaries[-1] | {
        "rmse": rmse / target,
        "rmse_members": rmse,
        "periods": summaries,
        "target_population": target,
        "time_unit": series.unit,
    }
    scenarios = [
        fitted_scenario(period, target, series.unit, prose.SCENARIO).replace({"run.seed": study.seed})
        for period in periods
    ]
    names = ["fitted.toml"] if len(periods) == 1 else [f"fitted-{k + 1}.toml" for k in range(len(periods))]
    details = []
    for period, found in zip(periods, summaries, strict=True):
        details += prose.period_lines(period, found["from"], found["to"])
    details += prose.assumptions(fits, series.unit, target, share, names)
    return study.result(
        prose.finding(fits, rmse),
        details,
        summary,
        {"parameters": _parameter_table(fits), "fit": table},
        {"fit": (fit_figure(series, periods, curves, target), prose.caption(fits))},
        files={name: scenario.to_toml() for name, scenario in zip(names, scenarios, strict=True)},
        settings=scenarios[-1]._resolved(),
    )
