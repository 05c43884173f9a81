"""What-ifs: reading their files, placing them after the last count, and the gain that each makes."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from experiments.analysis.statistics import Z90
from experiments.inference.changes import placed, refuse_combinations
from experiments.inference.counts.series import Series
from experiments.scenario import keys
from experiments.scenario.reading import parsed
from experiments.scenario.settings import Settings, plain
from experiments.studies.forecast.futures import Futures, Plan
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.changes import checked_changes
from ode.model.moves import checked_moves, refuse_hubs
from ode.model.schedule import Rules
from ode.model.strategy import Strategy

MOST = 8
KINDS = ("change", "move")
TWINS = 4  # runs from one draw, whose mean gain is nearly that draw's expected gain
FEWEST_GROUPS = 100  # of those
MOST_EVENTS = 1e8  # beyond which there are no more groups than that
AT_ONCE = 1e-12  # a lasting change cannot begin at 0 itself
RESTS = 0.3  # the rank correlation with a parameter from which a gain is said to rest on it


def _one(flag: str, given: Any, number: int) -> dict[str, Any]:
    if isinstance(given, Mapping):
        tables = dict(given)
        name = str(tables.pop("name", f"what-if-{number}"))
        tables = keys.normalised(tables)
    else:
        path = Path(checks.path(flag, os.fspath(given) if isinstance(given, os.PathLike) else given))
        name, tables = path.stem, parsed(path)
    if stray := [key for key, table in tables.items() if table and key not in (*KINDS, "description")]:
        raise InputError(f"the what-if {name} may have only [[change]] and [[move]], and it has [{stray[0]}]")
    if not any(tables[kind] for kind in KINDS):
        raise InputError(f"the what-if {name} has no [[change]] or [[move]]")
    return {"name": name} | {kind: plain(tables[kind]) for kind in KINDS if tables[kind]}


def read(flag: str, given: Any) -> list[dict[str, Any]]:
    """From files, or from their tables with a `name`."""
    several = given if isinstance(given, list | tuple) else [given]
    found = [_one(flag, one, number) for number, one in enumerate(several, start=1)]
    names = [one["name"] for one in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two what-ifs are named {twice[0]}; rename one of the files")
    if len(found) > MOST:
        raise InputError(f"there are {len(found)} what-ifs; the limit is {MOST}")
    return found


def _timed(
    what_if: Mapping[str, Any], kind: str, series: Series, ahead: float, order: str | None
) -> list[Any]:
    tables = []
    for number, table in enumerate(what_if.get(kind, ()), start=1):
        key = f"{kind}.{number}.at"
        if table.get("at") is not None:
            at = placed(key, table, series, series.times[-1], series.times[-1] + ahead, order)
            if at < 0:
                raise InputError(f"{key}, {table['at']}, is before the last count, at {series.labels[-1]}")
            if at > ahead or (at == ahead and kind == "change"):
                notices.warning(
                    f"In the what-if {what_if['name']}, {key} is {at:.4g} after the last count, and so past"
                    f" --ahead, {ahead:g}: it has no effect. A year or a date goes in quotes."
                )
            table = table | {"at": float(at) or AT_ONCE * (kind == "change")}
        tables.append(table)
    return tables


def plan_of(
    what_if: Mapping[str, Any], scenario: Settings, series: Series, ahead: float, order: str | None
) -> Plan:
    try:
        changes, moves = (_timed(what_if, kind, series, ahead, order) for kind in KINDS)
        model = scenario.unchanged
        plan = Plan(checked_changes(changes, model, keys.CHANGEABLE), checked_moves(moves, model, ahead))
        refuse_combinations(scenario, plan.changes)
        refuse_hubs(plan.moves)
        rules = Rules(model, plan.changes, ahead)
        rules.check_places(None)
        _ = Strategy(rules, plan.moves, (), ahead).among(None).regimes  # which refuses a bad rate
    except InputError as error:
        raise InputError(f"in the what-if {what_if['name']}, {error}") from None
    return plan


class Gain(NamedTuple):
    """In the party's people at the end. The interval has 90% of the posterior of the expected gain."""

    difference: float
    low: float
    high: float
    rests_on: list[str]  # the parameters with which it varies


def gain_of(
    plain_runs: Futures, runs: Futures, party: Sequence[int], points: np.ndarray, names: list[str]
) -> Gain:
    """From paired runs, in groups of TWINS.

    The groups' means are spread by the posterior and by chance. They are drawn in until only the first is
    left, with the error of their own mean.
    """
    gains = (runs.finals - plain_runs.finals)[:, list(party)].sum(axis=1).reshape(-1, TWINS)
    means, count = gains.mean(axis=1), len(gains)
    mean, spread = float(means.mean()), means.var(ddof=1)
    if not spread:
        return Gain(mean, mean, mean, [])
    own = max(0.0, spread - gains.var(axis=1, ddof=1).mean() / TWINS)
    ends = np.quantile(means, [0.05, 0.95], method="weibull") - mean
    low, high = mean + np.array([-1, 1]) * np.sqrt(ends**2 * own / spread + Z90**2 * spread / count)
    drawn = points[runs.draws[::TWINS]].T
    least = max(RESTS, 3 / np.sqrt(count))
    rests_on = [
        name
        for name, logs in zip(names, drawn, strict=True)
        if np.ptp(logs) and abs(stats.spearmanr(logs, means)[0]) > least
    ]
    return Gain(mean, float(low), float(high), rests_on)
