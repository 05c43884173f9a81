"""The app's three pictures of a running model."""

import pandas as pd

from abm.state import state_of
from experiments.analysis.outlook import isolated_equilibria
from experiments.app.session import MOST_PEOPLE, LiveModel
from experiments.report import plots, style, words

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
        panel, drawn, model.places, state_of(model).compartments.copy(), setup.parameters.classes
    )
    note = "" if drawn is setup.network else ", too many to lay out"
    panel.set_title(words.people(setup) + note, fontsize=10)
    panel.set_aspect("equal", adjustable="datalim")
    style.legend(figure, 3)
    return style.png(figure, DPI)


def trajectory(model: LiveModel) -> bytes:
    history = _history(model)
    figure, [panel] = style.canvas(size=SIZE)
    for state in "svm":
        shares = history[state.upper()] / model.setup.size
        panel.plot(
            history.clock,
            shares,
            color=style.COLOURS[state],
            marker="o",
            markevery=[-1],
            markersize=4,
            label=style.NAMES[state],
        )
        panel.plot(model.field.time, model.field[state], "--", color=style.COLOURS[state], linewidth=1)
    panel.plot([], [], "--", color=style.INK, linewidth=1, label="ODE")
    panel.set(xlabel=style.time_label(model.parameters.time_unit), ylim=(0, 1))
    panel.margins(x=0.01)
    style.percent_axis(panel.yaxis, "Share of people (%)")
    style.legend(figure)
    return style.png(figure, DPI)


def phase_plane(model: LiveModel) -> bytes:
    if model.plane is None:
        figure, [panel] = style.canvas(size=SIZE)
        plots.phase_plane(panel, model.setup.parameters, isolated_equilibria(model.setup.parameters))
        plots.route(panel, [0], [0], "This run")
        line = panel.lines[-1]
        style.legend(figure, 1, "upper right")  # the corner beyond the triangle is empty
        model.plane = figure, line
    figure, line = model.plane
    history = _history(model)
    line.set_data(history.V / model.setup.size, history.M / model.setup.size)
    return style.png(figure, DPI)
