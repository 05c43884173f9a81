"""The sentences of `forecast`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from experiments.analysis.statistics import Estimate
from experiments.framework.context import Context
from experiments.inference.counts.population import has_electorate
from experiments.report import groups, words
from experiments.report.parameters import value_words
from experiments.report.procedures import Account, Procedure
from experiments.scenario.keys import COMBINED
from experiments.scenario.reading import load_settings
from experiments.studies.forecast import answers
from experiments.studies.forecast.compute import FEWEST_DRAWS, ForecastFindings, is_doubtful
from experiments.studies.forecast.refusals import can_leave, first_split
from experiments.studies.forecast.sampling import LENGTH, MOST_RHAT
from ode._support import checks
from ode._support.notices import notices
from ode.inference.rate_noise import NOISES, SMALL
from ode.model.structure import has_threshold, states_of

SCOPE = (
    "These are registrations, or whatever else was counted, under a simple model. They are not a prediction"
    " of elections, and nothing in the model foresees a change of law, a split or a purge unlike those past."
)
FAR = 2.5  # standard deviations of a prior
CROWDED = 0.025  # of the population; the bundled model's voters then begin to run short
JUMP = 4.5  # standard deviations
OFTEN_POOR = 0.25  # of the posterior, where the prior has 0.025
ONE_SIDED = 3  # standard errors of the mean miss
STEADY_REPLICATES = 400
MOST_WANDER = 1.0  # beyond it the Gaussian filter's linear view of the fortune is poor


def _ahead(found: ForecastFindings) -> str:
    return words.span(found.summary["ahead"], found.problem.setup)


def _has_flows(summary: Mapping[str, Any]) -> bool:
    return "flow_error" in (*summary["priors"], *summary["held"])


def _is_over(found: ForecastFindings) -> bool:
    return not found.problem.counts[-1] and not found.summary["can_refill"]


def _outlook(found: ForecastFindings) -> str:
    summary = found.summary
    party = groups.people_of(found.problem.setup.parameters, "party")
    last = found.series.labels[-1]
    if _is_over(found):
        return f"The party has died out: it has no {party} at {last}, and in this model nobody can then join."
    median, low, high = (f"{summary['count'][name]:,.0f}" for name in ("median", "low", "high"))
    sentence = (
        f"From {found.problem.counts[-1]:,} at {last}, the count of {party} {_ahead(found)} later has a"
        f" median of {median}, and a 90% band from {low} to {high}."
    )
    if not found.problem.counts[-1]:
        return f"{sentence} The party is empty now, but it can fill again."
    if not can_leave(found.problem):
        return f"{sentence} Under these rates nobody leaves the party, so it cannot die out."
    chance = words.chance(Estimate(*summary["extinction"].values()))
    if summary["can_refill"]:
        return f"{sentence} The chance that it is ever empty by then is {chance}; it can fill again."
    return f"{sentence} The chance that the party dies out by then is {chance}."


def _parameter_lines(found: ForecastFindings) -> list[str]:
    lines = []
    for row in found.tables["parameters"].itertuples():
        median, low, high = (words.figure(value) for value in (row.median, row.low, row.high))
        prior = f"{words.figure(row.prior_low)} to {words.figure(row.prior_high)}"
        lines.append(f"{row.parameter} is {median} (90% interval {low} to {high}), from a prior of {prior}.")
    if lines:
        lines.append(
            "Each prior is log-normal, with 95% between those ends; --prior sets it. Rates are per"
            f" {found.summary['time_unit']}."
        )
    if estimated := [name for name in NOISES if name in found.summary["priors"]]:
        meanings = {
            "count_error": "count_error is a count's relative error",
            "wander": "wander is how far the log of the rates into and out of the party strays over years",
            "shock": "shock is how far that log strays over months",
            "flow_error": "flow_error is how far joins and exits together miss the model's, beyond chance",
        }
        lines.append(f"As standard deviations: {'; '.join(meanings[name] for name in estimated)}.")
    if estimated and not _has_flows(found.summary):
        lines.append(
            "Those noises explain the same jitter as fast joining and leaving does, so the rates' intervals"
            " lean on their priors. Hold one that is known to be absent, as in --fix count_error=0, or give"
            " the joins and exits."
        )
    if unmoved := found.summary["unmoved"]:
        lines.append(f"The data did not move {checks.listing(unmoved, 'or')} much from the prior.")
    if held := [f"{name} = {words.figure(value)}" for name, value in found.summary["held"].items()]:
        lines.append(f"Held, with no uncertainty: {', '.join(held)}.")
    return lines


def _warn(found: ForecastFindings) -> None:
    table = found.tables["parameters"].set_index("parameter")
    if names := found.summary["unconverged"]:
        each = [
            f"{name} (R-hat {table.rhat[name]:.2f}, {int(table.chain_length[name])} autocorrelation times)"
            for name in names
        ]
        notices.warning(
            f"The sampling has not converged for {checks.listing(each, 'and')}: it needs an R-hat of at most"
            f" {MOST_RHAT}, and chains of {LENGTH} autocorrelation times. Do not rely on this forecast or its"
            " effective draws; estimate fewer parameters, or narrow a --prior."
        )
    if (effective := found.summary["effective_draws"]) < FEWEST_DRAWS and found.summary["particles"]:
        notices.warning(
            f"After weighting by particles, the effective number of draws is only {effective:.0f}, so what"
            " rests on the parameters is rough. A jump to or among small counts does that; --since can leave"
            " out an early one."
        )


def _warn_of_the_fit(found: ForecastFindings) -> None:
    table = found.tables["parameters"].set_index("parameter")
    problem = found.problem
    far = abs(np.log(table["median"]) - problem.prior_mean) > FAR * problem.prior_sd
    if far.any():
        notices.warning(
            f"The counts force {checks.listing(list(table.index[far]), 'and')} far outside the prior, so the"
            " model may not suit them, and the band may be wrong. Widen --prior, or leave out any counts of"
            " a launch with --since."
        )
    if "count_error" in table.index:
        draws = found.tables["draws"]
        most = table.prior_high.count_error
        if (share := np.average(draws.count_error > most, weights=draws.weight)) > OFTEN_POOR:
            notices.warning(
                f"In {share:.0%} of the posterior, count_error passes {most:g}, the high end of its prior."
                " Unless the counts are that poor, the model does not suit them, and the band may be wrong."
            )
    signed = found.tables["counts"].miss.dropna()
    if abs(signed.sum()) > ONE_SIDED * np.sqrt(len(signed)):
        side = "above" if signed.sum() > 0 else "below"
        notices.warning(
            f"The counts lie {side} what the model expected, on average by more than chance explains. So it"
            " may not suit them, and the band may be wrong."
        )
    misses = found.tables["counts"].miss.abs()
    if misses.max() > JUMP:
        notices.warning(
            f"The count at {found.series.labels[misses.idxmax()]} is {misses.max():.0f} standard deviations"
            " from what the model expected. It makes such jumps too rare, so another could break the band."
        )
    if np.linalg.norm(table["median"].reindex(["wander", "shock"]).fillna(0)) > MOST_WANDER:
        notices.warning(
            "The rates wander so far that the Gaussian filter is only rough, and the band may be"
            " wrong. A model in which people can join and leave faster may suit these counts."
        )


def _population_lines(found: ForecastFindings, context: Context) -> list[str]:
    """The bundled model's population is only a stand-in, so it gets a warning where it matters."""
    size = context.scenario.population.size
    is_stand_in = size == load_settings(found.options.default_scenario).population.size
    is_given = has_electorate(found.series, found.options.electorate)
    if is_given and not is_stand_in:
        notices.warning(f"The electorate gives the population, so population.size = {size:,} is not used.")
    share = max(found.problem.counts.max(), found.tables["forecast"].q95.max()) / found.problem.setup.size
    if share <= CROWDED:
        return []
    crowded = (
        f"The counts or their band reach {words.percent(share)} of the population, which may limit growth."
    )
    if is_given:
        return [f"{crowded} See --target-share."]
    if is_stand_in:
        notices.warning(f"{crowded} The counts do not give it: give --electorate, or set population.size.")
        return []
    return [crowded]


def _method_lines(found: ForecastFindings, context: Context) -> list[str]:
    setup = found.problem.setup
    if has_electorate(found.series, found.options.electorate):
        source = f"{words.percent(found.options.target_share)} of the electorate"
    else:
        source = "the scenario's, since no electorate is given"
    steps = found.problem.steps
    likelihood = "a Gaussian filter"
    if steps.small.all():
        likelihood = "a particle filter"
    elif steps.small.any():
        likelihood = f"a particle filter beside counts under {SMALL}, and from a Gaussian one elsewhere"
    uncertain = ", and allows for the parameters' uncertainty" if found.summary["priors"] else ""
    lines = [
        f"The model is the one in `{context.scenario.name}`, among {words.people(setup)}: {source}. The first"
        " count takes the place of the scenario's starting party, and --ahead that of run.until.",
        f"The likelihood of the {len(found.series.times):,} counts is from {likelihood}. The model's"
        f" forecast is from {words.plural(found.summary['replicates'], 'exact run')}{uncertain}.",
    ]
    if found.problem.calendar.changes:
        lines.append("A change's time, unless it is a date, is since the file's first count.")
    if found.options.since:
        lines.append(f"With --since, the first count that is used is that at {found.series.labels[0]}.")
    if len(states_of(setup.parameters, "party")) > 1:
        lines.append(words.capitalised(first_split(found.problem)) + ".")
    if found.summary["replicates"] < STEADY_REPLICATES:
        lines.append("With so few runs the band's ends are rough; --set run.replicates=1000 steadies them.")
    if has_threshold(setup.parameters) and not steps.small.all():
        lines.append(
            "The Gaussian filter does not allow for chance in the time at which a threshold is crossed."
        )
    return lines


def describe(found: ForecastFindings, context: Context) -> list[str]:
    _warn(found)
    _warn_of_the_fit(found)
    asked = answers.outcome_lines(found)
    is_rough = is_doubtful(found.posterior) and not _is_over(found)
    unsure = " The sampling is too rough to rely on; see the warning." if is_rough else ""
    return [
        " ".join([_outlook(found) + unsure, *asked[:1]])
        + answers.what_if_findings(found)
        + answers.verdict(found),
        *asked[1:],
        *answers.what_if_lines(found),
        *answers.pool_lines(found),
        SCOPE,
        *answers.backtest_lines(found),
        *_parameter_lines(found),
        *_method_lines(found, context),
        *_population_lines(found, context),
    ]


def _value(study: Account, key: str, value: Any) -> str:
    """A forecast may estimate or hold a parameter in place of the scenario's value."""
    name = key.rpartition(".")[2]
    estimates = study.summary["parameters"]
    held = study.summary["held"]
    if name in estimates:
        return f"{estimates[name]['median']:.3g} (posterior median)"
    if name in held:
        return value_words(held[name])
    if name in COMBINED.values() and {"beta_minus_phi", "phi"} <= held.keys():
        beta = held["beta_minus_phi"] + held["phi"]
        if name == "beta" or ("alpha_beta" in held and beta):
            return value_words(beta if name == "beta" else held["alpha_beta"] / beta)
    replaced = {other.partition(".")[0] for other in (*estimates, *held)}
    if name in replaced or (name in COMBINED.values() and replaced & COMBINED.keys()):
        return "follows from those estimated or held"
    return value_words(value)


def procedure(study: Account) -> Procedure:
    summary = study.summary
    likelihood = "an extended Kalman filter on the linear noise approximation"
    if summary["particles"]:
        likelihood += ", corrected near small counts by a particle filter, in which large compartments leap"
    said = [f"We took the counts as one run of the process, and filtered them by {likelihood}."]
    if study.options.since:
        said.append(f"We left out any counts before {study.options.since}.")
    noises = {
        "count_error": "a count has a relative error",
        "wander": "the log rates into and out of the party follow a slow quarterly autoregression",
        "shock": "the log rates into and out of the party take passing shocks",
    }
    for name, meaning in noises.items():
        if summary["held"].get(name) != 0:
            said.append(f"With the standard deviation {name}, {meaning}.")
    if _has_flows(summary):
        said.append("Joins plus exits between two counts were negative binomial about the model's.")
    if summary["priors"]:
        names = checks.listing(list(summary["priors"]), "and")
        said.append(
            f"We sampled the posterior of {names} by Markov chain Monte Carlo, from the log-normal priors"
            " that parameters.csv gives."
        )
    ahead = f"{summary['ahead']:g} {summary['time_unit']}" + ("" if summary["ahead"] == 1 else "s")
    said.append(
        f"The forecast gives quantiles of {words.plural(summary['replicates'], 'run')} for {ahead}, each from"
        " a draw of the parameters and of the state at the last count, and includes any error of a count."
    )
    if answers.is_pooled(summary):
        how = "" if answers.is_weighed_alike(summary) else " by their past scores on log counts"
        said.append(f"We pooled forecasts{how}, as {answers.made_of(summary)}.")
    if "what_ifs" in summary:
        said.append("Each what-if, which scenario.toml lists, was run in pairs with the plain forecast.")
    if "backtest" in summary:
        past = words.plural(summary["backtest"]["forecasts"], "past forecast")
        said.append(f"We scored {past} against no change, a walk with drift and a damped trend.")
    return Procedure(
        said,
        size=study.summary["population"],
        written=partial(_value, study),
        more_keys=[
            f"model.{name}"
            for name in COMBINED
            if name in {*study.summary["parameters"], *study.summary["held"]}
        ],
        note="parameters.csv has all that was estimated, with intervals.",
    )
