"""What is in my graph?"""

import os
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.networks.measures import clustering
from abm.networks.network import Network
from experiments.framework.result import Result
from experiments.framework.study import How, Study
from experiments.report import plots, style, words
from experiments.scenario import bundled
from experiments.scenario.settings import Scenario
from ode._support.checks import InputError

LARGEST_DRAWN, LARGEST_LABELLED = 500, 40


def scenario_for(file: str | os.PathLike[str], values: dict[str, Any]) -> Scenario:
    """The default rates on this file, with founders as shares so that a graph of any size will do."""
    start = {"initial.voter_share": 0.1, "initial.member_share": 0.1, "population.file": os.fspath(file)}
    tables = Scenario.load(bundled.DEFAULT, set=start).replace(values)._table
    return Scenario(tables, name=os.path.basename(file))


def _degree_figure(degrees: pd.DataFrame) -> Figure:
    figure, [panel] = style.canvas()
    columns = [name for name in degrees if name != "degree"]
    labels = {
        "people": "",
        "people_in": "Arcs in (people heard)",
        "people_out": "Arcs out (people influenced)",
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
    panel.set(xlabel="Degree (contacts)", ylabel="People with that degree")
    style.legend(figure)
    return figure


def _drawing(graph: Network) -> Figure:
    figure, [panel] = style.canvas(size=(7.5, 6.5))
    places = plots.layout(graph)
    plots.contact_graph(panel, graph, places, np.zeros(graph.size), ["all"], labelled=False)
    if graph.size <= LARGEST_LABELLED:
        for label, place in zip(graph.labels, places, strict=True):
            text = str(label)[:24]
            panel.annotate(
                text, place, (0, 6), textcoords="offset points", ha="center", fontsize=8, parse_math=False
            )
    return figure


def network(source: Scenario | str | os.PathLike[str], **how: Unpack[How]) -> Result:
    """Describe a network file, or a scenario's graph."""
    with Study("network", source if isinstance(source, Scenario) else scenario_for(source, {}), how) as study:
        study.options()
        study.begin()
        setup = study.setup()
        if (graph := setup.network) is None:
            raise InputError("the well-mixed population has no graph; give a file, or set population.network")
        heard, told = np.diff(graph.in_adjacency.indptr), np.diff(graph.out_adjacency.indptr)
        sides = {"people_in": heard, "people_out": told} if graph.directed else {"people": heard}
        top = max(heard.max(), told.max()) + 1
        degrees = pd.DataFrame(
            {"degree": range(top)} | {name: np.bincount(side, minlength=top) for name, side in sides.items()}
        )
        degrees = degrees[degrees[list(sides)].any(axis=1)].reset_index(drop=True)
        components, (average, transitivity) = np.bincount(graph.components), clustering(graph)
        isolated = int((heard + told == 0).sum())
        kind = (
            f"{'directed' if graph.directed else 'undirected'} and"
            f" {'weighted' if graph.weighted else 'unweighted'}"
        )
        details = [
            (
                f"{words.plural(len(components), 'component')}; the largest has {components.max():,} people,"
                f" and people without contacts number {isolated:,}."
            ),
            (
                f"A person hears {heard.mean():.3g} others on average: median {np.median(heard):g}, from"
                f" {heard.min()} to {heard.max():,}."
            ),
            (
                f"Clustering, without direction or weights: {average:.3g} on average, and transitivity"
                f" {transitivity:.3g}."
            ),
            "Left out: "
            + ("; ".join(f"{why} ({count:,})" for why, count in graph.dropped.items()) or "nothing")
            + ".",
            "The first labels: " + ", ".join(repr(str(label)) for label in graph.labels[:5]) + ".",
        ]
        if setup.graph_family is not None:
            details.append("This is one graph of its family, drawn from the seed.")
        if graph.attributes:
            details.append(f"People's attributes: {', '.join(graph.attributes)}.")
        summary = {
            "nodes": graph.size,
            "edges": graph.edges,
            "directed": graph.directed,
            "weighted": graph.weighted,
            "components": len(components),
            "largest_component": components.max(),
            "isolated": isolated,
            "degree": {
                "mean": heard.mean(),
                "median": np.median(heard),
                "min": heard.min(),
                "max": heard.max(),
            },
            "clustering": average,
            "transitivity": transitivity,
            "dropped": graph.dropped,
            "attributes": list(graph.attributes),
        }
        figures = {"degrees": (_degree_figure(degrees), "The degree distribution.")}
        if graph.size <= LARGEST_DRAWN:
            figures["graph"] = _drawing(graph), "The graph, without direction."
        return study.result(
            f"The graph has {words.people(setup)}; it is {kind}.",
            details,
            summary,
            {"degrees": degrees},
            figures,
        )
