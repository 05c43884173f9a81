"""Drawings that several studies and the app share. Each draws on a panel that it is given."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from abm.networks.network import Network
from experiments.report.style import BLUE, GREY, INK, MARKERS, ORANGE, RED, Look, literal, share_axis

KIND_COLOURS = {"party-free": GREY, "member-free": ORANGE, "survival": BLUE}
_KIND_NAMES = {"party-free": "No movement", "member-free": "No party", "survival": "Survival"}
_BANDS = (("q05", "q95", 0.18, "Middle 90% of runs"), ("q25", "q75", 0.38, "Middle 50%"))
_THEORIES = {
    "mean_field": (INK, "--", "Mean field (ODE)"),
    "pair": (RED, "-.", "Pair approximation"),
    "founders": (RED, "-.", "ODE with the founders' influence"),
}
_POINT_MARKERS = {"fold": "o", "transcritical": "D", "hopf": "*", "border": "s"}


def ensemble(panel: Any, spread: pd.DataFrame, paths: Mapping[str, pd.DataFrame], look: Look) -> None:
    """One state's median and bands, from an `EnsembleSummary`'s frame, with the theories drawn on top."""
    rows = spread[spread.state == look.column]
    for low, high, alpha, label in _BANDS:
        panel.fill_between(
            rows.time, rows[low], rows[high], color=look.colour, alpha=alpha, linewidth=0, label=label
        )
    panel.plot(rows.time, rows["median"], color=look.colour, linewidth=2.2, label="Median")
    for name, (ink, line, label) in _THEORIES.items():
        if name in paths:
            path = paths[name]
            panel.plot(path.time, path[look.column], line, color=ink, linewidth=1.3, label=label, zorder=4)
    panel.margins(x=0)
    share_axis(panel.yaxis, look)


def branches(
    panel: Any,
    frame: pd.DataFrame,
    points: Sequence[dict[str, Any]],
    look: Look,
    *,
    papers_words: bool = True,
) -> None:
    """A bifurcation diagram, from what `ode.equilibrium.bifurcation.follow` returns."""
    for _, rows in frame.groupby("branch"):
        kind = rows.kind.iloc[0]
        name = kind.capitalize() if papers_words else _KIND_NAMES[kind]
        if rows.stable.iloc[0]:
            line = {"linestyle": "-", "linewidth": 2.4, "zorder": 3, "label": f"{name}, stable"}
        else:
            line = {"linestyle": "--", "linewidth": 1.2, "label": f"{name}, unstable"}
        panel.plot(rows.value, rows[look.column], color=KIND_COLOURS[kind], **line)
    for point in points:
        marker = _POINT_MARKERS[point["kind"]]
        label = point["kind"].capitalize()
        panel.plot(point["value"], point[look.column], marker, color=RED, markersize=5, label=label, zorder=5)
    low, high = panel.get_ylim()
    if high - low < 0.01:  # a share that hardly changes
        panel.set_ylim(low - 0.01, high + 0.01)
    share_axis(panel.yaxis, look)


def layout(network: Network) -> np.ndarray:
    import networkx as nx

    graph = nx.from_scipy_sparse_array(network.in_adjacency.astype(bool).astype(float))
    places = nx.spring_layout(graph, seed=0)
    return np.array([places[i] for i in range(network.size)])


def contact_graph(
    panel: Any,
    network: Network | None,
    places: np.ndarray,
    compartments: np.ndarray,
    classes: Sequence[Hashable],
    looks: Sequence[Look],
    *,
    labelled: bool = True,
) -> None:
    """People as points, with state as colour and class as shape."""
    if network is not None:
        arcs = network.in_adjacency.tocoo()
        once = (arcs.row < arcs.col) | network.directed
        lines = np.stack([places[arcs.row], places[arcs.col]], axis=1)[once]
        alpha = min(0.8, 20 / (1 + len(lines)) ** 0.5)
        panel.add_collection(LineCollection(list(lines), colors="#B0B0B0", linewidths=0.5, alpha=alpha))
    area = float(np.clip(7000 / len(places), 5, 90))
    markers = list(itertools.islice(itertools.cycle(MARKERS), len(classes)))
    for state, look in enumerate(looks):
        if labelled:
            panel.scatter([], [], color=look.colour, label=look.name)
        for affinity, marker in enumerate(markers):
            chosen = places[compartments == state * len(classes) + affinity]
            panel.scatter(*chosen.T, s=area, color=look.colour, marker=marker, linewidths=0, zorder=2)
    if len(classes) > 1:
        for name, marker in zip(classes, markers, strict=True):
            label = f"Class {literal(name)}"
            panel.scatter([], [], facecolor="none", edgecolor=INK, marker=marker, label=label)
    panel.set_axis_off()
