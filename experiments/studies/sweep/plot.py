"""The figures of `sweep`."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import meanings, strategy, style, words
from experiments.report.regions import draw_borders
from experiments.scenario.settings import Settings
from experiments.scenario.variation import Axis
from ode.model.outcomes import PARTY, with_party
from ode.model.parameters import Parameters
from ode.model.states import columns
from ode.model.structure import is_papers, states_of


class _Shown(NamedTuple):
    """What one panel shows."""

    outcome: str  # as `--outcome` names it
    column: str
    title: str  # with the unit
    colour: str
    scale: float  # from the table's unit to that


def _panels(table: pd.DataFrame, summary: Summary, scenario: Settings) -> list[_Shown]:
    """The outcomes, survival and the states. A party of one state is not shown twice."""
    parameters = scenario.parameters
    shown = []
    for one in with_party(scenario.strategy.outcomes, parameters):
        title = style.literal(strategy.outcome_title(parameters, one))
        if one.condition:
            shown.append(_Shown(one.name, one.name, f"{title} (%)", style.RED, 100))
        elif one.name in table and (one.name != PARTY or len(one.states) > 1):
            title = f"{title} at the end ({strategy.outcome_unit(one)})"
            shown.append(_Shown(one.name, one.name, title, style.PURPLE, 1))
    if "survival" in table:
        shown.append(_Shown("survival", "survival", "Chance of survival (%)", style.GREEN, 100))
    size = None if any(key.startswith("population.") for key in summary["keys"]) else scenario.population.size
    largest = table[columns(parameters.states)].max()
    for look in style.looks(parameters)[1:]:
        is_few = size and words.is_few(largest.iloc[1:].min(), size)
        unit, scale = ("people", size) if size and is_few else ("% of people", 100)
        shown.append(_Shown(look.state, look.column, f"{look.name} at the end ({unit})", look.colour, scale))
    return shown


def _shows_the_best(shown: _Shown, summary: Summary, parameters: Parameters) -> bool:
    name = summary.get("best", {}).get("outcome")
    party = [parameters.states[state] for state in states_of(parameters, "party")]
    if summary.get("best", {}).get("all_equal"):
        return False
    return shown.outcome == name or (name == PARTY and party == [shown.outcome])


def _mark_the_best(panel: Any, x: np.ndarray, y: np.ndarray, table: pd.DataFrame, summary: Summary) -> None:
    """x and y are by row."""
    point = summary["best"]["point"]
    is_best = np.array([all(row[key] == point[key] for key in point) for row in summary["rows"]])
    tied = table.may_be_best.to_numpy() & ~is_best
    ring = {"markerfacecolor": "none", "markeredgecolor": style.INK, "linestyle": "none", "zorder": 5}
    panel.plot(
        x[is_best], y[is_best], "*", markersize=14, label="Best", **ring | {"markerfacecolor": "white"}
    )
    if tied.any():
        panel.plot(x[tied], y[tied], "o", markersize=9, label="Cannot be told from it", **ring)


def _places(panel_axis: Any, axis: Axis, parameters: Parameters) -> np.ndarray:
    """Label an axis, and return where its values go on it."""
    panel_axis.set_label_text(style.literal(meanings.key_label(axis.key, parameters)))
    if axis.numeric:
        if len(axis.values) <= 5 and np.diff(axis.values).min() > 0.15 * np.ptp(axis.values):
            panel_axis.set_ticks(axis.values)
        return np.array(axis.values, float)
    names = [meanings.setting_value_words(axis.key, value, parameters) for value in axis.values]
    style.name_axis(panel_axis, range(len(names)), names if len(set(names)) == len(names) else axis.values)
    return np.arange(len(axis.values), dtype=float)


def _lines(table: pd.DataFrame, axis: Axis, summary: Summary, scenario: Settings) -> tuple[Figure, str]:
    parameters = scenario.parameters
    shown = _panels(table, summary, scenario)
    figure, panels = style.grid(len(shown))
    for panel, one in zip(panels, shown, strict=True):
        x = _places(panel.xaxis, axis, parameters)
        mean, low, high = (one.scale * table[one.column + end].to_numpy() for end in ("", "_low", "_high"))
        style.error_bars(panel, x, mean, low, high, color=one.colour, fmt="o-" if axis.numeric else "o")
        if (field := table.get(f"{one.column}_mean_field")) is not None:
            line = "--" if axis.numeric else "x"
            panel.plot(x, one.scale * field, line, color=style.INK, label="Mean field (ODE)")
        if _shows_the_best(one, summary, parameters):
            _mark_the_best(panel, x, mean, table, summary)
        if one.column == "survival":
            panel.set_ylim(-2, 102)
        panel.set_ylabel(one.title)
    style.legend(figure)
    caption = "Means over all runs at the end, whether or not the party lasted, with 95% intervals."
    return figure, caption


def _maps(context: Context, table: pd.DataFrame, axes: list[Axis], summary: Summary) -> tuple[Figure, str]:
    parameters = context.scenario.parameters
    shown = _panels(table, summary, context.scenario)
    figure, panels = style.grid(len(shown), height=4.2, width=13)
    for panel, one in zip(panels, shown, strict=True):
        x = _places(panel.xaxis, axes[0], parameters)
        y = _places(panel.yaxis, axes[1], parameters)
        cells = one.scale * table[one.column].to_numpy().reshape(len(x), len(y)).T
        top = 100 if one.column == "survival" else None
        mesh = panel.pcolormesh(x, y, cells, shading="nearest", cmap=style.SHADES, vmin=0, vmax=top)
        if _shows_the_best(one, summary, parameters):
            _mark_the_best(panel, np.repeat(x, len(y)), np.tile(y, len(x)), table, summary)
        style.colour_bar(mesh)
        panel.set_title(one.title)
    caption = "Means over the runs at the end; sweep.csv has their intervals."
    has_regions = (
        is_papers(parameters)
        and context.scenario.population.source not in ("places", "layers")
        and not parameters.external
    )
    if has_regions and all(axis.key.startswith("model.") and axis.numeric for axis in axes):
        across, up = (axis.key for axis in axes)
        rates = context.rates_only([across, up])
        grid = [np.linspace(axis.values[0], axis.values[-1], 45) for axis in axes]
        regions = draw_borders(panels, lambda x, y: rates({across: x, up: y}), *grid)
        caption += " The lines are the borders of the ODE's regions, at the starting rates."
        caption = f"{caption} {meanings.region_key(regions.ravel())}".strip()
    style.legend(figure)
    return figure, caption


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    axes = [Axis(key, values, "") for key, values in zip(summary["keys"], summary["values"], strict=True)]
    if len(axes) == 1:
        return {"sweep": _lines(tables["sweep"], axes[0], summary, context.scenario)}
    return {"sweep": _maps(context, tables["sweep"], axes, summary)}
