"""The figures of `sweep`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import meanings, style
from experiments.report.regions import draw_borders
from experiments.scenario.variation import Axis
from ode.model.parameters import Parameters
from ode.model.structure import is_papers


def _outcomes(parameters: Parameters) -> list[tuple[style.Look, str]]:
    """What each panel shows, with its title."""
    outcomes = [(style.Look("", "survival", "Survival", style.GREEN), "Chance of survival (%)")]
    return outcomes + [
        (look, f"{look.name} at the end (% of people)") for look in style.looks(parameters)[1:]
    ]


def _places(panel_axis: Any, axis: Axis, parameters: Parameters) -> np.ndarray:
    """Label an axis, and return where its values go on it."""
    panel_axis.set_label_text(style.literal(meanings.key_label(axis.key, parameters)))
    if axis.numeric:
        if len(axis.values) <= 5 and np.diff(axis.values).min() > 0.15 * np.ptp(axis.values):
            panel_axis.set_ticks(axis.values)
        return np.array(axis.values, float)
    style.name_axis(panel_axis, range(len(axis.values)), axis.values)
    return np.arange(len(axis.values), dtype=float)


def _lines(table: pd.DataFrame, axis: Axis, parameters: Parameters) -> tuple[Figure, str]:
    figure, panels = style.grid(len(parameters.states))
    for panel, (look, title) in zip(panels, _outcomes(parameters), strict=True):
        name = look.column
        x = _places(panel.xaxis, axis, parameters)
        style.error_bars(
            panel,
            x,
            table[name],
            table[f"{name}_low"],
            table[f"{name}_high"],
            color=look.colour,
            fmt="o-" if axis.numeric else "o",
            label=look.name,
        )
        if name != "survival":
            line = "--" if axis.numeric else "x"
            panel.plot(x, table[f"{name}_mean_field"], line, color=style.INK, label="Mean field (ODE)")
        style.percent_axis(panel.yaxis, title)
    panels[0].set_ylim(-0.02, 1.02)
    style.legend(figure)
    caption = "Means over all runs at the end, whether or not the party lasted, with 95% intervals."
    return figure, caption


def _maps(context: Context, table: pd.DataFrame, axes: list[Axis]) -> tuple[Figure, str]:
    parameters = context.scenario.parameters
    figure, panels = style.grid(len(parameters.states), height=4.2, width=13)
    for panel, (look, title) in zip(panels, _outcomes(parameters), strict=True):
        name = look.column
        x = _places(panel.xaxis, axes[0], parameters)
        y = _places(panel.yaxis, axes[1], parameters)
        cells = 100 * table[name].to_numpy().reshape(len(x), len(y)).T
        top = 100 if name == "survival" else None
        mesh = panel.pcolormesh(x, y, cells, shading="nearest", cmap=style.SHADES, vmin=0, vmax=top)
        style.colour_bar(mesh)
        panel.set_title(title)
    caption = "Means over the runs at the end; sweep.csv has their intervals."
    if is_papers(parameters) and all(axis.key.startswith("model.") and axis.numeric for axis in axes):
        across, up = (axis.key for axis in axes)
        rates = context.rates_only([across, up])
        grid = [np.linspace(axis.values[0], axis.values[-1], 45) for axis in axes]
        regions = draw_borders(panels, lambda x, y: rates({across: x, up: y}), *grid)
        style.legend(figure)
        caption += " The lines are the borders of the ODE's regions, at the starting rates."
        caption = f"{caption} {meanings.region_key(regions.ravel())}".strip()
    return figure, caption


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    axes = [Axis(key, values, "") for key, values in zip(summary["keys"], summary["values"], strict=True)]
    if len(axes) == 1:
        return {"sweep": _lines(tables["sweep"], axes[0], context.scenario.parameters)}
    return {"sweep": _maps(context, tables["sweep"], axes)}
