"""The numbers of `forecast`."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.parallel.workers import Workers
from experiments.analysis.statistics import Z90
from experiments.framework.context import Context
from experiments.framework.findings import Findings, stacked
from experiments.framework.result import Result
from experiments.inference.changes import Calendar, calendar_of
from experiments.inference.counts.population import population_of
from experiments.inference.counts.series import DAYS, Series
from experiments.studies.forecast import Options, backtest, refusals, rivals, stored
from experiments.studies.forecast.outlook import Outlook, end_of, what_if_results
from experiments.studies.forecast.pool import FEWEST_PATHS, MODEL
from experiments.studies.forecast.posterior import Impossible, Posterior, posterior, shares_of_work
from experiments.studies.forecast.priors import Estimated, estimated
from experiments.studies.forecast.problem import Problem
from experiments.studies.forecast.what_ifs import plan_of
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.inference.rate_noise import SMALL, UNCOUNTED
from ode.model.schedule import schedule
from ode.model.times import time_grid

SHIFTED = 0.6  # the prior's standard deviations by which data that move a median or an end do so
FEWEST_DRAWS = 50  # effective ones, short of which a forecast gets a warning
CELL_BYTES = 48
NARROWED = (
    0.5  # an interval wider than this share of the prior's, on a log scale, is still mostly the prior's
)


@dataclass(kw_only=True)
class ForecastFindings(Findings):
    options: Options
    series: Series
    problem: Problem
    posterior: Posterior


def _counted_rows(options: Options, series: Series) -> Series:
    since = series.time_of(options.since, options.date_order, "--since") if options.since else -np.inf
    if not np.isnan(series.votes).all():
        notices.warning("The votes are left out: a forecast uses the party's own counts alone.")
    counted = ~np.isnan(series.members)
    kept = counted & (series.times >= since - 1e-9)
    if kept.sum() < backtest.FEWEST_COUNTS <= counted.sum():
        raise InputError(
            f"too few counts: --since {options.since} leaves {kept.sum()} of {counted.sum():,}, and a"
            f" forecast needs {backtest.FEWEST_COUNTS}"
        )
    if series.turnover is not None:  # a row's flows are since the row before, which must have a count
        series = dataclasses.replace(
            series, turnover=np.where(np.append(False, kept[:-1]), series.turnover, np.nan)
        )
    series = series.rows(np.flatnonzero(kept))
    return dataclasses.replace(series, votes=series.votes * np.nan)


def _has_flows(series: Series) -> bool:
    """Whether any can be used, which is only between large counts."""
    if series.turnover is None:
        return False
    is_large = np.minimum(series.members[1:], series.members[:-1]) >= SMALL
    if not is_large.all():
        notices.warning(f"Joins and exits are not used beside a count under {SMALL}.")
    return bool((series.turnover[1:][is_large] >= 0).any())


class Task(NamedTuple):
    """What every forecast of one study shares."""

    options: Options
    context: Context
    unknowns: Estimated
    calendar: Calendar

    def problem(self, series: Series) -> Problem:
        options, setup = self.options, self.context.setup()
        size = population_of(series, options.electorate, options.target_share, setup.size)
        size = checks.whole("the population", max(round(size), int(series.members.max())), high=2**31 - 1)
        start = np.append(0, setup.start[1:])
        start[0] = size - start.sum()  # only the total and the party's mix are read
        unchanged = schedule(self.unknowns.model.base)
        setup = dataclasses.replace(setup, size=size, start=start, periods=unchanged)
        return Problem(setup, self.unknowns, series.times, series.members, series.turnover, self.calendar)


def _parameters(problem: Problem, found: Posterior) -> pd.DataFrame:
    low, median, high = found.quantiles([0.05, 0.5, 0.95])
    scores = (np.array([low, median, high]) - problem.prior_mean) / problem.prior_sd
    priors = np.reshape(list(problem.unknowns.priors.values()), (-1, 2))
    return pd.DataFrame(
        {
            "parameter": problem.unknowns.names,
            "median": np.exp(median),
            "low": np.exp(low),
            "high": np.exp(high),
            "prior_low": priors[:, 0],
            "prior_high": priors[:, 1],
            "moved": (abs(scores - [[-Z90], [0], [Z90]]) > SHIFTED).any(axis=0),
            "determined": scores[2] - scores[0] < NARROWED * 2 * Z90,
            "rhat": found.convergence.rhat,
            "effective_draws": found.effective_by_unknown,
            "chain_length": found.convergence.lengths,
        }
    )


def _in_the_files_times(table: pd.DataFrame, series: Series) -> pd.DataFrame:
    """From times since the last count."""
    return _dated(table.assign(time=(series.times[-1] + table.time) / series.scale_as_written), series)


def _dated(table: pd.DataFrame, series: Series) -> pd.DataFrame:
    if series.origin is None:
        return table
    seconds = np.round(table.time.to_numpy() * DAYS[series.unit] * 86400).astype("timedelta64[s]")
    return table.assign(date=(np.datetime64(series.origin, "s") + seconds).astype(str)).pipe(_whole_days)


def _whole_days(table: pd.DataFrame) -> pd.DataFrame:
    """Without the times of day, unless rows would then share a date."""
    days = table.date.str[:10]
    return table.assign(date=days) if days.nunique() == table.date.nunique() else table


def _counts_table(series: Series, problem: Problem, found: Posterior) -> pd.DataFrame:
    typical = found.points[
        abs((found.points - found.quantiles([0.5])) / problem.prior_sd).sum(axis=1).argmin()
    ]
    _, scores = problem.surprises(typical)
    misses = np.where(problem.steps.small, np.nan, scores)[problem.steps.counted != UNCOUNTED]
    columns = {
        "time": series.times / series.scale_as_written,
        "count": problem.counts,
        "miss": np.append(np.nan, misses),
    }
    return _dated(pd.DataFrame(columns), series)


def is_doubtful(found: Posterior) -> bool:
    return bool(found.convergence.doubtful().any() or found.effective < FEWEST_DRAWS)


def _backtest_table(task: Task, series: Series, origins: list[tuple[int, int]]) -> pd.DataFrame:
    context = task.context
    year = DAYS["year"] / DAYS[series.unit]
    simple = rivals.fitted(series.times, series.members, year, [last for last, _ in origins])
    rows = []
    for done, (last, target) in enumerate(origins):

        def stage(label: str, before: float, step: float, done: int = done) -> Workers:
            return context.workers(context.stage("Backtesting", done + before, step, len(origins)))

        times = np.array([0, series.times[target] - series.times[last]])
        outcome = series.members[target]
        problem = task.problem(series.rows(np.arange(last + 1)))
        try:
            found = posterior(problem, stage, context.seed, last + 1)
        except Impossible:
            notices.warning(f"The backtest from {series.labels[last]} is left out: no draw fits its counts.")
            continue
        outlook = Outlook(problem, found, times, context.scenario.run.replicates, context.seed, last + 1)
        runs = outlook.runs(stage("Simulating the future", *shares_of_work(problem)[-1]))
        pooling = outlook.pool(model_only=task.options.model_only)
        forecasts = {"": pooling.of(runs, runs, times, problem).counted[:, -1], "model_": runs.counted[:, -1]}
        forecasts |= {
            prefix: simple[done][name].draws(times[-1]) for name, prefix in backtest.PREFIXES.items()
        }
        row: dict[str, Any] = {"origin": series.labels[last], "target": series.labels[target]}
        row |= {"time": series.times[target] / series.scale_as_written, "count": int(outcome)}
        for prefix, draws in forecasts.items():
            row |= {prefix + name: value for name, value in backtest.score(draws, outcome)._asdict().items()}
        rows.append(
            row | {"weight_of_model": pooling.weights.get(MODEL, 0.0), "converged": not is_doubtful(found)}
        )
    if not rows:
        raise Impossible
    return _dated(pd.DataFrame(rows), series)


def task_of(options: Options, context: Context) -> tuple[Task, Series]:
    assert options.ahead is not None
    scenario = context.scenario
    whole = options.series(scenario.parameters.time_unit, flows=not options.counts_only)
    series = _counted_rows(options, whole)
    refusals.check_series(series, options.ahead, options.time_unit)
    calendar = calendar_of(scenario, whole, series.times[-1] + options.ahead, options.date_order)
    setup = dataclasses.replace(context.setup(), periods=schedule(scenario.unchanged))
    chosen = options.free or (), options.fix or {}, options.prior or {}
    unknowns = estimated(scenario, setup, *chosen, has_flows=_has_flows(series))
    return Task(options, context, unknowns, calendar.since(series.times[0] - whole.times[0])), series


def _has_backtest(earlier: Result, options: Options, replicates: int) -> bool:
    """Whether it has the one that is asked for."""
    asked = {"ahead": options.ahead, "replicates": replicates, "model_only": options.model_only}
    return "backtest" in earlier.tables and all(earlier.summary[key] == value for key, value in asked.items())


def compute(options: Options, context: Context) -> ForecastFindings:
    assert options.ahead is not None
    scenario, run = context.scenario, context.scenario.run
    task, series = task_of(options, context)
    problem = task.problem(series)
    refusals.check_model(problem, series)
    plans = {
        one["name"]: plan_of(one, scenario, series, options.ahead, options.date_order)
        for one in options.what_if or ()
    }
    origins = []
    if options.backtest:
        is_open = (problem.counts > 0) | refusals.can_refill(problem)
        origins = backtest.origins(series.times, is_open, options.ahead, DAYS["year"] / DAYS[series.unit])
    cells = max(run.replicates, FEWEST_PATHS) * run.samples
    checks.fits_in_memory("the forecast", CELL_BYTES * cells, "lower run.samples")

    def stage(label: str, before: float, step: float) -> Workers:
        return context.workers(context.stage("Forecasting", before, step))

    identity = stored.fit_id(problem, scenario, context.seed)
    earlier = stored.earlier_result(scenario.folder, identity) if plans else None
    if earlier:
        notices.warning(f"The posterior is that of {scenario.name}, so nothing was fitted again.")
    found = stored.posterior_in(earlier.tables) if earlier else posterior(problem, stage, context.seed, 0)
    refusals.check_fit(problem, found)
    outlook = Outlook(problem, found, time_grid(options.ahead, run.samples), run.replicates, context.seed, 0)
    runs = outlook.runs(stage("Simulating the future", *((0, 1) if earlier else shares_of_work(problem)[-1])))
    pooling = outlook.pool(model_only=options.model_only)
    pooled = pooling.of(runs, runs, outlook.times, problem)
    tables = {
        "forecast": _in_the_files_times(outlook.fan(runs, pooled), series),
        "counts": _counts_table(series, problem, found),
        "parameters": _parameters(problem, found),
        **stored.tables_of(problem, found),
    }
    if len(reached := outlook.reached(runs, pooled)):
        tables["reached"] = _in_the_files_times(reached, series)
    parameters = tables["parameters"].set_index("parameter")
    summary = {
        "ahead": options.ahead,
        "time_unit": series.unit,
        "population": problem.setup.size,
        "replicates": run.replicates,
        **end_of(tables["forecast"]),
        "made_of": pooling.weights,
        "model_only": options.model_only,
        "outcomes": outlook.outcomes(runs, pooled),
        "can_refill": refusals.can_refill(problem),
        "parameters": parameters[["median", "low", "high"]].to_dict("index"),
        "priors": task.unknowns.priors,
        "held": task.unknowns.held,
        "unmoved": list(parameters.index[~parameters.moved]),
        "undetermined": list(parameters.index[~parameters.determined]),
        "unconverged": list(parameters.index[found.convergence.doubtful()]),
        "effective_draws": found.effective,
        "particles": bool(problem.steps.small.any()),
        "fit_id": identity,
    }
    if plans:
        summary["what_ifs"], fans = what_if_results(
            outlook,
            plans,
            runs,
            pooling,
            lambda done, of: context.workers(context.stage("What-ifs", done, 1, of)),
        )
        tables["what_ifs"] = _in_the_files_times(stacked(fans, "what_if"), series)
    if origins:
        is_kept = earlier and _has_backtest(earlier, options, run.replicates)
        tables["backtest"] = (
            earlier.tables["backtest"] if earlier and is_kept else _backtest_table(task, series, origins)
        )
        summary["backtest"] = backtest.summary_of(tables["backtest"])
    return ForecastFindings(
        summary=summary, tables=tables, options=options, series=series, problem=problem, posterior=found
    )
