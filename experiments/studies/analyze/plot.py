"""The figures of `analyze`."""

from experiments.analysis.outlook import isolated_equilibria
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import plots, style


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    parameters = context.setup().parameters
    figure, [panel] = style.canvas(size=(7.5, 6.5))
    plots.phase_plane(panel, parameters, isolated_equilibria(parameters))
    plots.route(panel, tables["mean_field"].v, tables["mean_field"].m, "This scenario")
    style.legend(figure, 3)
    caption = (
        "The phase plane. Thin lines are trajectories, coloured by the kind of equilibrium that they reach."
    )
    if len(parameters.classes) > 1:
        caption += " With several classes this is a projection, so lines can cross."
    return {"phase_plane": (figure, caption)}
