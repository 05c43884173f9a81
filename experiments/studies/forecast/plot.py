"""The figures of `forecast`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from experiments.analysis.statistics import Z90
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import groups, meanings, style, words
from experiments.studies.forecast.backtest import PREFIXES
from experiments.studies.forecast.priors import prior_moments
from experiments.studies.forecast.rivals import NAMES
from ode.model.parameters import Parameters
from ode.model.structure import main_state

COLLAPSE = 20  # times the top of the fan, past which earlier counts call for a log scale
_BANDS = (("q05", "q95", 0.18, "90% band"), ("q25", "q75", 0.38, "50% band"))


def _when(table: pd.DataFrame) -> np.ndarray:
    return table.date.to_numpy("datetime64[s]") if "date" in table else table.time.to_numpy()


def _time_axis(panel: Any, counts: pd.DataFrame) -> None:
    if "date" in counts:
        panel.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=6))
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(panel.xaxis.get_major_locator()))
        panel.set_xlabel("Date")
    else:
        panel.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
        panel.ticklabel_format(axis="x", useOffset=False)
        panel.set_xlabel("Time, as in the file")


def _draw_counts(panel: Any, counts: pd.DataFrame, name: str) -> None:
    size = 4 if len(counts) < 60 else 2.5
    panel.plot(
        _when(counts), counts["count"], "o", color=style.INK, markersize=size, label="Counted", zorder=4
    )
    panel.set_ylabel(name)
    panel.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    style.whole_axis(panel.yaxis)


def _contrast(colour: str) -> str:
    return style.BLUE if colour in (style.ORANGE, style.RED) else style.RED


def _scale_to(panel: Any, fan: pd.DataFrame) -> None:
    """After a collapse, the fan would be a line along the axis."""
    top = panel.get_ylim()[1]
    if top > COLLAPSE * max(1, fan.q95.max()):
        panel.set_yscale("symlog", linthresh=10)
        panel.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
        panel.set(ylabel=f"{panel.get_ylabel()} (log scale above 10)", ylim=(-0.5, 1.5 * top))


def _fan(tables: Tables, summary: Summary, colour: str, name: str) -> tuple[Figure, str]:
    forecast = tables["forecast"]
    when = _when(forecast)
    at_risk = forecast.extinct.iloc[-1] > forecast.extinct.iloc[0]
    heights = [3, 1.2] if at_risk else [3]
    figure, panels = style.canvas(
        len(heights), size=(8.5, 0.8 + 1.35 * sum(heights)), sharex=True, height_ratios=heights
    )
    _draw_counts(panels[0], tables["counts"], name)
    for low, high, alpha, label in _BANDS:
        panels[0].fill_between(
            when, forecast[low], forecast[high], color=colour, alpha=alpha, linewidth=0, label=label
        )
    panels[0].plot(when, forecast.q50, color=colour, linewidth=2, label="Median")
    panels[0].set_ylim(bottom=-0.02 * panels[0].get_ylim()[1])
    _scale_to(panels[0], forecast)
    caption = (
        "The counts and the forecast. A band holds for each time alone, and includes the error of a count."
    )
    if at_risk:
        panels[1].fill_between(
            when, forecast.extinct_low, forecast.extinct_high, color=style.RED, alpha=0.2, linewidth=0
        )
        panels[1].plot(when, forecast.extinct, color=style.RED)
        style.percent_axis(panels[1].yaxis, "Ever empty (%)" if summary["can_refill"] else "Died out (%)")
        caption += (
            " Below is the chance that the party has been empty, with its 95% interval from the sampling."
        )
    _time_axis(panels[-1], tables["counts"])
    style.legend(figure)
    return figure, caption


def _what_ifs(tables: Tables, colour: str, name: str) -> tuple[Figure, str]:
    each = list(tables["what_ifs"].groupby("what_if", sort=False))
    figure, panels = style.grid(len(each), 4.2)
    counts, plain = tables["counts"], tables["forecast"]
    recent = counts[counts.time >= plain.time.iloc[0] - 2 * np.ptp(plain.time)]
    for panel, (title, own) in zip(panels, each, strict=True):
        _draw_counts(panel, recent, name)
        for fan, ink, label in ((plain, colour, "Plain forecast"), (own, _contrast(colour), "What-if")):
            panel.fill_between(_when(fan), fan.q05, fan.q95, color=ink, alpha=0.18, linewidth=0)
            panel.plot(_when(fan), fan.q50, color=ink, linewidth=2, label=label)
        _scale_to(panel, pd.concat([plain, own]))
        panel.set_title(style.literal(title))
        _time_axis(panel, counts)
    style.legend(figure)
    return figure, (
        "Each what-if beside the plain forecast: medians and 90% bands. The runs are paired, so the gain is"
        " known better than the overlap suggests."
    )


def _reached(tables: Tables) -> tuple[Figure, str]:
    each = list(tables["reached"].groupby("outcome", sort=False))
    figure, panels = style.grid(len(each))
    for panel, (name, rows) in zip(panels, each, strict=True):
        panel.fill_between(_when(rows), rows.low, rows.high, color=style.GREEN, alpha=0.2, linewidth=0)
        panel.plot(_when(rows), rows.chance, color=style.GREEN, label="Plain forecast")
        for title, own in tables["what_ifs"].groupby("what_if", sort=False) if "what_ifs" in tables else ():
            panel.plot(_when(own), own[f"reached_{name}"], "--", label=style.literal(title))
        panel.set_title(style.literal(name))
        style.percent_axis(panel.yaxis, "Chance by then (%)")
        _time_axis(panel, rows)
    style.legend(figure)
    return figure, "The chance that each condition has held, with its 95% interval from the sampling."


def _parameters(table: pd.DataFrame, model: Parameters) -> tuple[Figure, str]:
    figure, [panel] = style.canvas(size=(7.5, 1.4 + 0.4 * len(table)), keeps="height")
    rows = np.arange(len(table))
    mean, sd = prior_moments(table[["prior_low", "prior_high"]].to_numpy().tolist())
    low, high = np.exp([mean - Z90 * sd, mean + Z90 * sd])
    panel.hlines(rows, low, high, color="#D4D4D4", linewidth=9, label="Prior, middle 90%")
    panel.hlines(rows, table.low, table.high, color=style.GREEN, linewidth=3, label="Posterior, middle 90%")
    panel.plot(table["median"], rows, "o", color=style.INK, markersize=4, label="Median")
    style.name_axis(
        panel.yaxis, rows.tolist(), [meanings.parameter_name(name, model) for name in table.parameter]
    )
    panel.set(xscale="log", xlabel="Value", ylim=(len(table) - 0.4, -0.6))
    style.legend(figure)
    return figure, "Each parameter before and after the counts, on a log scale."


def _backtest(tables: Tables, rival: str, colour: str, name: str) -> tuple[Figure, str]:
    table = tables["backtest"]
    figure, panels = style.canvas(1, 2, sharey=True)
    methods = (
        ("", "This forecast", colour),
        (PREFIXES[rival], f"The best rival: {NAMES[rival]}", _contrast(colour)),
    )
    if "no_change_crps" not in table:  # an earlier release had one rival
        methods = (("", "This model", colour), ("baseline_", "Random walk with drift", style.RED))
    for panel, (prefix, title, ink) in zip(panels, methods, strict=True):
        _draw_counts(panel, tables["counts"], name)
        bands = (table[prefix + column] for column in ("median", "low", "high"))
        style.error_bars(
            panel, _when(table), *bands, color=ink, fmt="_", markersize=7, label=f"{title}: 90% band"
        )
        missed = table[~table[f"{prefix}covered"]]
        if len(missed):
            panel.plot(
                _when(missed),
                missed["count"],
                "x",
                color=style.PURPLE,
                markersize=9,
                label="Missed",
                zorder=5,
            )
        panel.set_title(title)
        _time_axis(panel, tables["counts"])
    top = min(panels[0].get_ylim()[1], 3 * max(1, tables["counts"]["count"].max()))
    caption = "Each past forecast, drawn at the date that it was for."
    if top < max(table.high.max(), table[f"{methods[1][0]}high"].max()):
        caption += " Some bands go off the top."
    panels[0].set_ylim(-0.02 * top, top)
    style.legend(figure)
    return figure, caption


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    parameters = context.scenario.parameters
    colour = style.looks(parameters)[main_state(parameters)].colour
    name = words.capitalised(groups.people_of(parameters, "party"))
    figures = {"forecast": _fan(tables, summary, colour, name)}
    if "what_ifs" in tables:
        figures["what_ifs"] = _what_ifs(tables, colour, name)
    if "reached" in tables:
        figures["reached"] = _reached(tables)
    if len(tables["parameters"]):
        figures["parameters"] = _parameters(tables["parameters"], parameters)
    if "backtest" in tables:
        figures["backtest"] = _backtest(tables, summary["backtest"].get("best_rival", "drift"), colour, name)
    return figures
