"""The outcomes of `run`: their tables, their sentences and their figure."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.engines.common.timeline import Record
from abm.limit import Theories, amount_in, ode_omits_with_agents
from experiments.analysis.passages import KEPT_RUNS
from experiments.analysis.summary import EnsembleSummary
from experiments.framework.context import Context
from experiments.framework.findings import Summary, Tables, stacked
from experiments.report import groups, plots, strategy, style, words
from ode.model.outcomes import Outcome
from ode.model.table import by_state


def final_counts(record: Record, ensemble: EnsembleSummary) -> np.ndarray:
    """By run, the states and then the seats, if outcomes.csv has room. Call it before adding the batch."""
    room = max(0, KEPT_RUNS - ensemble.count)
    people = by_state(record.counts[:room, -1], len(ensemble.setup.states))
    return np.hstack([people, record.seats[:room, -1]]) if ensemble.setup.strategy.seats else people


def tables_of(ensemble: EnsembleSummary, finals: np.ndarray, theory: Theories) -> Tables:
    setup = ensemble.setup
    if not ensemble.outcomes:
        return {}
    by_run = {"replicate": np.arange(len(finals))}
    totals = {}
    reached = {}
    for outcome in ensemble.outcomes:
        if outcome.condition:
            by_run[outcome.name] = ensemble.passages.first_times(outcome.condition)
            reached[outcome.name] = ensemble.passages.curve(outcome.condition)
        else:
            seats = [len(setup.states) + setup.strategy.seats.index(outcome.seat)] if outcome.seat else []
            by_run[outcome.name] = finals[:, seats or list(outcome.states)].sum(axis=1)
            frame = ensemble.total_frame(outcome.seat or outcome.states)
            totals[outcome.name] = frame.assign(mean_field=amount_in(theory, setup, outcome))
    curves = {
        name: stacked(frames, "outcome")
        for name, frames in (("totals", totals), ("reached", reached))
        if frames
    }
    return {"outcomes": pd.DataFrame(by_run)} | curves


def summary_of(ensemble: EnsembleSummary, theory: Theories) -> Summary:
    setup = ensemble.setup
    found: Summary = {}
    for outcome in ensemble.outcomes:
        entry: Summary = ensemble.estimate(outcome).named("mean")
        if outcome.condition:
            median = ensemble.passages.median_time(outcome.condition)
            root = theory.firsts[outcome.condition]
            entry |= {
                "time": median and median.named("median"),
                "mean_field_time": root if root < math.inf else None,
            }
        else:
            entry["mean_field"] = amount_in(theory, setup, outcome)[-1]
        found[outcome.name] = entry
    return found


def sentence(ensemble: EnsembleSummary, theory: Theories, outcome: Outcome) -> str:
    setup = ensemble.setup
    subject = words.capitalised(strategy.outcome_words(setup.parameters, outcome))
    said = strategy.estimate_words(outcome, ensemble.estimate(outcome))
    omitted = ode_omits_with_agents(setup)
    field = f"the mean field, which leaves out {omitted}," if omitted else "the mean field"
    if outcome.condition is None:
        people = amount_in(theory, setup, outcome)[-1]
        beside = "" if theory.is_unsolved else f"; {field} has {words.head_count(people)}"
        return f"{subject} is {said}{beside}."
    said = f"{subject} within {words.span(ensemble.times[-1], setup)} is {said}."
    root = theory.firsts[outcome.condition]
    arrival = (
        f"gets there after {words.span(root, setup)}" if root < math.inf else "does not get there by then"
    )
    if theory.is_unsolved:
        arrival = "is left out"
    if not ensemble.passages.latest[outcome.condition]:
        return f"{said} It holds at time 0."
    if median := ensemble.passages.median_time(outcome.condition):
        runs = words.plural(ensemble.passages.hits(outcome.condition), "run")
        return (
            f"{said} In the {runs} where it comes, the median time is {strategy.median_words(median, setup)};"
            f" {field} {arrival}."
        )
    return f"{said} {words.capitalised(field)} {arrival}."


def trigger_lines(ensemble: EnsembleSummary) -> list[str]:
    """How often each condition set something off."""
    setup = ensemble.setup
    return [
        f"{words.capitalised(strategy.action_words(setup.parameters, action))}: that was set off in"
        f" {ensemble.passages.hits(action.when):,} of {words.plural(ensemble.count, 'run')}."
        for action in setup.strategy.triggers
        if action.when
    ]


def figure_of(tables: Tables, summary: Summary, context: Context) -> tuple[Figure, str]:
    """Of the declared outcomes."""
    setup = context.setup()
    parameters = setup.parameters
    outcomes = context.scenario.strategy.outcomes
    figure, panels = style.grid(len(outcomes))
    for outcome, panel in zip(outcomes, panels, strict=True):
        table = tables["reached" if outcome.condition else "totals"]
        rows = table[table.outcome == outcome.name]
        title = style.literal(strategy.outcome_title(parameters, outcome))
        if outcome.condition:
            band = {"color": style.RED, "alpha": 0.2, "linewidth": 0, "label": "95% interval"}
            panel.fill_between(rows.time, rows.low, rows.high, **band)
            panel.plot(
                rows.time, rows.chance, color=style.RED, linewidth=2, label="Chance of having reached it"
            )
            if (root := summary["outcomes"][outcome.name]["mean_field_time"]) is not None:
                panel.axvline(root, linestyle=":", color=style.INK, label="The mean field gets there")
            style.percent_axis(panel.yaxis, f"{title} (%)")
            panel.set_ylim(bottom=0)
            meaning = groups.condition_words(parameters, outcome.condition)
        else:
            plots.spread(panel, rows, style.GREEN)
            panel.plot(
                rows.time, rows.mean_field, "--", color=style.INK, linewidth=1.3, label="Mean field (ODE)"
            )
            style.people_axis(panel.yaxis, f"{title} ({strategy.outcome_unit(outcome)})")
            meaning = groups.total_of(parameters, outcome.states) if outcome.states else ""
            if outcome.seat:
                meaning = f"places where {groups.condition_words(parameters, outcome.seat)}"
        panel.set_title(style.title(meaning), fontsize="medium")
        plots.actions(panel, context.scenario)
        panel.set(xlabel=style.time_label(parameters.time_unit), xlim=(0, rows.time.iloc[-1]))
    style.legend(figure)
    caption = "Each outcome through time."
    if "reached" in tables:
        caption += " A chance counts every run that has got there, even between the recorded times."
    return figure, caption
