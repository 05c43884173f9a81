"""The figures of `bifurcation`."""

from typing import Any

import pandas as pd

from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import meanings, plots, style, words
from ode.model.structure import is_papers, state_nouns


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
    looks = style.looks(setup.parameters)[:0:-1]
    figure, panels = style.grid(len(looks), height=4.2)
    papers_words = bool(state_nouns(setup.parameters))
    for look, panel in zip(looks, panels, strict=True):
        plots.branches(panel, tables["branches"], summary["points"], look, papers_words=papers_words)
        panel.set_xlabel(style.literal(meanings.key_label(summary["key"], setup.parameters)))
        if "agents" in tables:
            _draw_endings(panel, tables["agents"], look.column, words.span(context.scenario.run.until, setup))
    style.legend(figure, 4 if len(looks) > 1 else 2)
    which = "Every equilibrium of" if is_papers(setup.parameters) else "The equilibria found in"
    return {"bifurcation": (figure, f"{which} the mean field. Solid branches are stable.")}
