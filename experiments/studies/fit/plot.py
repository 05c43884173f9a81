"""The figure of `fit`."""

import numpy as np
import pandas as pd

from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import style
from experiments.studies.fit.series import DAYS


def _on_the_axis(first: str, elapsed: pd.Series, summary: Summary) -> np.ndarray:
    """Dates or plain times, from the time since a period's `first` count."""
    if not summary["dated"]:
        return float(first) + elapsed.to_numpy()
    seconds = elapsed.to_numpy() * DAYS[summary["time_unit"]] * 86400
    return np.datetime64(first) + seconds.astype("timedelta64[s]")


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    voted = "votes" in tables["fit"]
    heights = [2, 1.3, 1] if voted else [2, 1]
    figure, panels = style.canvas(
        len(heights), size=(8.5, 8.5 if voted else 6.5), sharex=True, height_ratios=heights
    )
    for number, counts in tables["fit"].groupby("period"):
        line = tables["curve"][tables["curve"].period == number]
        seen = _on_the_axis(counts.time.iloc[0], counts.elapsed, summary)
        between = _on_the_axis(counts.time.iloc[0], line.elapsed, summary)
        panels[0].plot(
            seen, counts.members, "o", color=style.COLOURS["m"], markersize=4, label="Members counted"
        )
        panels[0].plot(between, line.members, "--", color=style.INK, label="Best fit (ODE)")
        panels[-1].plot(seen, counts.residual, "o", color=style.COLOURS["m"], markersize=4)
        if voted:
            panels[1].plot(
                seen, counts.votes, "s", color=style.COLOURS["v"], markersize=4, label="Votes counted"
            )
            panels[1].plot(between, line.votes, "--", color=style.INK)
            panels[1].set_ylabel("Votes (people)")
        if number != 1:
            for panel in panels:
                panel.axvline(seen[0], color=style.PURPLE, linewidth=1, label="New period")
    panels[0].set_ylabel("Members (people)")
    panels[-1].axhline(0, color=style.INK, linewidth=0.7)
    panels[-1].set_ylabel("Members counted\nless fitted (people)")
    panels[-1].set_xlabel("Date" if summary["dated"] else style.time_label(summary["time_unit"]))
    style.legend(figure)
    caption = (
        "The counts, the best fit and the members' residuals. The line is the ODE, from which a real party"
        " strays by chance."
    )
    if any(period["undetermined"] for period in summary["periods"]):
        caption += " A close fit does not mean that the parameters are known: some here are undetermined."
    return {"fit": (figure, caption)}
