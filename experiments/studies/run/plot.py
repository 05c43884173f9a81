"""The figures of `run`."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from abm.population.setup import SimulationSetup
from experiments.analysis.theories import LEAST_WITHIN_BAND, TABLE_NAMES, noise_band
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import drawing, groups, plots, style, words
from experiments.studies.run import census, outcomes, people, places, ties, tree
from ode.model.outcomes import PARTY
from ode.model.states import columns
from ode.model.structure import states_of

SINGLE_RUNS = 3


def _draw_single_runs(panel: Any, runs: pd.DataFrame, look: style.Look, size: int) -> None:
    for _, rows in runs[runs.replicate < SINGLE_RUNS].groupby("replicate"):
        shares = rows[look.state] / size
        panel.plot(rows.time, shares, color=look.colour, linewidth=0.5, alpha=0.9, label="Single runs")


def _draw_noise_band(panel: Any, noise: pd.DataFrame, states: Sequence[str], index: int) -> None:
    for edge in noise_band(noise, states):
        panel.plot(
            noise.time, edge[:, index], ":", color=style.INK, linewidth=1, label="Linear noise, 90% band"
        )


def _draw_party(panel: Any, tables: Tables, setup: SimulationSetup) -> None:
    """Its total, where it has several states."""
    rows = tables["totals"][tables["totals"].outcome == PARTY].set_index("time").drop(columns="outcome")
    look = style.Look(PARTY, PARTY, "The party", style.GREEN)
    shares = (rows / setup.size).reset_index().assign(state=PARTY)
    plots.ensemble(panel, shares, {"mean_field": shares.rename(columns={"mean_field": PARTY})}, look)
    runs = tables["trajectories"]
    states = [setup.states[state] for state in states_of(setup.parameters, "party")]
    _draw_single_runs(panel, runs.assign(party=runs[states].sum(axis=1)), look, setup.size)


def _ensemble(tables: Tables, summary: Summary, context: Context) -> Figures:
    setup = context.setup()
    paths = {name: tables[table] for name, table in TABLE_NAMES.items() if table in tables}
    if "static_graph" in tables:
        paths["static"] = (
            tables["static_graph"].pivot(index="time", columns="state", values="median").reset_index()
        )
    has_total = len(states_of(setup.parameters, "party")) > 1 and PARTY in summary.get("outcomes", ())
    figure, panels = style.grid(len(setup.states) + has_total)
    if has_total:
        _draw_party(panels[0], tables, setup)
    for index, (look, panel) in enumerate(
        zip(style.looks(setup.parameters), panels[has_total:], strict=True)
    ):
        plots.ensemble(panel, tables["ensemble"], paths, look)
        _draw_single_runs(panel, tables["trajectories"], look, setup.size)
        if (summary["within_noise_band"] or 0) >= LEAST_WITHIN_BAND:
            _draw_noise_band(panel, tables["linear_noise"], setup.states, index)
    shares = [summary["final"][column]["mean"] for column in columns(setup.states)]
    for panel in panels:
        style.count_if_few(
            panel.yaxis, setup.size, anyway=groups.is_small(setup.parameters, shares, setup.size)
        )
        plots.actions(panel, context.scenario)
        panel.set_xlabel(style.time_label(setup.parameters.time_unit))
    style.legend(figure, 4 if context.scenario.changes or setup.strategy.moves else 7)
    caption = (
        f"The runs among {words.people(setup)}, with the mean field on top. Each panel has its own scale."
    )
    return {"ensemble": (figure, caption)}


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    setup = context.setup()
    figures = _ensemble(tables, summary, context)
    if context.scenario.strategy.outcomes:
        figures["outcomes"] = outcomes.figure_of(tables, summary, context)
    if "stays" in tables:
        figures |= census.figures(tables, setup)
    figures |= ties.figures(tables, setup)
    if "places" in tables:
        figures |= places.figures(tables, context)
    if "people" in tables and setup.size <= drawing.MOST_PEOPLE:
        figures |= people.figures(tables, summary, setup)
    if "recruiting" in tables:
        until = context.scenario.run.until
        figures["tree"] = tree.tree_figure(tables["events"], tables["starts"], setup.parameters, until)
        figures["recruiting"] = tree.evenness_figure(tables["recruiting"])
    return figures
