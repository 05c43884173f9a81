"""The one look of all figures. It is set on each figure, so users' own matplotlib settings are left alone."""

import io
import itertools
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import image, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ode.model.parameters import Parameters
from ode.model.states import columns
from ode.model.structure import state_nouns

# Okabe and Ito's palette, which stays distinct under colour blindness. States keep their colours everywhere.
GREY = "#8C8C8C"
ORANGE = "#E69F00"
BLUE = "#0072B2"
INK = "#1A1A1A"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
SERIES = (GREEN, RED, PURPLE, SKY)  # for whatever is not a state
_STATE_COLOURS = (GREY, ORANGE, BLUE, "#882255", "#999933", GREEN, PURPLE, SKY)  # with two of Tol's
MOST_COLUMNS = 4  # of panels, one for each state
MARKERS = "os^DvPX*<>ph"
SHADES = "cividis"
DPI = 130


class Look(NamedTuple):
    """How figures show one state."""

    state: str
    column: str  # of its shares
    name: str
    colour: str


def state_colours(count: int) -> list[str]:
    return list(itertools.islice(itertools.cycle(_STATE_COLOURS), count))


def looks(parameters: Parameters) -> list[Look]:
    """One for each state, in order."""
    states = parameters.states
    nouns = state_nouns(parameters)
    names = [f"{nouns[state].capitalize()}s" if state in nouns else state for state in states]
    return list(map(Look, states, columns(states), names, state_colours(len(states))))


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows it even if pyplot was never imported."""
        return png(self)


def canvas(
    rows: int = 1, across: int = 1, *, size: tuple[float, float] | None = None, **shared: Any
) -> tuple[Figure, Any]:
    """A figure, and its axes in a flat list."""
    figure = _Figure(
        size or (7.5 if across == 1 else 11, 0.8 + 3.5 * rows), layout="constrained", facecolor="white"
    )
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(rows, across, squeeze=False, **shared).ravel())
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E8E8E8", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def grid(count: int, height: float = 3.5) -> tuple[Figure, Any]:
    """A figure with this many panels, in as few rows as will hold them."""
    rows = math.ceil(count / MOST_COLUMNS)
    across = math.ceil(count / rows)
    figure, panels = canvas(
        rows, across, size=(min(13, max(7.5, 5.5 * min(across, 2), 3.25 * across)), 0.8 + height * rows)
    )
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def literal(text: object) -> str:
    """A user's label, safe from being read as mathematics."""
    return str(text).replace("$", r"\$")


def time_label(unit: str) -> str:
    return f"Time ({unit}s)"


def key_label(key: str, unit: str) -> str:
    """A scenario key with its unit."""
    name = key.split(".")[2 if key.startswith(("change.", "transition.")) else 1]
    rates = ("beta", "phi", "epsilon", "gamma", "mu", "beta_minus_phi", "alpha_beta", "rate")
    units = dict.fromkeys(rates, f"per {unit}")
    units |= dict.fromkeys(("until", "at", "lasts", "every"), f"{unit}s")
    units |= dict.fromkeys(("size", "voters", "members", "counts"), "people")
    units["degree"] = "contacts"
    return literal(key) + (f" ({units[name]})" if name in units else "")


def percent_axis(axis: Any, label: str) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:.6g}"))
    axis.set_label_text(label)


def share_axis(axis: Any, look: Look) -> None:
    percent_axis(axis, f"{look.name} (% of people)")


def whole_axis(axis: Any) -> None:
    axis.set_major_locator(ticker.MaxNLocator(nbins="auto", integer=True))


def legend(figure: Figure, across: int = 4, place: Any = "outside lower center") -> None:
    """One legend for all the panels. By default it goes under them, where it cannot cover the data."""
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries.keys(), loc=place, ncols=across, frameon=False)


def error_bars(panel: Any, x: Any, value: Any, low: Any, high: Any, **style: Any) -> None:
    value = np.asarray(value, float)
    below = value - np.asarray(low, float)
    above = np.asarray(high, float) - value
    reach = np.nan_to_num([below, above]).clip(0)
    panel.errorbar(x, value, reach, **{"fmt": "o", "markersize": 4, "capsize": 2, "linewidth": 1.2} | style)


def png(figure: Figure, dpi: int = DPI) -> bytes:
    """Not by `savefig`, which would draw everything twice."""
    stream = io.BytesIO()
    own_canvas = figure.canvas
    own_dpi = figure.dpi
    figure.set_dpi(dpi)
    try:
        FigureCanvasAgg(figure).print_png(
            stream, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
        )
    finally:
        figure.set_dpi(own_dpi)
        figure.set_canvas(own_canvas)
    return stream.getvalue()


def picture(path: Path) -> Figure:
    """A saved figure, to show or save again."""
    pixels = image.imread(path)
    figure = _Figure((pixels.shape[1] / DPI, pixels.shape[0] / DPI), dpi=DPI)
    figure.figimage(pixels)
    return figure
