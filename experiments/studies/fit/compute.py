"""The numbers of `fit`."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm import seeds
from experiments.analysis.statistics import Estimate
from experiments.framework.context import Context
from experiments.framework.findings import Findings, stacked
from experiments.studies.fit import Options
from experiments.studies.fit.periods import (
    Fall,
    Period,
    curve,
    fitted_scenario,
    period_rows,
    problem_for,
    steepest_fall,
    summarise,
    target_population,
)
from experiments.studies.fit.search import Fitted, fit_problem
from experiments.studies.fit.series import Series, read_series
from ode.meanfield.gradient import NAMES, shares_and_gradient

DESCRIPTION = (
    "The best fit to the counts, with phi taken as 0. Runs of it show the party's own randomness only. They"
    " leave out the uncertainty of the parameters and of the start, so their spread is too narrow for a"
    " forecast."
)
CURVE_POINTS = 300


@dataclass(kw_only=True)
class FitFindings(Findings):
    options: Options
    periods: list[Period]
    falls: list[Fall]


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


def _fitted_line(series: Series, period: Period, target: float) -> pd.DataFrame:
    """The best fit between the counts, at times since the period's first."""
    elapsed = np.linspace(0, period.problem.span, CURVE_POINTS)
    counts = target * shares_and_gradient(period.fitted.values, [], elapsed)[0]
    return pd.DataFrame({"elapsed": elapsed, "members": counts[:, 2], "votes": counts[:, 1:].sum(axis=1)})


def _fit_periods(options: Options, context: Context, series: Series, target: float) -> list[Period]:
    splits = [series.time_of(time, options.date_order) for time in options.split or []]
    spans = period_rows(series, splits)
    problems = [problem_for(series, rows, target, options.fix or {}, options.free or []) for rows in spans]
    periods = []
    for index, (rows, problem) in enumerate(zip(spans, problems, strict=True)):
        rng = seeds.generator(context.seed, seeds.ANALYSIS, index)
        progress = context.stage("Fitting", index, 1, len(spans))
        periods.append(Period(rows, problem, fit_problem(problem, options.starts, rng, progress)))
    return periods


def compute(options: Options, context: Context) -> FitFindings:
    series = read_series(
        str(options.data),
        options.column or {},
        unit=options.time_unit,
        order=options.date_order,
        decimal=options.decimal,
        encoding=options.encoding,
        sheet=options.sheet,
    )
    target = target_population(series, options.electorate, options.target_share)
    periods = _fit_periods(options, context, series, target)
    curves = {}
    lines = {}
    summaries = []
    files = {}
    for number, period in enumerate(periods, start=1):
        curves[number] = curve(series, period, target)
        lines[number] = _fitted_line(series, period, target)
        summaries.append(summarise(period.fitted, curves[number], target))
        scenario = fitted_scenario(period, target, series.unit, DESCRIPTION).replace(
            {"run.seed": context.seed}
        )
        files["fitted.toml" if len(periods) == 1 else f"fitted-{number}.toml"] = scenario.to_toml()
    tables = {
        "parameters": _parameter_table([period.fitted for period in periods]),
        "fit": stacked(curves, "period"),
        "curve": stacked(lines, "period"),
    }
    rmse = math.sqrt((tables["fit"].residual ** 2).mean())
    summary = summaries[-1] | {
        "rmse": rmse / target,
        "rmse_members": rmse,
        "periods": summaries,
        "target_population": target,
        "time_unit": series.unit,
        "dated": series.origin is not None,
    }
    falls = [fall for period in periods if (fall := steepest_fall(series, period))]
    return FitFindings(
        summary=summary,
        tables=tables,
        files=files,
        scenario=scenario.resolved(),
        options=options,
        periods=periods,
        falls=falls,
    )
