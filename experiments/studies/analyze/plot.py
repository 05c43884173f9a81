"""The figures of `analyze`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.population.setup import SimulationSetup
from experiments.analysis.outlook import isolated_equilibria
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import phase_plane, plots, style
from experiments.studies.analyze import places
from ode.model.states import columns


def _plane(setup: SimulationSetup, path: pd.DataFrame) -> tuple[Figure, str]:
    parameters = setup.parameters
    figure, [panel] = style.canvas(size=(7.5, 6.5), keeps="shape")
    phase_plane.draw_plane(panel, parameters, isolated_equilibria(setup))
    across, up = (columns(setup.states)[state] for state in phase_plane.plane_states(parameters))
    phase_plane.draw_route(panel, path[across], path[up], "This scenario")
    style.legend(figure, 3)
    caption = "The phase plane. Thin lines are trajectories, coloured by the kind of equilibrium they reach."
    if len(parameters.classes) > 1:
        caption += " With several classes this is a projection, so lines can cross."
    return figure, caption


def _draw_equilibria(panel: Any, looks: list[style.Look], table: pd.DataFrame) -> None:
    left = np.zeros(len(table))
    for look in looks:
        panel.barh(range(len(table)), table[look.column], 0.6, left, color=look.colour)
        left += table[look.column].to_numpy(float)
    panel.set_yticks(range(len(table)), [word.capitalize() for word in plots.stability_words(table)])
    panel.set(xlim=(0, 1), ylim=(max(len(table), 3) - 0.5, -0.5), title="Equilibria found")
    style.percent_axis(panel.xaxis, "Share of people (%)")


def _shares(setup: SimulationSetup, tables: Tables) -> tuple[Figure, str]:
    looks = style.looks(setup.parameters)
    listed = len(tables["equilibria"]) > 0
    figure, panels = style.canvas(1, 2 if listed else 1)
    course = panels[-1]
    if listed:
        _draw_equilibria(panels[0], looks, tables["equilibria"])
    path = tables["mean_field"]
    shares = path[columns(setup.states)]
    for look in looks:
        course.plot(path.time, path[look.column], color=look.colour, label=look.name)
    moving = path.time[(shares - shares.iloc[-1]).abs().max(axis=1) > 0.002]
    if len(moving):
        course.set_xlim(0, min(1.2 * moving.max(), path.time.max()))
    course.set(xlabel=style.time_label(setup.parameters.time_unit), title="From this scenario's start")
    style.percent_axis(course.yaxis, "Share of people (%)")
    style.legend(figure, 8)
    where = "at each equilibrium found, and through time" if listed else "through time"
    return figure, f"The share in each state of the mean field, {where}."


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    setup = context.setup()
    if setup.places:
        return places.plot(tables, summary, context)
    figures = {}
    if not setup.people_differ and phase_plane.fills_the_plane(setup.parameters):
        figures["phase_plane"] = _plane(setup, tables["mean_field"])
    if summary["from_search"]:
        figures["equilibria"] = _shares(setup, tables)
    return figures
