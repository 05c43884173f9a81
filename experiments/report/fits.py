"""The figure of `fit`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.fitting.periods import Period
from experiments.fitting.series import DAYS, Series
from experiments.report import style
from ode.meanfield.gradient import shares_and_gradient


def fit_figure(series: Series, periods: list[Period], tables: list[pd.DataFrame], target: float) -> Figure:
    voted = not np.isnan(series.votes).all()
    figure, panels = style.canvas(
        2 + voted, size=(8.5, 6.5 + 2 * voted), sharex=True, height_ratios=[2, *[1.3] * voted, 1]
    )

    def place(times: np.ndarray) -> np.ndarray:
        return (
            np.datetime64(series.origin) + (times * DAYS[series.unit] * 86400).astype("timedelta64[s]")
            if series.origin
            else times
        )

    for period, table in zip(periods, tables, strict=True):
        grid, began = np.linspace(0, period.problem.span, 300), series.times[period.rows[0]]
        path, seen = (
            target * shares_and_gradient(period.fitted.values, [], grid)[0],
            place(series.times[period.rows]),
        )
        panels[0].plot(
            seen, table.members, "o", color=style.COLOURS["m"], markersize=4, label="Members counted"
        )
        panels[0].plot(place(began + grid), path[:, 2], "--", color=style.INK, label="Best fit (ODE)")
        panels[-1].plot(seen, table.residual, "o", color=style.COLOURS["m"], markersize=4)
        if voted:
            panels[1].plot(
                seen, table.votes, "s", color=style.COLOURS["v"], markersize=4, label="Votes counted"
            )
            panels[1].plot(place(began + grid), path[:, 1:].sum(axis=1), "--", color=style.INK)
            panels[1].set_ylabel("Votes (people)")
        for panel in panels if period is not periods[0] else ():
            panel.axvline(seen[0], color=style.PURPLE, linewidth=1, label="New period")
    panels[0].set_ylabel("Members (people)")
    panels[-1].axhline(0, color=style.INK, linewidth=0.7)
    panels[-1].set(
        ylabel="Members counted\nless fitted (people)",
        xlabel="Date" if series.origin else style.time_label(series.unit),
    )
    style.legend(figure)
    return figure
