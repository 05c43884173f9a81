"""Counts from which no forecast can be made."""

import numpy as np

from experiments.inference.counts.series import DAYS, Series
from experiments.inference.counts.times import LONG_FOR_YEARS
from experiments.studies.forecast.backtest import FEWEST_COUNTS
from experiments.studies.forecast.posterior import Posterior
from experiments.studies.forecast.problem import Problem
from ode._support import checks
from ode._support.checks import InputError
from ode.inference.rate_noise import SMALL, UNCOUNTED
from ode.model.structure import states_of

MOST_YEARS = 1000
UNLIKELY = 2  # times the high end of the prior
MOST_ERRORS = 2.5  # standard deviations of a count, at the high end of that prior
WORST_FIT = 3.0  # the root mean square of the counts' misses, in standard deviations
CANNOT = "the model cannot produce these counts"


def check_series(series: Series, ahead: float, time_unit: str | None) -> None:
    if len(series.times) < FEWEST_COUNTS:
        raise InputError(
            f"too few counts: a forecast needs at least {FEWEST_COUNTS}, not {len(series.times)}"
        )
    if not series.members.any():
        raise InputError("too few counts above 0: the party is never there")
    years = DAYS[series.unit] / DAYS["year"]
    if (span := np.ptp(series.times) * years) > MOST_YEARS:
        raise InputError(
            f"the counts span {span:,.0f} years, and the limit is {MOST_YEARS:,}; see --time-unit"
        )
    if span > LONG_FOR_YEARS and series.origin is None and time_unit is None:
        raise InputError(f"the counts would span {span:,.0f} years; give --time-unit day, or year if they do")
    if ahead * years > MOST_YEARS:
        raise InputError(f"--ahead is {ahead * years:,.0f} years, and the limit is {MOST_YEARS:,}")


def first_split(problem: Problem) -> str:
    states = problem.setup.states
    parts = [
        f"{count:.4g} in {state}" for state, count in zip(states, problem.party_start, strict=True) if count
    ]
    shared = checks.listing(parts or ["nobody"], "and")
    return f"the first count is taken as {shared}; [initial] sets those shares"


def can_refill(problem: Problem) -> bool:
    """Whether someone can join the party while it is empty."""
    rates, start = problem.values(problem.prior_mean[None]).at(0)
    table = problem.table(rates)._replace(rate=np.ones(len(problem.rows.direction)))
    return problem.unknowns.model.can_refill(table, start > 0)


def can_leave(problem: Problem) -> bool:
    return bool((problem.rows.direction < 0).any())


def check_model(problem: Problem, series: Series) -> None:
    """What the transitions rule out, whatever their rates."""
    counts = problem.counts
    returns = np.flatnonzero((counts[:-1] == 0) & (counts[1:] > 0))
    if len(returns) and not can_refill(problem):
        row = returns[0]
        raise InputError(
            f"{CANNOT}: the party is empty at {series.labels[row]} and has {counts[row + 1]:,} at"
            f" {series.labels[row + 1]}, but nobody can join it while it is empty; begin later with --since,"
            " or give the model a transition into it that needs no member, with a rate above 0"
        )
    moves = problem.rows.direction
    if counts[-1] == 0 and not can_leave(problem):
        raise InputError(f"{CANNOT}: the party is empty at {series.labels[-1]}, but nobody can leave it")
    unknowns = problem.unknowns
    error = (
        unknowns.priors["count_error"][1]
        if "count_error" in unknowns.priors
        else unknowns.held["count_error"]
    )
    for direction, verb, change in ((1, "join", "rise"), (-1, "leave", "fall")):
        logs = direction * np.log(counts.clip(0.5))
        # Error in a small count is a person or two, and so a larger share of it.
        slack = MOST_ERRORS * error * np.where(counts < SMALL, 2, 1)
        rows = np.flatnonzero(logs - np.minimum.accumulate(logs + slack) > slack)
        if len(rows) and direction not in moves:
            raise InputError(
                f"{CANNOT}: they {change} at {series.labels[rows[0]]} by more than error in them explains,"
                f" but nobody can {verb} the party"
            )


def check_fit(problem: Problem, posterior: Posterior) -> None:
    """Error in the counts can excuse anything, so a fit may not need far more than its prior allows."""
    advice = "estimate other rates with --free, widen a --prior, or change the model"
    if len(states_of(problem.setup.parameters, "party")) > 1:
        advice += f". Note that {first_split(problem)}"
    names = problem.unknowns.names
    if "count_error" in names:
        place = names.index("count_error")
        least = np.exp(posterior.quantiles([0.05])[0, place])
        if least > UNLIKELY * problem.unknowns.priors["count_error"][1]:
            raise InputError(f"{CANNOT}, unless each is wrong by over {least:.0%}; {advice}")
    _, scores = problem.surprises(posterior.points[posterior.weights.argmax()])
    large = (problem.steps.counted != UNCOUNTED) & ~problem.steps.small
    if large.any() and (miss := np.sqrt((scores[large] ** 2).mean())) > WORST_FIT:
        raise InputError(f"{CANNOT}: at its best it misses them by {miss:.0f} standard deviations; {advice}")
