"""The maps of `founders` among places."""

import numpy as np

from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report.maps.figures import Layer, caption, maps
from experiments.report.maps.scales import Scale


def place_figures(tables: Tables, summary: Summary, context: Context) -> Figures:
    together = tables["together"]
    founders = together.place.map(summary["founders"]).fillna(0).to_numpy(float)
    layers = [Layer("The chosen founders", founders, Scale("People", 0, founders.max(), is_whole=True))]
    said = "Where the founders go."
    ranking = founders
    if (chances := together.chance.to_numpy(float)).size and np.nanmax(chances, initial=0) > 0:
        scale = Scale("Chance of lasting (%)", 0, np.nanmax(chances), in_percent=True, keeps_zero=True)
        layers.append(Layer(f"All {summary['count']:,} in one place", chances, scale))
        ranking = founders + np.nan_to_num(chances)
        said = "Where the founders go, and the chance if one place had them all."
        if not summary["exact"]:
            said += " That is from the first runs of the search; together.csv has its intervals."
        if hold := summary.get("search_hold"):
            said += f" There a party of {hold:,} counts as lasting." * bool(np.isfinite(hold))
    figure = maps(context.atlas, layers, len(layers), ranking)
    return {
        "map": (
            figure,
            caption(
                context.atlas,
                said,
                "a place without founders, or for the chance one not tried",
                "with the best chances",
            ),
        )
    }
