"""The periods of a fit: setting each one up from the counts, and tabulating its fit."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from experiments.inference.counts.series import Series
from experiments.studies.fit.misfit import scatter
from experiments.studies.fit.model import Model
from experiments.studies.fit.papers_model import PAPERS
from experiments.studies.fit.problem import Problem
from experiments.studies.fit.search import Fitted
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.equilibrium.thresholds import thresholds
from ode.model.field import factors
from ode.model.parameters import Parameters
from ode.model.structure import compartments_of, states_of
from ode.model.table import RENEWAL, RESPONSE, SPONTANEOUS, transitions


class Fall(NamedTuple):
    since: str
    until: str
    share: float
    allowed: float
    by_renewal_alone: bool  # whether that is the only way out of the party


@dataclass
class Period:
    rows: np.ndarray
    problem: Problem
    fitted: Fitted


def period_rows(series: Series, splits: list[float]) -> list[np.ndarray]:
    """The rows of each period, from its first count of members. A row at a split belongs to both sides."""
    spans = []
    for low, high in itertools.pairwise([-math.inf, *sorted(splits), math.inf]):
        rows = np.flatnonzero((series.times >= low) & (series.times <= high))
        counted = rows[~np.isnan(series.members[rows])]
        if len(counted) < 3:
            where = " in each period of --split" if splits else ""
            raise InputError(f"a fit needs at least 3 counts of members{where}, not {len(counted)}")
        if rows[0] < counted[0]:
            notices.warning(
                f"A fit starts at a count of members, so the one from {series.labels[counted[0]]} leaves out"
                f" the votes since {series.labels[rows[0]]} that come before it."
            )
        spans.append(rows[rows >= counted[0]])
    return spans


def problem_for(
    series: Series,
    rows: np.ndarray,
    target: float,
    fixed: Mapping[str, float],
    freed: Sequence[str],
    model: Model = PAPERS,
) -> Problem:
    """The first row is only a guess at the start."""
    model = model.under(model.calendar.since(series.times[rows[0]] - series.times[0]))
    counts = np.array([series.members[rows], series.votes[rows]])
    values, free = model.first_values(counts / target, series.unit, fixed, freed)
    if not counts[0, 0] and not model.can_arise(values, free):
        raise InputError(
            f"there are no members at {series.labels[rows[0]]}, and none can arise in this model; start later"
        )
    held = [k for k in (*model.others, *model.party) if k not in free]
    guessed = [k for k in model.party if k in free]
    if values[held].sum() + values[guessed].sum() > model.most_placed:
        named = checks.listing([model.names[k] for k in held if values[k]] or ["the counts"], "and")
        raise InputError(
            f"with {named} as given, the start leaves no room for anyone else; see --fix and --free"
        )
    return Problem(
        model, series.times[rows] - series.times[rows[0]], counts, target, values, free, series.unit
    )


def _scatter(series: Series, period: Period) -> float:
    """How far apart independent errors may put two log counts of members; 0 if too few rows tell."""
    elapsed = series.times[period.rows] - series.times[period.rows[0]]
    fitted = period.problem.size * period.fitted.counted(elapsed)[0]
    errors = np.log(series.members[period.rows].clip(0.5) / fitted.clip(0.5))
    errors = errors[~np.isnan(errors)]
    if len(errors) < 10:
        return 0.0
    return float(2 * scatter(errors) * stats.norm.isf(0.05 / len(errors)))


def fastest_exit(parameters: Parameters) -> tuple[float, bool]:
    """A bound on the rate at which anyone leaves the party, and whether renewal is the only way out."""
    inside = compartments_of(parameters, states_of(parameters, "party"))
    table = transitions(parameters).moving()
    exits = table.rows(inside[table.source] & ~inside[table.target])
    curved = exits.of_kind(RESPONSE)
    # Each response is at its highest when everyone is in the compartment that weighs most.
    highest = np.max([factors(x, curved) for x in np.eye(table.width)], axis=0)
    by_response = np.bincount(curved.source, curved.rate * highest, table.width)
    by_contact = exits.contact_rates().sum(axis=2).max(axis=1)
    own = (exits.own_rates(SPONTANEOUS) + exits.own_rates(RENEWAL)).sum(axis=1)
    return float((own + by_contact + by_response).max()), bool((exits.kind == RENEWAL).all())


def steepest_fall(series: Series, period: Period) -> Fall | None:
    """Only chance or a miscount makes the party fall faster than its people can leave it."""
    rows = period.rows[~np.isnan(series.members[period.rows])]
    leaving, by_renewal_alone = max(
        map(fastest_exit, period.fitted.model.rate_sets(period.fitted.values, period.problem.span).values())
    )
    level = np.log(series.members[rows].clip(0.5)) + leaving * (series.times[rows] - series.times[rows[0]])
    end = int((np.maximum.accumulate(level) - level).argmax())
    first = rows[level[: end + 1].argmax()]
    last = rows[end]
    allowed = -math.expm1(-leaving * (series.times[last] - series.times[first]))
    before = series.members[first]
    lost = before - series.members[last]
    chance = 3 * math.sqrt(before * allowed * (1 - allowed))  # each member leaves independently
    miscount = -math.expm1(-_scatter(series, period)) * (1 - allowed)
    if lost <= (allowed + max(miscount, 1e-3)) * before + chance:
        return None
    return Fall(series.labels[first], series.labels[last], lost / before, allowed, by_renewal_alone)


def relative_miss(period: Period) -> float:
    """The root mean square miss over that of the counts, in the series for which that is larger."""
    problem = period.problem
    misses = period.fitted.counted(problem.times)[problem.known] - problem.seen
    squares = np.bincount(problem.series, misses**2)
    sizes = np.bincount(problem.series, problem.seen**2).clip(problem.size**-2)
    return math.sqrt((squares / sizes).max())


def curve(series: Series, period: Period, target: float) -> pd.DataFrame:
    """The counts beside the best fit."""
    elapsed = series.times[period.rows] - series.times[period.rows[0]]
    members, votes = target * period.fitted.counted(elapsed)
    table = pd.DataFrame(
        {
            "time": [series.labels[k] for k in period.rows],
            "elapsed": elapsed,
            "members": series.members[period.rows],
            "fitted_members": members,
        }
    )
    table["residual"] = table.members - table.fitted_members
    if not np.isnan(series.votes).all():
        table = table.assign(votes=series.votes[period.rows], fitted_votes=votes)
    return table


def summarise(fitted: Fitted, table: pd.DataFrame, target: float) -> dict[str, Any]:
    rmse = math.sqrt((table.residual**2).mean())
    return {
        "from": table.time.iloc[0],
        "to": table.time.iloc[-1],
        "parameters": dict(zip(fitted.model.names, fitted.values, strict=True)),
        "intervals": {name: estimate[1:] for name, estimate in fitted.intervals.items()},
        "undetermined": fitted.undetermined,
        "withheld": fitted.withheld,
        "rmse": rmse / target,
        "rmse_members": rmse,
        **dataclasses.asdict(thresholds(fitted.parameters)),
        "regions": fitted.regions if fitted.model.has_regions else None,
        "region_determined": fitted.region_determined,
    }
