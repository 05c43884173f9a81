"""The figures of `bifurcation`."""

from typing import Any

import pandas as pd

from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import plots, style, words


def _draw_endings(panel: Any, endings: pd.DataFrame, state: str, span: str) -> None:
    marks = {
        False: ("_", style.GREEN, f"Runs after {span}"),
        True: ("x", style.PURPLE, f"Runs after {span}, not shown to have settled"),
    }
    for transient, rows in endings.groupby("transient"):
        marker, colour, label = marks[bool(transient)]
        panel.plot(rows.value, rows[state], marker, color=colour, alpha=0.5, markersize=5, label=label)


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    setup = context.setup()
    figure, panels = style.canvas(1, 2, size=(11, 5))
    for state, panel in zip("mv", panels, strict=True):
        plots.branches(panel, tables["branches"], summary["points"], state)
        panel.set_xlabel(style.key_label(summary["key"], setup.parameters.time_unit))
        if "agents" in tables:
            _draw_endings(panel, tables["agents"], state, words.span(context.scenario.run.until, setup))
    style.legend(figure)
    return {"bifurcation": (figure, "Every equilibrium of the mean field. Solid branches are stable.")}
