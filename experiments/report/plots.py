"""Drawings that several studies and the app share. Each draws on a panel that it is given."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from abm.networks.network import Network
from experiments.report.style import COLOURS, GREEN, INK, MARKERS, NAMES, RED, literal, share_axis
from ode.equilibrium.equilibria import Equilibrium
from ode.meanfield.basins import horizon, separatrix
from ode.meanfield.trajectory import solve, starting_point
from ode.model.parameters import Parameters, schedule
from ode.model.table import by_state

KIND_COLOURS = {"party-free": COLOURS["s"], "member-free": COLOURS["v"], "survival": COLOURS["m"]}


def ensemble(panel: Any, spread: pd.DataFrame, paths: Mapping[str, pd.DataFrame], state: str) -> None:
    """One state's median and bands, from an `EnsembleSummary`'s frame, with the theories drawn on top."""
    rows, colour = spread[spread.state == state], COLOURS[state]
    for low, high, alpha, label in (
        ("q05", "q95", 0.18, "Middle 90% of runs"),
        ("q25", "q75", 0.38, "Middle 50%"),
    ):
        panel.fill_between(
            rows.time, rows[low], rows[high], color=colour, alpha=alpha, linewidth=0, label=label
        )
    panel.plot(rows.time, rows["median"], color=colour, linewidth=2.2, label="Median")
    for name, ink, line, label in (
        ("mean_field", INK, "--", "Mean field (ODE)"),
        ("pair", RED, "-.", "Pair approximation"),
        ("founders", RED, "-.", "ODE with the founders' influence"),
    ):
        if name in paths:
            panel.plot(
                paths[name].time, paths[name][state], line, color=ink, linewidth=1.3, label=label, zorder=4
            )
    panel.margins(x=0)
    share_axis(panel.yaxis, state)


def _flow(panel: Any, parameters: Parameters, resting: Sequence[Equilibrium]) -> None:
    """Trajectories from around the triangle, coloured by where they end."""
    times = np.append(0, np.geomspace(1e-10, 1, 500) * horizon(parameters))
    edge = [0.04, 0.1, 0.2, 0.35, 0.55, 0.8]
    starts = [(0, m) for m in edge] + [(1 - m, m) for m in edge] + [(0.02, 0.01), (0.98, 0.01)]
    for v, m in starts:
        path = by_state(solve(schedule(parameters), starting_point(parameters, v, m), times))[:, 1:]
        end = min(resting, key=lambda point: abs(path[-1] - (point.v, point.m)).sum(), default=None)
        colour = KIND_COLOURS[end.kind] if end else INK
        panel.plot(*path.T, color=colour, linewidth=0.7, alpha=0.7)
        travelled = np.cumsum(np.hypot(*np.diff(path, axis=0).T))
        if travelled[-1] > 0.05:
            k = np.searchsorted(travelled, 0.45 * travelled[-1])
            arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
            panel.annotate("", path[k + 1], path[k], arrowprops=arrow).set_in_layout(False)


def phase_plane(panel: Any, parameters: Parameters, resting: Sequence[Equilibrium]) -> None:
    """The flow, the equilibria, and the basins of survival and of death."""
    if resting:
        v = np.linspace(1e-9, 0.98, 22)  # exactly no voters can be a case apart
        core = separatrix(parameters, v, 2e-3)
        border = np.where(np.isnan(core), 1 - v, core)
        dead = [point.kind for point in resting if point.stable and point.kind != "survival"]
        if (border > 0).any():
            colour = KIND_COLOURS[dead[-1] if dead else "party-free"]
            panel.fill_between(v, 0, border, color=colour, alpha=0.22, linewidth=0, label="The party dies")
        if (border < 1 - v).any():
            panel.fill_between(
                v, border, 1 - v, color=COLOURS["m"], alpha=0.1, linewidth=0, label="The party survives"
            )
        if (core > 0).any():
            panel.plot(v, core, color=RED, linewidth=1.5, label="Critical core")
    panel.plot([0, 1], [1, 0], color=COLOURS["s"], linewidth=0.6)
    _flow(panel, parameters, resting)
    for point in resting:
        face, label = (INK, "Stable equilibrium") if point.stable else ("white", "Unstable equilibrium")
        panel.plot(
            point.v, point.m, "o", color=INK, markerfacecolor=face, label=label, clip_on=False, zorder=6
        )
    panel.set(xlim=(0, 1), ylim=(0, 1))
    share_axis(panel.xaxis, "v")
    share_axis(panel.yaxis, "m")


def route(panel: Any, v: Any, m: Any, label: str) -> None:
    """One path through the phase plane, with a mark at its start."""
    panel.plot(v, m, color=GREEN, linewidth=2, marker="s", markevery=[0], label=label, zorder=5)


def branches(panel: Any, frame: pd.DataFrame, points: Sequence[dict[str, Any]], state: str) -> None:
    """A bifurcation diagram, from `ode.branches.follow`."""
    for _, rows in frame.groupby("branch"):
        kind, stable = rows.kind.iloc[0], rows.stable.iloc[0]
        style = (
            {"linestyle": "-", "linewidth": 2.4, "zorder": 3}
            if stable
            else {"linestyle": "--", "linewidth": 1.2}
        )
        label = f"{kind.capitalize()}, {'stable' if stable else 'unstable'}"
        panel.plot(rows.value, rows[state], color=KIND_COLOURS[kind], label=label, **style)
    for point in points:
        marker = {"fold": "o", "transcritical": "D"}.get(point["kind"], "*")
        panel.plot(
            point["value"],
            point[state],
            marker,
            color=RED,
            markersize=5,
            label=point["kind"].capitalize(),
            zorder=5,
        )
    share_axis(panel.yaxis, state)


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
    *,
    labelled: bool = True,
) -> None:
    """People as points, with state as colour and class as shape."""
    if network is not None:
        arcs = network.in_adjacency.tocoo()
        lines = np.stack([places[arcs.row], places[arcs.col]], axis=1)[
            (arcs.row < arcs.col) | network.directed
        ]
        panel.add_collection(
            LineCollection(
                list(lines), colors="#B0B0B0", linewidths=0.5, alpha=min(0.8, 20 / (1 + len(lines)) ** 0.5)
            )
        )
    area = float(np.clip(7000 / len(places), 5, 90))
    for k, state in enumerate("svm"):
        if labelled:
            panel.scatter([], [], color=COLOURS[state], label=NAMES[state])
        for a in range(len(classes)):
            chosen = places[compartments == k * len(classes) + a]
            panel.scatter(
                *chosen.T,
                s=area,
                color=COLOURS[state],
                marker=MARKERS[a % len(MARKERS)],
                linewidths=0,
                zorder=2,
            )
    for a, name in enumerate(classes if len(classes) > 1 else ()):
        panel.scatter(
            [],
            [],
            facecolor="none",
            edgecolor=INK,
            marker=MARKERS[a % len(MARKERS)],
            label=f"Class {literal(name)}",
        )
    panel.set_axis_off()
