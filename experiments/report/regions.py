"""The borders of the ODE's regions, over a plane of two parameters."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from scipy import ndimage

from experiments.report import style
from ode.equilibrium import closed_form
from ode.equilibrium.equilibria import thresholds
from ode.model.parameters import Parameters


def _levels(parameters: Parameters) -> tuple[float, float, float, str]:
    """Three numbers that cross 1 at the three borders, and the region."""
    found = thresholds(parameters)
    fold = found.R3 if found.R3 is not None else np.nan
    if len(parameters.classes) > 1 and parameters.mu:
        fold = 2.0 * bool(closed_form.survival(parameters))
    r2 = found.R2 or 0.0
    return np.nan if found.R1 is None else found.R1, r2, np.nan if r2 > 1 else fold, found.region or ""


def draw_borders(
    panels: Sequence[Any], family: Callable[[float, float], Parameters], x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Draw and label the borders over the grid x by y. Returns the region at each point, by y and x."""
    rows = [[_levels(family(a, b)) for a in x.tolist()] for b in y.tolist()]
    levels = np.array([[cell[:3] for cell in row] for row in rows]).clip(-10, 10)
    regions = np.array([[cell[3] for cell in row] for row in rows])
    halo = [patheffects.withStroke(linewidth=3.2, foreground="white")]
    for k, (label, line) in enumerate(
        (("R1 = 1", ":"), ("R2 = 1", "-"), ("Survival becomes possible", "--"))
    ):
        level = np.ma.masked_invalid(levels[:, :, k])
        for panel in panels if level.count() and level.min() < 1 < level.max() else ():
            panel.contour(
                x, y, level, [1], colors=style.INK, linestyles=line, linewidths=1.4
            ).set_path_effects(halo)
            panel.plot([], [], line, color=style.INK, label=label)
    for region in sorted(set(regions.ravel()) - {""}):
        depth = ndimage.distance_transform_edt(np.pad(regions == region, 1))[1:-1, 1:-1]
        row, column = np.unravel_index(depth.argmax(), depth.shape)
        for panel in panels if depth.max() > 1 else ():
            panel.text(x[column], y[row], region, ha="center", va="center", weight="bold", path_effects=halo)
    return regions
