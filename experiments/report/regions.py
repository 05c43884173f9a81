"""The borders of the ODE's regions, over a plane of two parameters."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from scipy import ndimage

from experiments.report import style
from ode.equilibrium import closed_form
from ode.equilibrium.thresholds import thresholds
from ode.model.parameters import Parameters

_BORDERS = (("R1 = 1", ":"), ("R2 = 1", "-"), ("Survival becomes possible", "--"))


def _levels(parameters: Parameters) -> tuple[list[float], str]:
    """A number that crosses 1 at each of the borders, and the region."""
    found = thresholds(parameters)
    r1 = np.nan if found.R1 is None else found.R1
    r2 = found.R2 or 0.0
    fold = np.nan if found.R3 is None else found.R3
    if len(parameters.classes) > 1 and parameters.mu:
        fold = 2.0 if closed_form.survival(closed_form.papers_rates(parameters)) else 0.0
    return [r1, r2, np.nan if r2 > 1 else fold], found.region or ""


def draw_borders(
    panels: Sequence[Any], family: Callable[[float, float], Parameters], x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Draw and label the borders over the grid x by y. Returns the region at each point, by y and x."""
    rows = [[_levels(family(a, b)) for a in x.tolist()] for b in y.tolist()]
    levels = np.array([[numbers for numbers, _ in row] for row in rows]).clip(-10, 10)
    regions = np.array([[region for _, region in row] for row in rows])
    halo = [patheffects.withStroke(linewidth=3.2, foreground="white")]
    for index, (label, line) in enumerate(_BORDERS):
        level = np.ma.masked_invalid(levels[:, :, index])
        if not (level.count() and level.min() < 1 < level.max()):
            continue
        for panel in panels:
            border = panel.contour(x, y, level, [1], colors=style.INK, linestyles=line, linewidths=1.4)
            border.set_path_effects(halo)
            panel.plot([], [], line, color=style.INK, label=label)
    for region in sorted(set(regions.ravel()) - {""}):
        depth = ndimage.distance_transform_edt(np.pad(regions == region, 1))[1:-1, 1:-1]
        row, column = np.unravel_index(depth.argmax(), depth.shape)
        if depth.max() <= 1:  # too thin to hold its label
            continue
        for panel in panels:
            panel.text(x[column], y[row], region, ha="center", va="center", weight="bold", bbox=style.BACKING)
    return regions
