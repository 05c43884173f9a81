"""Drawings that several studies and the app share. Each draws on a panel that it is given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.report.style import BLUE, GREY, INK, ORANGE, PURPLE, RED, SKY, Look, share_axis
from experiments.scenario.settings import Settings
from ode.equilibrium.stability import Stability
from ode.model.moves import timed

MOST_LINES = 4  # across a panel, where rates change
MOST_TICKS = 400  # more could not be told apart
KIND_COLOURS = {"party-free": GREY, "member-free": ORANGE, "survival": BLUE}
_KIND_NAMES = {"party-free": "No movement", "member-free": "No party", "survival": "Survival"}
_BANDS = (("q05", "q95", 0.18, "Middle 90% of runs"), ("q25", "q75", 0.38, "Middle 50%"))
_THEORIES = {
    "mean_field": (INK, "--", "Mean field (ODE)"),
    "pair": (RED, "-.", "Pair approximation"),
    "static": (RED, "-.", "Median on the static graph"),
    "founders": (RED, "-.", "ODE with the founders' influence"),
}
_POINT_MARKERS = {"fold": "o", "transcritical": "D", "pitchfork": "^", "hopf": "*", "border": "s"}
_BRANCH_LINES = {
    "stable": {"linestyle": "-", "linewidth": 2.4, "zorder": 3},
    "unstable": {"linestyle": "--", "linewidth": 1.2},
    "neutral": {"linestyle": ":", "linewidth": 1.6},
}


def spread(panel: Any, rows: pd.DataFrame, colour: str) -> None:
    """The median and the bands of some rows of an `EnsembleSummary`."""
    for low, high, alpha, label in _BANDS:
        panel.fill_between(
            rows.time, rows[low], rows[high], color=colour, alpha=alpha, linewidth=0, label=label
        )
    panel.plot(rows.time, rows["median"], color=colour, linewidth=2.2, label="Median")


def ensemble(panel: Any, frame: pd.DataFrame, paths: Mapping[str, pd.DataFrame], look: Look) -> None:
    """One state's `spread`, with the theories drawn on top."""
    spread(panel, frame[frame.state == look.column], look.colour)
    for name, (ink, line, label) in _THEORIES.items():
        if name in paths:
            path = paths[name]
            panel.plot(path.time, path[look.column], line, color=ink, linewidth=1.3, label=label, zorder=4)
    panel.margins(x=0)
    share_axis(panel.yaxis, look)


def stability_words(table: pd.DataFrame) -> list[str]:
    """For each equilibrium of a table. One from an earlier release tells only which are stable."""
    if "stability" in table:
        return [Stability(value).word for value in table.stability]
    return ["stable" if stable else "unstable" for stable in table.stable]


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
        word = stability_words(rows)[0]
        line = _BRANCH_LINES[word] | {"label": f"{name}, {word}"}
        panel.plot(rows.value, rows[look.column], color=KIND_COLOURS[kind], **line)
    for point in points:
        if point["kind"] == "line":
            ends = [end[look.column] for end in point["line_ends"]]
            line = {"marker": "_", "linewidth": 1.6, "label": "Line of equilibria", "zorder": 5}
            panel.plot([point["value"]] * len(ends), ends, color=RED, **line)
            continue
        marker = _POINT_MARKERS[point["kind"]]
        label = point["kind"].capitalize()
        panel.plot(point["value"], point[look.column], marker, color=RED, markersize=5, label=label, zorder=5)
    low, high = panel.get_ylim()
    if high - low < max(0.01 * high, 1e-9):  # a share that hardly changes
        panel.set_ylim(low - 0.01, high + 0.01)
    share_axis(panel.yaxis, look)


def actions(panel: Any, scenario: Settings) -> None:
    """Mark what has a set time.

    Changes that end are shaded. Others, and moves, get lines, or ticks along the top if they are many.
    """
    until = scenario.run.until
    spans = sorted(span for change in scenario.changes for span in change.spans(until) if span[0] < until)
    lasting = [start for start, end in spans if end == np.inf]
    passing = [(start, min(end, until) - start) for start, end in spans if end < np.inf]
    whole_height = panel.get_xaxis_transform()
    if passing:
        # The outline shows a span that is narrower than a pixel.
        shade = {"color": PURPLE, "alpha": 0.14, "linewidth": 0.6, "snap": False, "zorder": 0.6}
        limits = panel.dataLim.frozen()
        panel.broken_barh(passing, (0, 1), transform=whole_height, label="Rates changed for a time", **shade)
        panel.dataLim.set(limits)
    _mark_times(panel, lasting, PURPLE, "Rates change")
    _mark_times(panel, [time for time, _ in timed(scenario.strategy.moves, until)], SKY, "People are moved")


def _mark_times(panel: Any, times: list[float], color: str, label: str) -> None:
    moments = sorted(set(times))
    if len(moments) <= MOST_LINES:
        for time in moments:
            panel.axvline(time, color=color, linewidth=1, label=label)
        return
    shown = moments[:: 1 + len(moments) // MOST_TICKS]
    look = {"color": color, "linewidth": 1, "label": label, "scaley": False}
    heights = np.tile([0.97, 1, np.nan], len(shown))
    panel.plot(np.repeat(shown, 3), heights, transform=panel.get_xaxis_transform(), **look)
