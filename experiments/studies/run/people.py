"""What `run --people` adds: each person's chances, one run's states, and the graph drawn by each."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.ensemble import Replicates
from abm.networks.network import Network
from abm.population.attributes import as_numbers
from abm.population.setup import SimulationSetup
from abm.sampling.histories import states_at
from experiments.analysis.statistics import proportion_bounds
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import drawing, style, words
from ode.model.parameters import Parameters
from ode.model.structure import main_state, state_nouns

SHOWN = (0, 0.1, 0.4, 1)  # the times at which one run is shown, as shares of the whole
MOST_NAMED = 40  # people in the panels of one run


def chance_column(parameters: Parameters, state: str) -> str:
    return state_nouns(parameters).get(state, state.lower())


def chances(setup: SimulationSetup, endings: np.ndarray, replicates: int) -> tuple[pd.DataFrame, str]:
    """Each person's chances, as a table and as GraphML."""
    from abm.io.export import graphml

    assert setup.network is not None
    columns: dict[str, np.ndarray] = {}
    for state, hits in zip(setup.states[1:], endings.T[1:], strict=True):
        name = chance_column(setup.parameters, state)
        low, high = proportion_bounds(hits, replicates)
        columns |= {name: hits / replicates, f"{name}_low": low, f"{name}_high": high}
    table = pd.DataFrame(columns)
    graph = setup.network.to_networkx()
    for label, row in zip(setup.labels, table.to_dict("records"), strict=True):
        graph.nodes[label].update(row)
    table.insert(0, "label", [str(label) for label in setup.labels])
    for name, cells in setup.network.attributes.items():
        table[f"{name}_given" if name in table else name] = as_numbers(cells)
    return table, graphml(graph)


def one_run(job: Replicates, setup: SimulationSetup, replicate: int) -> pd.DataFrame:
    """Everyone's state in that replicate at a few of the recorded times."""
    rows = np.unique(np.ceil(np.array(SHOWN) * (len(job.times) - 1)).astype(int))
    states = states_at(job, setup.network, replicate, rows.tolist())
    return pd.DataFrame(
        {
            "replicate": replicate,
            "time": np.repeat(job.times[rows], setup.size),
            "label": [str(label) for label in setup.labels] * len(rows),
            "state": np.array(setup.states, object)[states.ravel()],
        }
    )


def _by_strength(network: Network) -> Sequence[int]:
    return np.argsort(-network.strength(network.out_adjacency), kind="stable").tolist()


def _chance_figure(
    people: pd.DataFrame, setup: SimulationSetup, network: Network, places: np.ndarray
) -> tuple[Figure, bool]:
    """Also whether everyone is named."""
    look = style.looks(setup.parameters)[main_state(setup.parameters)]
    column = chance_column(setup.parameters, look.state)
    chance = people[column].to_numpy()
    figure, [panel] = style.canvas(size=(9, 7), keeps="shape")
    drawing.ties(panel, network, places)
    order = np.argsort(chance, kind="stable")
    points = panel.scatter(
        *places[order].T,
        c=chance[order],
        s=1.5 * drawing.point_area(network.size),
        cmap="YlGnBu",
        # The scale spans the intervals, so that noise alone gives little contrast.
        vmin=people[f"{column}_low"].min(),
        vmax=people[f"{column}_high"].max(),
        edgecolors=style.GREY,
        linewidths=0.4 if network.size <= drawing.MOST_SPRINGS else 0,
        zorder=2,
    )
    bar = style.colour_bar(points, shrink=0.6)
    style.percent_axis(bar.ax.yaxis, f"Chance of ending in {look.state} (%)")
    candidates = _by_strength(network)[: None if network.size <= 2 * drawing.MOST_NAMES else 10]
    return figure, drawing.names(panel, places, network.labels, candidates) == network.size


def _one_run_figure(
    states: pd.DataFrame, setup: SimulationSetup, network: Network, places: np.ndarray
) -> Figure:
    moments = states.groupby("time")
    rows = 1 if len(moments) < 4 else 2
    figure, panels = style.canvas(rows, len(moments) // rows, size=(11, 0.6 + 4.6 * rows), keeps="shape")
    area = 0.7 * drawing.point_area(network.size)
    for panel, (time, moment) in zip(panels, moments, strict=True):
        drawing.ties(panel, network, places)
        for look in style.looks(setup.parameters):
            chosen = places[(moment.state == look.state).to_numpy()]
            panel.scatter(*chosen.T, s=area, color=look.colour, linewidths=0, zorder=2)
            panel.scatter([], [], color=look.colour, label=look.name)
        panel.set_title(f"After {words.span(time, setup)}" if time else "At the start")
    style.legend(figure, 8)
    if network.size <= MOST_NAMED:
        for panel in panels:
            drawing.names(panel, places, network.labels, _by_strength(network))
    return figure


def figures(tables: Tables, summary: Summary, setup: SimulationSetup) -> Figures:
    network = setup.network
    assert network is not None
    places = drawing.layout(network)
    by_chance, all_named = _chance_figure(tables["people"], setup, network, places)
    caption = (
        f"Each person's chance at the end, from {words.plural(summary['replicates'], 'run')}; people.csv has"
        " the intervals. Ties are drawn without direction."
    )
    if not all_named:
        caption += " The best connected are named, where their names fit."
    states = tables["one_run"]
    run_caption = f"Everyone's state in run {states.replicate.iloc[0]}, which need not be typical."
    return {
        "people": (by_chance, caption),
        "one_run": (_one_run_figure(states, setup, network, places), run_caption),
    }
