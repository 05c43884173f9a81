"""Which parameters explain my counts?"""

import dataclasses
import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm import seeds
from abm.files.text import checksum
from abm.files.values import DATE_ORDERS
from experiments import bundled, case_study, options
from experiments.fitting import Fitted, Problem, fit_problem
from experiments.report import style, words
from experiments.result import Result
from experiments.scenario import Scenario
from experiments.series import DAYS, Series, read_series
from experiments.study import How, Study
from ode import checks
from ode.checks import InputError, notices
from ode.gradient import NAMES, RATE_NAMES, shares_and_gradient, with_phi_zero
from ode.steady import thresholds

DETERMINED_WITHIN = 10  # an interval whose ends are further apart than this factor determines nothing


@dataclass
class _Period:
    rows: np.ndarray
    problem: Problem
    fitted: Fitted


def _target(series: Series, electorate: float | None, share: float) -> float:
    """The paper's target population: a share of the electorate's mean over the whole series."""
    if electorate is None and np.isnan(series.electorate).all():
        raise InputError("the counts need a population: give --electorate N, or --column electorate=NAME")
    target = share * (float(np.nanmean(series.electorate)) if electorate is None else electorate)
    if (most := np.nanmax([series.members, series.votes])) >= target:
        raise InputError(
            f"a count of {most:,.0f} is not below the target population of {target:,.0f}; raise --target-share or --electorate"
        )
    return target


def _spans(series: Series, splits: list[float]) -> list[np.ndarray]:
    """The rows of each period, from its first count of members. A row at a split belongs to both sides."""
    spans = []
    for low, high in itertools.pairwise([-math.inf, *sorted(splits), math.inf]):
        rows = np.flatnonzero((series.times >= low) & (series.times <= high))
        counted = rows[~np.isnan(series.members[rows])]
        if len(counted) < 3:
            raise InputError(
                f"a fit needs at least 3 counts of members{' in each period of --split' * bool(splits)}, not {len(counted)}"
            )
        if not series.members[counted[0]]:
            raise InputError(
                f"there are no members at {series.labels[counted[0]]}, and none can arise in this model; start later"
            )
        spans.append(rows[rows >= counted[0]])
    return spans


def _problem(
    series: Series, rows: np.ndarray, target: float, fixed: Mapping[str, float], freed: list[str]
) -> Problem:
    members, votes, days = series.members[rows] / target, series.votes[rows] / target, DAYS[series.unit]
    given = {"mu": float(case_study.MU) * days, "member_share": members[0]}
    if not np.isnan(votes[0]):
        given["voter_share"] = max(0.0, votes[0] - members[0])
    given |= fixed
    if given.get("voter_share", 0) + given["member_share"] > 1:
        raise InputError("--fix voter_share leaves no room for the members")
    free = [k for k, name in enumerate(NAMES) if name not in given or name in freed]
    values = np.array([given.get(name, 0.0) for name in NAMES])
    return Problem(series.times[rows] - series.times[rows[0]], members, votes, values, free, days)


def _warn_of_falls(series: Series, period: _Period) -> None:
    """Members never resign, so their number cannot fall faster than mu."""
    rows = period.rows[series.members[period.rows] > 0]
    mu = period.fitted.values[NAMES.index("mu")]
    level = np.log(series.members[rows]) + mu * (series.times[rows] - series.times[rows[0]])
    end = int((np.maximum.accumulate(level) - level).argmax())
    a, b = rows[level[: end + 1].argmax()], rows[end]
    fall, allowed = (
        1 - series.members[b] / series.members[a],
        -math.expm1(-mu * (series.times[b] - series.times[a])),
    )
    if fall > allowed + 1e-3:
        notices.warning(
            f"Members fell {fall:.1%} from {series.labels[a]} to {series.labels[b]}, faster than mu allows "
            f"({allowed:.1%}). The model's members never resign, so it cannot follow that fall"
            + ("." if "mu" in period.fitted.intervals else "; try --free mu.")
        )


def _describe(
    series: Series, period: _Period, target: float
) -> tuple[dict[str, Any], pd.DataFrame, list[str]]:
    fitted, problem, labels = period.fitted, period.problem, [series.labels[k] for k in period.rows]
    path = shares_and_gradient(fitted.values, [], problem.times)[0]
    table = pd.DataFrame(
        {
            "time": labels,
            "elapsed": problem.times,
            "members": series.members[period.rows],
            "fitted_members": target * path[:, 2],
        }
    )
    table["residual"] = table.members - table.fitted_members
    if not np.isnan(series.votes).all():
        table = table.assign(votes=series.votes[period.rows], fitted_votes=target * path[:, 1:].sum(axis=1))
    loose = [name for name, (_, low, high) in fitted.intervals.items() if high > DETERMINED_WITHIN * low]
    found, rmse = thresholds(with_phi_zero(fitted.values)), math.sqrt((table.residual**2).mean())
    settled = len(fitted.regions) == 1 and fitted.freedom > 0
    summary = {
        "from": labels[0],
        "to": labels[-1],
        "parameters": dict(zip(NAMES, fitted.values, strict=True)),
    }
    summary |= {
        "intervals": {name: estimate[1:] for name, estimate in fitted.intervals.items()},
        "undetermined": loose,
    }
    summary |= {
        "rmse": rmse / target,
        "rmse_members": rmse,
        **dataclasses.asdict(found),
        "regions": fitted.regions,
        "region_determined": settled,
    }
    lines = [
        f"{name} is {words.with_interval(estimate, shares=False)}"
        for name, estimate in fitted.intervals.items()
        if name not in loose
    ]
    if loose:
        lines.append(f"the data do not determine {words.listing(loose)}")
    if settled:
        lines.append(
            f"the region is determined: every acceptable fit that was found is in region {found.region}"
        )
    elif fitted.regions:
        lines.append(
            f"the region is not determined: the best fit is in {found.region}, and acceptable ones were found in {', '.join(fitted.regions)}"
        )
    if not fitted.freedom:
        lines.append(
            "there are no more counts than free parameters, so the closeness of the fit means nothing"
        )
    elif fitted.freedom < problem.known.sum() - len(problem.free):
        lines.append(
            f"successive residuals are correlated ({fitted.correlation:.2f}), so the model misses a pattern and the intervals have been widened"
        )
    return summary, table, [f"From {labels[0]} to {labels[-1]}, {line}." for line in lines]


def _scenario(period: _Period, target: float, unit: str) -> Scenario:
    values = dict(zip(NAMES, period.fitted.values, strict=True))
    model = {name: values.pop(name) for name in RATE_NAMES} | {"phi": 0, "time_unit": unit}
    run = {"until": period.problem.times[-1], "replicates": 10}
    return Scenario(
        {"model": model, "population": {"size": max(1, round(target))}, "initial": values, "run": run}
    )


def _figure(
    series: Series, periods: list[_Period], tables: list[pd.DataFrame], target: float
) -> tuple[Figure, str]:
    voted = not np.isnan(series.votes).all()
    figure, panels = style.canvas(
        2 + voted, size=(8.5, 6.5 + 2 * voted), sharex=True, height_ratios=[2, *[1.3] * voted, 1]
    )

    def place(times: np.ndarray) -> np.ndarray:
        return (
            np.datetime64(series.origin) + (times * DAYS[series.unit] * 86400).astype("timedelta64[s]")
            if series.origin
            else times
        )

    for period, table in zip(periods, tables, strict=True):
        grid, began = np.linspace(0, period.problem.times[-1], 300), series.times[period.rows[0]]
        path, seen = (
            target * shares_and_gradient(period.fitted.values, [], grid)[0],
            place(series.times[period.rows]),
        )
        panels[0].plot(
            seen, table.members, "o", color=style.COLOURS["m"], markersize=4, label="Members counted"
        )
        panels[0].plot(place(began + grid), path[:, 2], "--", color=style.INK, label="Best fit (ODE)")
        panels[-1].plot(seen, table.residual, "o", color=style.COLOURS["m"], markersize=4)
        if voted:
            panels[1].plot(
                seen, table.votes, "s", color=style.COLOURS["v"], markersize=4, label="Votes counted"
            )
            panels[1].plot(place(began + grid), path[:, 1:].sum(axis=1), "--", color=style.INK)
            panels[1].set_ylabel("Votes (people)")
        for panel in panels if period is not periods[0] else ():
            panel.axvline(seen[0], color=style.PURPLE, linewidth=1, label="New period")
    panels[0].set_ylabel("Members (people)")
    panels[-1].axhline(0, color=style.INK, linewidth=0.7)
    panels[-1].set(
        ylabel="Counted less fitted (people)",
        xlabel="Date" if series.origin else style.time_label(series.unit),
    )
    style.legend(figure)
    return (
        figure,
        "The counts, the best fit and its residuals. Very different parameters can draw nearly the same line.",
    )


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
    starting points, and is 1 by default.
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
            {checks.choice("--free", name, NAMES) for name in options.several("--free", free or [])}
        )
        for name in fixed.keys() & freed:
            raise InputError(f"{name} cannot be both fixed and free")
        share = checks.number("--target-share", 0.31 if target_share is None else target_share, high=1)
        electorate = None if electorate is None else checks.number("--electorate", electorate, strict=True)
        starts = checks.whole("--starts", 24 if starts is None else starts, low=1)
        time_unit = time_unit and checks.choice("--time-unit", time_unit, DAYS)
        date_order = date_order and checks.choice("--date-order", date_order, DATE_ORDERS)
        decimal = decimal and checks.choice("--decimal", decimal, ".,")
        splits = [
            str(time)
            for time in ([split] if isinstance(split, str) else options.several("--split", split or []))
        ]
        reading = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
        series = read_series(
            path, checks.table("--column", column or {}), unit=time_unit, order=date_order, **reading
        )
        target, spans = (
            _target(series, electorate, share),
            _spans(series, [series.time_of(time, date_order) for time in splits]),
        )
        problems = [_problem(series, rows, target, fixed, freed) for rows in spans]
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
            stream, report = (
                seeds.generator(study.seed, seeds.ANALYSIS, k),
                study.stage("Fitting", k, 1, len(spans)),
            )
            periods.append(_Period(rows, problem, fit_problem(problem, starts, stream, report)))
            _warn_of_falls(series, periods[-1])

        summaries, curves, lines = zip(
            *(_describe(series, period, target) for period in periods), strict=True
        )
        table = (
            pd.concat(curves, keys=range(1, len(curves) + 1), names=["period"])
            .reset_index(level=0)
            .reset_index(drop=True)
        )
        rmse = math.sqrt((table.residual**2).mean())
        loose = [name for name in NAMES if any(name in found["undetermined"] for found in summaries)]
        loose += ["the region"] * (not all(found["region_determined"] for found in summaries))
        verdict = (
            f"but the data do not determine {words.listing(loose)}"
            if loose
            else "and the data determine every free parameter and the region"
        )
        finding = (
            f"The best fit misses the counts by {words.figure(rmse)} members (root mean square), {verdict}."
        )
        scenarios = [
            _scenario(period, target, series.unit).replace({"run.seed": study.seed}) for period in periods
        ]
        names = (
            ["fitted.toml"] if len(periods) == 1 else [f"fitted-{k + 1}.toml" for k in range(len(periods))]
        )
        details = [
            *itertools.chain(*lines),
            f"Rates are per {series.unit}. The target population is {target:,.0f}, or {words.percent(share)} of the electorate.",
            f"`groundswell run` takes {' or '.join(names)}: the best fit, with phi taken as 0.",
        ]
        estimates = [
            {"period": k + 1, "parameter": name, "value": value, "free": name in found["intervals"]}
            | dict(zip(("low", "high"), found["intervals"].get(name, (math.nan, math.nan)), strict=True))
            | {"determined": name not in found["undetermined"] if name in found["intervals"] else None}
            for k, found in enumerate(summaries)
            for name, value in found["parameters"].items()
        ]
        summary = summaries[-1] | {
            "rmse": rmse / target,
            "rmse_members": rmse,
            "periods": summaries,
            "target_population": target,
            "time_unit": series.unit,
        }
        return study.result(
            finding,
            details,
            summary,
            {"parameters": pd.DataFrame(estimates), "fit": table},
            {"fit": _figure(series, periods, list(curves), target)},
            files={name: scenario.to_toml() for name, scenario in zip(names, scenarios, strict=True)},
            settings=scenarios[-1]._resolved(),
        )
