"""The periods of a fit: setting each one up from the counts, and saying what it determines."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from experiments import case_study
from experiments.fitting.search import Fitted, Problem
from experiments.fitting.series import DAYS, Series
from experiments.report import words
from experiments.scenario import Scenario
from ode.checks import InputError, notices
from ode.gradient import NAMES, RATE_NAMES, shares_and_gradient, with_phi_zero
from ode.steady import thresholds

DETERMINED_WITHIN = 10  # an interval whose ends are further apart than this factor determines nothing


@dataclass
class Period:
    rows: np.ndarray
    problem: Problem
    fitted: Fitted


def target_population(series: Series, electorate: float | None, share: float) -> float:
    """The paper's target population: a share of the electorate's mean over the whole series."""
    if electorate is None and np.isnan(series.electorate).all():
        raise InputError("the counts need a population: give --electorate N, or --column electorate=NAME")
    target = share * (float(np.nanmean(series.electorate)) if electorate is None else electorate)
    if (most := np.nanmax([series.members, series.votes])) >= target:
        raise InputError(
            f"a count of {most:,.0f} is not below the target population of {target:,.0f}; raise"
            " --target-share or --electorate"
        )
    return target


def period_rows(series: Series, splits: list[float]) -> list[np.ndarray]:
    """The rows of each period, from its first count of members. A row at a split belongs to both sides."""
    spans = []
    for low, high in itertools.pairwise([-math.inf, *sorted(splits), math.inf]):
        rows = np.flatnonzero((series.times >= low) & (series.times <= high))
        counted = rows[~np.isnan(series.members[rows])]
        if len(counted) < 3:
            raise InputError(
                f"a fit needs at least 3 counts of members{' in each period of --split' * bool(splits)}, not"
                f" {len(counted)}"
            )
        if not series.members[counted[0]]:
            raise InputError(
                f"there are no members at {series.labels[counted[0]]}, and none can arise in this model;"
                " start later"
            )
        spans.append(rows[rows >= counted[0]])
    return spans


def problem_for(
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


def warn_of_falls(series: Series, period: Period) -> None:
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


def describe(series: Series, period: Period, target: float) -> tuple[dict[str, Any], pd.DataFrame, list[str]]:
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
    summary: dict[str, Any] = {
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
            f"the region is not determined: the best fit is in {found.region}, and acceptable ones were found"
            f" in {', '.join(fitted.regions)}"
        )
    if not fitted.freedom:
        lines.append(
            "there are no more counts than free parameters, so the closeness of the fit means nothing"
        )
    elif fitted.freedom < problem.known.sum() - len(problem.free):
        lines.append(
            f"successive residuals are correlated ({fitted.correlation:.2f}), so the model misses a pattern"
            " and the intervals have been widened"
        )
    return summary, table, [f"From {labels[0]} to {labels[-1]}, {line}." for line in lines]


def fitted_scenario(period: Period, target: float, unit: str) -> Scenario:
    values = dict(zip(NAMES, period.fitted.values, strict=True))
    model = {name: values.pop(name) for name in RATE_NAMES} | {"phi": 0, "time_unit": unit}
    run = {"until": period.problem.times[-1], "replicates": 10}
    return Scenario(
        {"model": model, "population": {"size": max(1, round(target))}, "initial": values, "run": run}
    )
