"""The numbers of `fit`."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm import seeds
from experiments.analysis.statistics import Estimate
from experiments.framework.context import Context
from experiments.framework.findings import Findings, stacked
from experiments.inference.changes import calendar_of
from experiments.inference.counts.population import has_electorate, population_of
from experiments.inference.counts.series import Series
from experiments.studies.fit import Options
from experiments.studies.fit.model import Model, for_scenario
from experiments.studies.fit.papers_model import PAPERS
from experiments.studies.fit.periods import (
    Fall,
    Period,
    curve,
    period_rows,
    problem_for,
    relative_miss,
    steepest_fall,
    summarise,
)
from experiments.studies.fit.search import Fitted, fit_problem
from ode.model.schedule import schedule

CURVE_POINTS = 300


@dataclass(kw_only=True)
class FitFindings(Findings):
    options: Options
    periods: list[Period]
    falls: list[Fall]
    relative_miss: float  # in the worst period
    has_electorate: bool


class _Choice(NamedTuple):
    """The model, and what --fix and --free say of its values."""

    model: Model
    fixed: dict[str, float]
    freed: list[str]


def _parameter_table(fits: list[Fitted]) -> pd.DataFrame:
    rows = []
    for k, fitted in enumerate(fits, start=1):
        for name, value in zip(fitted.model.names, fitted.values, strict=True):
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
                    "withheld": fitted.withheld if free else None,
                }
            )
    return pd.DataFrame(rows)


def _fitted_line(series: Series, period: Period, target: float) -> pd.DataFrame:
    """The best fit between the counts, at times since the period's first."""
    elapsed = np.linspace(0, period.problem.span, CURVE_POINTS)
    members, votes = target * period.fitted.counted(elapsed)
    return pd.DataFrame({"elapsed": elapsed, "members": members, "votes": votes})


def _choice(options: Options, context: Context) -> _Choice:
    fix = options.fix or {}
    free = options.free or []
    if context.scenario_given:
        unchanged = dataclasses.replace(context.setup(), periods=schedule(context.scenario.unchanged))
        return _Choice(*for_scenario(context.scenario, unchanged, fix, free))
    return _Choice(PAPERS, fix, free)


def _fit_periods(
    options: Options, context: Context, choice: _Choice, series: Series, target: float
) -> list[Period]:
    splits = [series.time_of(time, options.date_order) for time in options.split or []]
    spans = period_rows(series, splits)
    problems = [problem_for(series, rows, target, choice.fixed, choice.freed, choice.model) for rows in spans]
    periods = []
    for index, (rows, problem) in enumerate(zip(spans, problems, strict=True)):
        rng = seeds.generator(context.seed, seeds.ANALYSIS, index)
        progress = context.stage("Fitting", index, 1, len(spans))
        periods.append(Period(rows, problem, fit_problem(problem, options.starts, rng, progress)))
    return periods


def compute(options: Options, context: Context) -> FitFindings:
    choice = _choice(options, context)
    series = options.series(context.scenario.parameters.time_unit if context.scenario_given else None)
    calendar = calendar_of(context.scenario, series, series.times[-1], options.date_order)
    choice = choice._replace(model=choice.model.under(calendar))
    scenario_size = context.setup().size if context.scenario_given else None
    target = population_of(series, options.electorate, options.target_share, scenario_size)
    periods = _fit_periods(options, context, choice, series, target)
    curves = {}
    lines = {}
    summaries = []
    files = {}
    for number, period in enumerate(periods, start=1):
        curves[number] = curve(series, period, target)
        lines[number] = _fitted_line(series, period, target)
        summaries.append(summarise(period.fitted, curves[number], target))
        size = max(1, round(target))
        scenario = period.fitted.model.scenario(period.fitted.values, size, period.problem.span, series.unit)
        scenario = scenario.replace({"run.seed": context.seed})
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
        scenario={} if context.scenario_given else scenario.resolved(),
        parameters=periods[-1].fitted.parameters,
        options=options,
        periods=periods,
        falls=falls,
        relative_miss=max(map(relative_miss, periods)),
        has_electorate=has_electorate(series, options.electorate),
    )
