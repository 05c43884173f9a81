"""The figures of `founders`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.networks.network import Network
from abm.population.setup import SimulationSetup
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import drawing, style, words
from experiments.scenario.variation import with_founders
from experiments.studies.founders.answers import BEST
from experiments.studies.founders.places.plot import place_figures
from ode._support.notices import notices

_LABELS = {
    BEST: "Chosen founders",
    "hubs": "On hubs",
    "cluster": "In a cluster",
    "random": "Random founders",
    "together": "Best\ntogether",
    "spread": "Best\nspread",
    "largest": "Largest\nplace",
    "hub": "Best\nconnected",
    "even": "Spread\nevenly",
    "scenario": "The scenario's\nown",
}
FOUNDER_AREA = 70  # the least, in square points
ALL_NAMED = 40  # people; among more, the others' names would hide the founders


def _graph(network: Network, founders: np.ndarray) -> Figure:
    figure, [panel] = style.canvas(size=(8, 7), keeps="shape")
    places = drawing.layout(network)
    area = drawing.point_area(network.size)
    drawing.ties(panel, network, places)
    panel.scatter(*places.T, s=area, color=style.GREY, linewidths=0, zorder=2, label="Everyone else")
    panel.scatter(
        *places[founders].T,
        s=max(FOUNDER_AREA, 1.3 * area),
        color=style.BLUE,
        edgecolors="white",
        zorder=3,
        label=_LABELS[BEST],
    )
    named = founders.tolist()
    if network.size <= ALL_NAMED:
        named += [person for person in range(network.size) if person not in named]
    drawing.names(panel, places, network.labels, named)
    style.legend(figure, 2)
    return figure


def _points(panel: Any, rows: pd.DataFrame, columns: list[str], exact: bool) -> None:
    for place, row in rows.iterrows():
        colour = style.BLUE if row.founders == BEST else style.INK
        value, low, high = row[columns]
        style.error_bars(
            panel, [place], [value], [low], [high], color=colour, markersize=6, capsize=0 if exact else 3
        )


def _comparison(rows: pd.DataFrame, summary: Summary, setup: SimulationSetup, until: float) -> Figures:
    exact = summary["exact"]
    figure, [chances, leads] = style.canvas(1, 2, size=(11 if len(rows) <= 5 else 14, 4.3))
    rivals = rows[rows.founders != BEST]
    _points(chances, rows, ["probability", "low", "high"], exact)
    _points(leads, rivals, ["difference", "difference_low", "difference_high"], exact)
    leads.axhline(0, color=style.GREY, linewidth=1)
    for panel, shown in ((chances, rows), (leads, rivals)):
        panel.set_xticks(
            shown.index, [_LABELS[name].replace(" founders", "\nfounders") for name in shown.founders]
        )
        panel.set_xlim(shown.index[0] - 0.5, shown.index[-1] + 0.5)
    style.percent_axis(chances.yaxis, f"Chance of lasting {words.span(until, setup)} (%)")
    style.percent_axis(leads.yaxis, "Lead of the chosen founders (points)")
    source = "They are exact." if exact else "They are from fresh runs, with 95% intervals."
    if hold := summary.get("hold"):
        source += f" A party that reaches {hold:,} people counts as lasting."
    return {"comparison": (figure, f"The chances of the chosen founders and of their rivals. {source}")}


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    until = context.scenario.run.until
    if "places" in summary:
        comparison = _comparison(tables["comparison"], summary, context.setup(), until)
        return place_figures(tables, summary, context) | comparison
    at_random = context.scenario.replace({"initial.placement": None})
    setup = context.setup(with_founders(at_random, summary["count"]))
    assert setup.network is not None
    figures = {}
    if setup.size <= drawing.MOST_PEOPLE:
        graph = _graph(setup.network, tables["founders"].position.to_numpy())
        figures["founders"] = (graph, "The chosen founders on the graph, named where the names fit.")
    else:
        notices.warning(f"The graph is not drawn, since it has more than {drawing.MOST_PEOPLE:,} people.")
    return figures | _comparison(tables["comparison"], summary, setup, until)
