"""The sentences of `extinction`. An answer completes "the chance that it dies out is ..."."""

import math

import numpy as np
import pandas as pd

from abm.population.setup import SimulationSetup
from experiments.analysis.exact import ONE_GRAPH, why_not_exact
from experiments.analysis.statistics import Estimate
from experiments.framework.context import Context
from experiments.report import groups, words
from experiments.report.groups import refill_note
from experiments.report.procedures import CHANCES, EXACT, Account, Procedure
from experiments.studies.extinction import growth, rare
from experiments.studies.extinction.branching import Fate
from experiments.studies.extinction.compute import Answers, ExtinctionFindings
from experiments.studies.extinction.lifetimes import Simulated, is_open_ended
from experiments.studies.extinction.master import Exact
from ode._support import checks
from ode._support.notices import notices
from ode.master.individuals.long_run import PRECISION
from ode.model.structure import states_of


def headline(setup: SimulationSetup, of: str, until: float, answer: str) -> str:
    span = words.span(until, setup)
    fate = groups.dying(setup, of, span) or f"dies out within {span}"
    return f"Among {words.people(setup)}, the chance that the {of} {fate} is {answer}."


def stillborn(setup: SimulationSetup, of: str) -> str:
    missing = groups.people_of(setup.parameters, of, "or")
    verdict = "empty at time 0, though it can fill later" if setup.can_refill(of) else "extinct already"
    return f"Among {words.people(setup)} there are no {missing} at the start, so the {of} is {verdict}."


def _time(log10: float, setup: SimulationSetup) -> str:
    if log10 > 300:
        return f"about 10^{log10:.1f} {setup.parameters.time_unit}s"
    return words.span(10**log10, setup)


def _rounded_down(value: float) -> float:
    """To the four digits that a span shows, so that a lower bound stays one."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return math.floor(value / unit) * unit


def exact_answer(exact: Exact, setup: SimulationSetup, of: str) -> str:
    solution = exact.solution
    if not exact.possible:
        return "0%: with these rates no run can ever die out, so the mean time to extinction is infinite"
    if solution.probability < exact.floor:
        chance = f"below {exact.floor:.0e}" if exact.floor < 1 else "lost to rounding"
    elif solution.curve.surviving.iloc[-1] < 1e-6:
        chance = "above 99.9999%"
    else:
        chance = words.percent(solution.probability, 4)
    if setup.may_be_founded_later(of):
        return chance
    if solution.log10_mean_time == math.inf:
        time = "infinite, since a run can reach a state from which it never dies out"
    elif exact.bounds and math.isnan(solution.mean_time):
        time = f"at least {words.span(_rounded_down(exact.bounds.low), setup)}"
    else:
        time = _time(solution.log10_mean_time, setup)
        if math.isinf(solution.mean_time):
            time += ", which is too large to store as a number"
    return f"{chance}, and the mean time to extinction is {time}"


def exact_details(exact: Exact, setup: SimulationSetup, of: str) -> list[str]:
    solution = exact.solution
    if setup.may_be_founded_later(of):
        return ["The chance is exact, from the master equation."]
    if exact.bounds and not setup.is_steady:
        steady = "steady rates and ties," if setup.has_replay else "steady rates"
        return [
            "The chance is exact, from the master equation. Its mean time and quasi-stationary distribution"
            f" are for {steady} and no moves, so the bound here is the mean time to extinction"
            " or to the end, whichever comes first."
        ]
    if exact.bounds is None or solution.mean_time == math.inf:
        details = ["These figures are exact, from the master equation."]
    elif math.isnan(solution.mean_time):
        details = [
            "The chance is exact, from the master equation. The mean time could not be found to within"
            f" {words.share(PRECISION)}, as happens when it is very long beside the fastest rates, so it has"
            " only a lower bound."
        ]
    else:
        error = (exact.bounds.high - exact.bounds.low) / solution.mean_time
        details = [
            "The chance is exact, from the master equation, and the mean time has a relative error below"
            f" {10.0 ** math.ceil(math.log10(error)):.0e}."
        ]
    if solution.quasi_stationary is None and not math.isinf(solution.log10_mean_time):
        reason = "it would take too long to settle" if exact.bounds else "the search for it did not converge"
        details.append(f"The quasi-stationary distribution is left out: {reason}.")
    return details


def splitting_detail(found: rare.Rare, *, exact_applies: bool) -> str:
    effort = f"{found.count} repeats of {found.particles:,} particles"
    if not found.withheld:
        return f"Splitting: {words.with_interval(found.estimate)}, from {effort}."
    more = f"try --particles {found.particles_advised}"
    if found.count < rare.FEWEST_REPEATS:
        more += f" --repeats {rare.FEWEST_REPEATS}"
    reason, advice = {
        "no deaths": (
            "no particle died out, so extinction is impossible or needs events too rare for them to meet",
            "more --particles help only if it is possible",
        ),
        "few ancestors": (
            f"a typical repeat descends from {found.ancestors:.2g} of its first particles in effect, where"
            f" {rare.FEWEST_ANCESTORS:g} are needed",
            more,
        ),
        "uneven repeats": ("a few of the repeats carry most of the estimate", more),
        "few repeats": ("the repeats are too few to check", f"use --repeats {rare.FEWEST_REPEATS} or more"),
    }[found.withheld]
    if exact_applies:
        advice += ", or use --method exact"
    if not found.found:
        return f"Splitting gives no estimate from {effort}: {reason}; {advice}."
    mean = words.percent(found.estimate.value, 2)
    doubt = f"Splitting gives no interval from {effort}, and their mean, {mean}, may be far off"
    return f"{doubt}: {reason}; {advice}."


def simulation_detail(runs: Simulated, setup: SimulationSetup, of: str) -> str:
    died = "ended empty" if groups.dying(setup, of) else "died out"
    if setup.can_refill(of):
        died = "were empty at some time" + " after their last move" * bool(setup.moves_into(of))
    count = len(runs.times)
    chance = (
        f"Simulation: {runs.deaths:,} of {words.plural(count, 'run')} {died}, so the chance is"
        f" {words.chance(runs.chance)}."
    )
    if setup.may_be_founded_later(of):
        return chance
    if runs.mean_time:
        time = words.with_interval(runs.mean_time, shares=False)
        said = f"{chance} The mean time is {time} {setup.parameters.time_unit}s."
        if behaviour := setup.behaviour:
            said += (
                " Its upper end assumes that no run has better prospects than one that begins with everyone"
                f" taking part, which is not checked for {behaviour.name}."
            )
        return said
    unmoved = ", and had no moves," if setup.strategy.moves else ""
    reason = "Runs alive at the end are censored"
    if runs.deaths == count and is_open_ended(setup):
        reason = "Moves or changes may go on after the end, and could keep a rare survivor alive"
    elif runs.deaths == count:
        reason = (
            f"A trial run that began with everyone taking part{unmoved} did not die out in the time"
            " allowed, so rare long survivors may carry the mean"
        )
    return (
        f"{chance} {reason}, and simulation shows only that the mean time is above"
        f" {words.span(runs.restricted_mean.low, setup)} (95% bound)."
    )


def _line_chance(fate: Fate) -> str:
    chance = fate.chance
    if chance < 1e-300 and fate.can_die:
        return "below 1e-300"
    # At a threshold the chance is 1, which the iteration finds only to about eight digits.
    return "above 99.99%" if 0.9999 < chance < 1 else words.percent(chance)


def branching_details(lines: dict[str, Fate], setup: SimulationSetup) -> list[str]:
    """A party that is the whole movement is not told twice."""
    said: dict[tuple[int, ...], str] = {}
    for kind, own in lines.items():
        if not setup.starting_in(kind):
            continue
        states = states_of(setup.parameters, kind)
        founders = setup.start * (own.can_last | np.isin(range(len(setup.states)), states))
        people = groups.head_count(setup.parameters, founders[1:].tolist(), with_empty=False)
        settled = [
            groups.amount(setup.parameters, state, words.share(share))
            for state, share in enumerate(own.background)
            if state and share
        ]
        where = f" that had first settled at {checks.listing(settled, 'and')}" if settled else ""
        unlimited = "With unlimited people in each place" if setup.places else "In an unlimited population"
        said.setdefault(
            states,
            f"{unlimited}{where}, a {kind} founded by {people} would die out for good,"
            f" sooner or later, with chance {_line_chance(own)}.",
        )
    return list(said.values())


def _slope(pair: pd.DataFrame) -> str:
    found = growth.slope(pair)
    if (pair.method == "exact").all():
        return words.figure(found["rate"])
    return words.with_interval(Estimate(found["rate"], found["low"], found["high"]), shares=False)


def growth_details(table: pd.DataFrame, setup: SimulationSetup) -> list[str]:
    """The slopes are reported and no law is named: a few sizes cannot tell which one holds beyond them."""
    known = growth.comparable(table)
    details = []
    for k in range(len(known) - 1):
        pair = known.iloc[k : k + 2]
        smaller, larger = pair["size"]
        before, after = (_time(log, setup) for log in pair.log10_mean_time)
        details.append(
            f"From {smaller:,} to {larger:,} people the mean time goes from {before} to {after}; its natural"
            f" log changes by {_slope(pair)} a person."
        )
    if not details:
        details.append("Fewer than two sizes have a mean time to compare, so there is no rate of growth.")
    for size, rows in table[~table["size"].isin(known["size"])].groupby("size"):
        details.append(f"Size {size:,} is left out of the comparison: {_why_left_out(rows.iloc[0], setup)}.")
    return details


def _why_left_out(row: pd.Series, setup: SimulationSetup) -> str:
    if row.founders_lost:
        start = groups.head_count(setup.parameters, row[growth.start_columns(setup.parameters)].tolist())
        return f"its founders round to {start}"
    if row.log10_mean_time == -math.inf:
        return "extinction is there from the start"
    if row.log10_mean_time == math.inf:
        return "its mean time is infinite"
    if row.method == "exact":
        return "the exact method gives only a lower bound on its mean time"
    return "simulation gives only a lower bound on its mean time, which a later run.until raises or settles"


def _finding(found: Answers) -> str:
    if found.setup.is_stillborn(found.of):
        return stillborn(found.setup, found.of)
    if found.exact:
        answer = exact_answer(found.exact, found.setup, found.of)
    elif found.rare and not found.rare.withheld:
        answer = words.with_interval(found.rare.estimate)
    elif found.runs:
        answer = words.chance(found.runs.chance)
    else:
        answer = "not determined by this run of splitting"
    return headline(found.setup, found.of, found.times[-1], answer)


def _details(found: Answers, no_exact: str | None) -> list[str]:
    """`no_exact` is why the exact method was not chosen, if the choice was left open."""
    details = refill_note(found.setup, found.of)
    if found.setup.may_be_founded(found.of) and not found.setup.may_be_founded_later(found.of):
        details.append(f"Times count from the start of a run, and not from the founding of the {found.of}.")
    if found.by_size is not None:
        details += growth_details(found.by_size, found.setup)
    if found.exact:
        details += exact_details(found.exact, found.setup, found.of)
        if found.setup.graph_family:
            details.append(ONE_GRAPH)
    elif no_exact:
        details.append(f"There is no exact answer: {no_exact}.")
    if found.rare:
        applies = not found.exact and not why_not_exact(found.setup, found.of, found.times[-1], asked=True)
        details.append(splitting_detail(found.rare, exact_applies=applies))
    if found.runs:
        details.append(simulation_detail(found.runs, found.setup, found.of))
    details += [one.sentence(found.setup, found.times[-1]) for one in found.reached]
    details += branching_details(found.lines or {}, found.setup)
    if reason := (found.no_lines or {}).get(found.of):
        details.append(f"The branching process is left out: {reason}.")
    return details


def describe(found: ExtinctionFindings, context: Context) -> list[str]:
    answers = found.answers
    if answers.rare and answers.rare.withheld:
        notices.warning(f"Splitting failed its checks ({answers.rare.withheld}), so it has no interval.")
    given = {one.outcome for one in answers.reached}
    if left_out := [one.name for one in answers.setup.strategy.outcomes if one not in given]:
        notices.warning(
            f"`extinction` leaves out {checks.listing(left_out, 'and')}: it gives only outcomes that are"
            " reached, exactly or by simulation. `run` gives them all."
        )
    agents = context.behaviour_lines("The exact method and the branching process are not used, since they")
    return [_finding(answers), *agents, *_details(answers, None if agents else found.not_exact)]


def procedure(study: Account) -> Procedure:
    summary = study.summary
    after = ", after a run's last move into it" if study.scenario.strategy.moves else ""
    said = [f"Extinction is the first time that the {summary['of']} is empty{after}."]
    chance = f"its chance within {study.span}"
    if study.options.sizes:
        chance += f" among {summary['size']:,} people"
    if summary["exact"]:
        said.append(f"We computed {chance} {EXACT}.")
    if summary["simulation"]:
        said += [f"We estimated {chance} from {study.runs}, censored at their end.", CHANCES]
    if summary["splitting"]:
        verb = "tried to estimate" if summary["splitting"]["withheld"] else "estimated"
        said.append(
            f"We {verb} {chance} by splitting (weighted runs that are resampled as they near extinction), in"
            f" {study.options.repeats:,} independent repeats."
        )
    if "mean_times" in study.tables:
        ways = {"exact": "from the master equation", "simulation": "by simulation"}
        used = [way for method, way in ways.items() if method in set(study.tables["mean_times"].method)]
        said.append(f"Mean times by size, or bounds on them, were found {' or '.join(used)}.")
    return Procedure(said)
