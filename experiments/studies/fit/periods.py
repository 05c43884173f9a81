"""The periods of a fit: setting each one up from the counts, and tabulating its fit."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from experiments.scenario import case_study
from experiments.scenario.settings import Settings
from experiments.studies.fit.problem import Problem
from experiments.studies.fit.search import Fitted
from experiments.studies.fit.series import DAYS, Series
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.equilibrium.equilibria import thresholds
from ode.meanfield.gradient import NAMES, RATE_NAMES, shares_and_gradient, with_phi_zero


class Fall(NamedTuple):
    since: str
    until: str
    share: float
    allowed: float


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
            where = " in each period of --split" if splits else ""
            raise InputError(f"a fit needs at least 3 counts of members{where}, not {len(counted)}")
        if not series.members[counted[0]]:
            raise InputError(
                f"there are no members at {series.labels[counted[0]]}, and none can arise in this model;"
                " start later"
            )
        if rows[0] < counted[0]:
            notices.warning(
                f"A fit starts at a count of members, so the one from {series.labels[counted[0]]} leaves out"
                f" the votes since {series.labels[rows[0]]} that come before it."
            )
        spans.append(rows[rows >= counted[0]])
    return spans


def problem_for(
    series: Series, rows: np.ndarray, target: float, fixed: Mapping[str, float], freed: list[str]
) -> Problem:
    """Everything is estimated but `mu` and what is fixed. The first row is only a guess at the start."""
    counts = np.array([series.members[rows], series.votes[rows]])
    members, votes = counts[:, 0] / target
    days = DAYS[series.unit]
    held = {"mu": float(case_study.MU) * days, **fixed}
    if held.get("voter_share", 0) + held.get("member_share", members) > 1 - 1e-9:
        named = " and ".join(name for name in NAMES[5:] if name in fixed)
        raise InputError(f"with --fix {named}, the voters and members leave no room for anyone else")
    guesses = {"member_share": members, "voter_share": votes - members if votes > members else 0.0}
    free = [k for k, name in enumerate(NAMES) if name not in held or name in freed]
    values = np.array([(guesses | held).get(name, 0.0) for name in NAMES])
    return Problem(series.times[rows] - series.times[rows[0]], counts, target, values, free, days)


def _scatter(series: Series, period: Period) -> float:
    """How far apart independent errors may put two log counts of members; 0 if too few rows tell."""
    elapsed = series.times[period.rows] - series.times[period.rows[0]]
    fitted = period.problem.size * shares_and_gradient(period.fitted.values, [], elapsed)[0][:, 2]
    errors = np.log(series.members[period.rows].clip(0.5) / fitted.clip(0.5))
    errors = errors[~np.isnan(errors)]
    if len(errors) < 10:
        return 0.0
    # The median of second differences sees neither a smooth misfit nor one sudden fall.
    deviation = stats.median_abs_deviation(np.diff(errors, 2), scale="normal") / math.sqrt(6)
    return float(2 * deviation * stats.norm.isf(0.05 / len(errors)))


def steepest_fall(series: Series, period: Period) -> Fall | None:
    """Members never resign, so only chance or a miscount makes their number fall faster than mu."""
    rows = period.rows[~np.isnan(series.members[period.rows])]
    mu = period.fitted.values[NAMES.index("mu")]
    level = np.log(series.members[rows].clip(0.5)) + mu * (series.times[rows] - series.times[rows[0]])
    end = int((np.maximum.accumulate(level) - level).argmax())
    first = rows[level[: end + 1].argmax()]
    last = rows[end]
    allowed = -math.expm1(-mu * (series.times[last] - series.times[first]))
    before = series.members[first]
    lost = before - series.members[last]
    chance = 3 * math.sqrt(before * allowed * (1 - allowed))  # each member is replaced independently
    miscount = -math.expm1(-_scatter(series, period)) * (1 - allowed)
    if lost <= (allowed + max(miscount, 1e-3)) * before + chance:
        return None
    return Fall(series.labels[first], series.labels[last], lost / before, allowed)


def curve(series: Series, period: Period, target: float) -> pd.DataFrame:
    """The counts beside the best fit."""
    elapsed = series.times[period.rows] - series.times[period.rows[0]]
    path = shares_and_gradient(period.fitted.values, [], elapsed)[0]
    table = pd.DataFrame(
        {
            "time": [series.labels[k] for k in period.rows],
            "elapsed": elapsed,
            "members": series.members[period.rows],
            "fitted_members": target * path[:, 2],
        }
    )
    table["residual"] = table.members - table.fitted_members
    if not np.isnan(series.votes).all():
        table = table.assign(votes=series.votes[period.rows], fitted_votes=target * path[:, 1:].sum(axis=1))
    return table


def summarise(fitted: Fitted, table: pd.DataFrame, target: float) -> dict[str, Any]:
    rmse = math.sqrt((table.residual**2).mean())
    return {
        "from": table.time.iloc[0],
        "to": table.time.iloc[-1],
        "parameters": dict(zip(NAMES, fitted.values, strict=True)),
        "intervals": {name: estimate[1:] for name, estimate in fitted.intervals.items()},
        "undetermined": fitted.undetermined,
        "withheld": fitted.withheld,
        "rmse": rmse / target,
        "rmse_members": rmse,
        **dataclasses.asdict(thresholds(with_phi_zero(fitted.values))),
        "regions": fitted.regions,
        "region_determined": fitted.region_determined,
    }


def fitted_scenario(period: Period, target: float, unit: str, description: str) -> Settings:
    values = dict(zip(NAMES, period.fitted.values, strict=True))
    model = {name: values.pop(name) for name in RATE_NAMES} | {"phi": 0, "time_unit": unit}
    return Settings(
        {
            "description": description,
            "model": model,
            "population": {"size": max(1, round(target))},
            "initial": values,
            "run": {"until": period.problem.span, "replicates": 10},
        }
    )
