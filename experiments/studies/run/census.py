"""Who joins and how long they stay, where people differ: the sentences and figures of `run`."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from abm.population.setup import SimulationSetup
from experiments.analysis.census import CensusSummary
from experiments.analysis.statistics import Estimate
from experiments.framework.findings import Figures, Tables
from experiments.report import groups, style, words

TOLD = (5, 20)  # the rows of stays.csv that the sentence gives


def tables_of(found: CensusSummary, setup: SimulationSetup) -> Tables:
    return ({"by_attribute": found.by_attribute()} if setup.attributes else {}) | {"stays": found.stays()}


def _range(row: Any) -> str:
    low, high = (words.figure(row[end], 4 if row[end] % 1 == 0 else 3) for end in ("from", "to"))
    if math.isnan(row["from"]):
        return "any" if math.isnan(row["to"]) else f"under {high}"
    if math.isnan(row["to"]):
        return f"over {low}"
    return low if row["from"] == row["to"] else f"{low} to {high}"


def _joins(row: Any) -> str:
    joins = words.with_interval(Estimate(row.joins, row.joins_low, row.joins_high), shares=False)
    people = "one person" if row.people == 1 else f"{words.figure(row.people)} people"
    return f"{joins} times among the {people} whose {row.attribute} is {_range(row)}"


def lines(tables: Tables, setup: SimulationSetup) -> list[str]:
    kind = groups.main_kind(setup.parameters)
    said = []
    for _, rows in tables["by_attribute"].groupby("attribute", sort=False) if setup.attributes else ():
        if len(rows) > 1 and rows.joins.any():
            said.append(
                f"In a run the {kind} is joined on average {_joins(rows.iloc[-1])}, and"
                f" {_joins(rows.iloc[0])}."
            )
    stays = tables["stays"]
    parts = [
        f"{words.with_interval(Estimate(row.staying, row.low, row.high))} last over"
        f" {words.span(row.time, setup)}"
        for row in stays[stays.index.isin(TOLD)].itertuples()
    ]
    if parts:
        said.append(
            f"Of all stays in the {kind}, with the founders' counted from the start, {' and '.join(parts)}."
        )
    return said


def _who_joins(table: pd.DataFrame, setup: SimulationSetup) -> tuple[Figure, str]:
    by_attribute = list(table.groupby("attribute", sort=False))
    figure, panels = style.grid(len(by_attribute), 4.2)
    for panel, (name, rows) in zip(panels, by_attribute, strict=True):
        for column, colour, label in (
            ("joins", style.GREEN, "Joins in a run"),
            ("party", style.BLUE, "In it at the end"),
        ):
            estimates = (1000 * rows[column + end] / rows.people for end in ("", "_low", "_high"))
            style.error_bars(panel, range(len(rows)), *estimates, fmt="o-", color=colour, label=label)
        panel.set_xticks(range(len(rows)), [_range(row) for _, row in rows.iterrows()])
        panel.set(xlabel=style.literal(name), ylabel="For each 1,000 such people", ylim=(0, None))
    style.legend(figure)
    kind = groups.main_kind(setup.parameters)
    return figure, f"Who joins the {kind}, with 95% intervals. Someone who joins again is counted again."


def _how_long(table: pd.DataFrame, setup: SimulationSetup) -> tuple[Figure, str]:
    figure, [panel] = style.canvas()
    kind = groups.main_kind(setup.parameters)
    style.error_bars(panel, table.time, table.staying, table.low, table.high, color=style.GREEN, fmt="o-")
    style.percent_axis(panel.yaxis, f"Still in the {kind} (%)")
    panel.set(xlabel=f"Time since joining ({setup.parameters.time_unit}s)", ylim=(-0.02, 1.02))
    return figure, (
        "How long people stay, with 95% intervals. Each point is of the stays that began at least that long"
        " before the end, and being replaced ends a stay."
    )


def figures(tables: Tables, setup: SimulationSetup) -> Figures:
    found = {"by_attribute": _who_joins(tables["by_attribute"], setup)} if "by_attribute" in tables else {}
    return found | ({"stays": _how_long(tables["stays"], setup)} if len(tables["stays"]) else {})
