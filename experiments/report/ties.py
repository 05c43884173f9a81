"""What more than one report says or shows of layers and records."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.report import style


def activity_figure(table: pd.DataFrame, unit: str) -> tuple[Figure, str]:
    records = list(table.groupby("layer", sort=False)) if "layer" in table else [("", table)]
    figure, panels = style.grid(len(records))
    for panel, (name, rows) in zip(panels, records, strict=True):
        panel.stairs(rows.ties, [*rows.start, rows.end.iloc[-1]], fill=True, color=style.GREEN)
        panel.set(xlabel=style.time_label(unit), ylabel="Ties at once", title=style.literal(name))
        panel.margins(x=0)
    return figure, f"Activity over the record: the mean number of ties in each of {len(rows)} equal steps."
