"""The app's three pictures of a running model."""

import pandas as pd

from abm.state import state_of
from experiments.analysis.outlook import isolated_equilibria
from experiments.app.session import MOST_PEOPLE, LiveModel
from experiments.report import plots, style, words
from experiments.report.phase_plane import draw_plane, draw_route, plane_states

SIZE = (6.0, 4.0)
DPI = 100


def _history(model: LiveModel) -> pd.DataFrame:
    recorded = model.datacollector.model_vars
    length = min(map(len, recorded.values()))  # a step may be recording in another thread
    return pd.DataFrame({name: values[:length] for name, values in recorded.items()})


def people(model: LiveModel) -> bytes:
    setup = model.setup
    figure, [panel] = style.canvas(size=SIZE)
    drawn = setup.network if setup.size <= MOST_PEOPLE else None
    plots.contact_graph(
        panel,
        drawn,
        model.places,
        state_of(model).compartments.copy(),
        setup.parameters.classes,
        style.looks(setup.parameters),
    )
    note = "" if drawn is setup.network else ", too many to lay out"
    panel.set_title(words.people(setup) + note, fontsize=10)
    panel.set_aspect("equal", adjustable="datalim")
    style.legend(figure, 3)
    return style.png(figure, DPI)


def trajectory(model: LiveModel) -> bytes:
    history = _history(model)
    figure, [panel] = style.canvas(size=SIZE)
    for look in style.looks(model.parameters):
        shares = history[look.state] / model.setup.size
        panel.plot(
            history.clock,
            shares,
            color=look.colour,
            marker="o",
            markevery=[-1],
            markersize=4,
            label=look.name,
        )
        panel.plot(model.field.time, model.field[look.column], "--", color=look.colour, linewidth=1)
    panel.plot([], [], "--", color=style.INK, linewidth=1, label="ODE")
    panel.set(xlabel=style.time_label(model.parameters.time_unit), ylim=(0, 1))
    panel.margins(x=0.01)
    style.percent_axis(panel.yaxis, "Share of people (%)")
    style.legend(figure)
    return style.png(figure, DPI)


def phase_plane(model: LiveModel) -> bytes:
    if model.plane is None:
        figure, [panel] = style.canvas(size=SIZE)
        draw_plane(panel, model.setup.parameters, isolated_equilibria(model.setup))
        draw_route(panel, [0], [0], "This run")
        line = panel.lines[-1]
        style.legend(figure, 1, "upper right")  # the corner beyond the triangle is empty
        model.plane = figure, line
    figure, line = model.plane
    history = _history(model)
    names = [model.setup.states[state] for state in plane_states(model.parameters)]
    line.set_data(*(history[name] / model.setup.size for name in names))
    return style.png(figure, DPI)
