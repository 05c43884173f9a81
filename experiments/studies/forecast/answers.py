"""What `forecast` says of its pool, its outcomes, its what-ifs and its backtest."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from experiments.analysis.statistics import Estimate
from experiments.framework.findings import Summary
from experiments.inference.names import stem
from experiments.report import groups, strategy, words
from experiments.studies.forecast import backtest, rivals
from experiments.studies.forecast.compute import ForecastFindings
from experiments.studies.forecast.pool import MODEL, is_of_the_party, meets_a_new_change
from ode._support import checks
from ode._support.notices import notices
from ode.inference.rate_noise import NOISES
from ode.model.outcomes import Outcome

MEMBERS = {MODEL: "the model"} | rivals.NAMES
SETTLED = 0.1  # a gain whose interval is narrower than this share of it owes little to any prior


def is_pooled(summary: Mapping[str, Any]) -> bool:
    return set(summary["made_of"]) != {MODEL}


def is_weighed_alike(summary: Mapping[str, Any]) -> bool:
    """As a pool is when the counts are too few to score its members."""
    return list(summary["made_of"].values()) == [1 / len(MEMBERS)] * len(MEMBERS)


def made_of(summary: Mapping[str, Any]) -> str:
    percents = np.diff(np.round(100 * np.cumsum([0, *summary["made_of"].values()])))  # which add up to 100
    parts = [
        f"{percent:.0f}% {MEMBERS[name]}" for name, percent in zip(summary["made_of"], percents, strict=True)
    ]
    return checks.listing(parts, "and")


def pool_lines(found: ForecastFindings) -> list[str]:
    if not is_pooled(found.summary):
        is_new = meets_a_new_change(found.problem, found.summary["ahead"])
        return [
            "The forecast is the model's alone"
            + ", since no simple one knows of a coming change" * is_new
            + "."
        ]
    weighing = "weighed by how each did on these counts before"
    if is_weighed_alike(found.summary):
        weighing = "weighed alike, since the counts are too few to score them"
    line = (
        f"The forecast is a pool of {made_of(found.summary)}, {weighing}."
        " --model-only gives the model's alone."
    )
    outcomes = found.problem.setup.strategy.outcomes
    if others := [one.name for one in outcomes if not is_of_the_party(one, found.problem)]:
        line += (
            f" Those have only the party's total, so the model alone gives {checks.listing(others, 'and')}."
        )
    if found.problem.calendar.changes:
        line += " The simple forecasts take the scenario's changes for noise."
    return [line]


def _band(entry: Summary) -> str:
    median, low, high = (f"{entry[name]:,.0f}" for name in ("median", "low", "high"))
    return f"a median of {median}, and a 90% band from {low} to {high}"


def _outcome(found: ForecastFindings, outcome: Outcome, entry: Summary) -> str:
    setup = found.problem.setup
    span = words.span(found.summary["ahead"], setup)
    if outcome.condition is None:
        people = groups.total_of(setup.parameters, outcome.states)
        return f"the count of {people} after {span} has {_band(entry)}"
    chance = words.chance(Estimate(*entry.values()))
    return f"{strategy.outcome_words(setup.parameters, outcome)} within {span} is {chance}"


def outcome_lines(found: ForecastFindings) -> list[str]:
    return [
        f"{words.capitalised(_outcome(found, one, found.summary['outcomes'][one.name]))}."
        for one in found.problem.setup.strategy.outcomes
    ]


def _from_the_prior(found: ForecastFindings, what_if: Summary) -> str:
    """Of the rates that the gain varies with or that the what-if changes, those that the counts left open."""
    summary = found.summary

    def matters(name: str) -> bool:
        spellings = (
            {stem(name), *stem(name).replace("_minus_", "_").split("_")} if "beta" in name else {stem(name)}
        )
        return name in what_if["rests_on"] or bool(spellings & set(what_if["changes"]))

    said = ""
    loose = [name for name in summary["undetermined"] if matters(name) and name not in NOISES]
    if loose and what_if["high"] - what_if["low"] > SETTLED * abs(what_if["difference"]):
        names = checks.listing(loose, "and")
        said += (
            f" It rests on {names}, which the counts did not determine, so it comes largely from the prior."
        )
    if held := [name for name in summary["held"] if matters(name)]:
        said += f" It rests on {checks.listing(held, 'and')}, held at a given value and not estimated."
    return said


def what_if_findings(found: ForecastFindings) -> str:
    said = ""
    for one in found.summary.get("what_ifs", ()):
        gain, low, high = (words.figure(one[name]) for name in ("difference", "low", "high"))
        said += (
            f" With {one['name']}, the party's expected gain by then is {gain} people (90% interval {low} to"
        )
        said += f" {high}).{_from_the_prior(found, one)}"
    return said


def what_if_lines(found: ForecastFindings) -> list[str]:
    lines = []
    for one in found.summary.get("what_ifs", ()):
        line = f"With {one['name']}, the count has {_band(one['count'])}."
        if one["extinction"]["probability"] or found.summary["extinction"]["probability"]:
            chance = words.chance(Estimate(*one["extinction"].values()))
            since = " after the last move into it" if one["refills"] else ""
            line += f" The chance that the party is ever empty{since} is {chance}."
        for outcome in found.problem.setup.strategy.outcomes:
            line += f" {words.capitalised(_outcome(found, outcome, one['outcomes'][outcome.name]))}."
        lines.append(line)
    if lines:
        lines.append(
            "A gain is the model's, from runs that are paired by their parameters, start and fortune. Its"
            " interval is for the expected gain, and one future may gain far more or less. The backtest"
            " cannot check it: it holds if the model's mechanism is right."
        )
    return lines


def verdict(found: ForecastFindings) -> str:
    scores = found.summary.get("backtest")
    if scores is None:
        return ""
    name, best = rivals.NAMES[scores["best_rival"]], scores["rivals"][scores["best_rival"]]["crps"]
    both = f"(CRPS {words.figure(best)} for it, and {words.figure(scores['crps'])} for this forecast)"
    opening = f" In a backtest of {words.plural(scores['forecasts'], 'forecast')} this one"
    if best < scores["crps"]:
        return f"{opening} loses: the best of three simple rivals, {name}, wins {both}."
    fared = "better than" if scores["crps"] < best else "the same as"
    return f"{opening} scored {fared} the best of three simple rivals, {name} {both}."


def backtest_lines(found: ForecastFindings) -> list[str]:
    if "backtest" not in found.tables:
        return []
    table = found.tables["backtest"]
    if doubtful := list(table.origin[~table.converged]):
        notices.warning(f"The sampling has not converged for the backtests from {groups.named(doubtful)}.")
    prefixes = {"this forecast": ""} | (
        {"the model alone": "model_"} if table.weight_of_model.min() < 1 else {}
    )
    prefixes |= {said: backtest.PREFIXES[name] for name, said in rivals.NAMES.items()}
    each = [
        f"{name} {words.figure(table[prefix + 'crps'].mean())},"
        f" {words.figure(table[prefix + 'log_crps'].mean())} and {table[prefix + 'covered'].sum()}"
        for name, prefix in prefixes.items()
    ]
    return [
        f"The backtest makes {words.plural(len(table), 'forecast')} from past dates, each about"
        f" {words.span(found.summary['ahead'], found.problem.setup)} ahead and from what was known then. The"
        f" CRPS, the CRPS of log counts, and the times that the 90% band held the count are:"
        f" {'; '.join(each)}.",
        "The CRPS is a mean error in people that also rewards an honest spread; lower is better. Forecasts"
        " from one series are few and not independent, so a small difference shows little.",
    ]
