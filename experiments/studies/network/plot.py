"""The figures of `network`."""

import pandas as pd
from matplotlib.figure import Figure

from abm.networks.network import Network
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import drawing, style
from experiments.studies.network import layers

LARGEST_DRAWN = 500
LARGEST_LABELLED = 40


def _degree_figure(degrees: pd.DataFrame) -> Figure:
    figure, [panel] = style.canvas()
    columns = [name for name in degrees if name != "degree"]
    labels = {
        "people": "",
        "people_in": "Arcs in (influenced by)",
        "people_out": "Arcs out (influencing)",
    }
    for name, colour, marker in zip(columns, style.SERIES, style.MARKERS, strict=False):
        rows = degrees[degrees[name] > 0]
        panel.plot(rows.degree, rows[name], marker, color=colour, markersize=4, alpha=0.8, label=labels[name])
    if degrees.degree.max() > 50:
        panel.set_xscale("symlog", linthresh=1, linscale=0.3)
        panel.set(yscale="log", xlim=(-0.3, 1.3 * degrees.degree.max()))
    else:
        style.whole_axis(panel.xaxis)
        style.whole_axis(panel.yaxis)
        panel.set_ylim(bottom=0)
    panel.set(xlabel="Degree k (contacts)", ylabel="People with that degree")
    style.legend(figure)
    return figure


def _drawing(graph: Network) -> Figure:
    figure, [panel] = style.canvas(size=(7.5, 6.5), keeps="shape")
    places = drawing.layout(graph)
    drawing.ties(panel, graph, places)
    panel.scatter(*places.T, s=drawing.point_area(graph.size), color=style.GREY, linewidths=0, zorder=2)
    if graph.size <= LARGEST_LABELLED:
        drawing.names(panel, places, graph.labels, range(graph.size))
    return figure


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    figures = {"degrees": (_degree_figure(tables["degrees"]), "The degree distribution.")}
    setup = context.setup()
    graph = setup.network
    assert graph is not None
    if graph.size <= LARGEST_DRAWN:
        figures["graph"] = _drawing(graph), "The graph, without direction."
    return figures | layers.figures(
        tables, graph, setup.parameters.time_unit, draws=graph.size <= LARGEST_DRAWN
    )
