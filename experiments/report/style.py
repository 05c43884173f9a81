"""The one look of all figures. It is set on each figure, so users' own matplotlib settings are left alone."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import image, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under colour blindness. States keep their colours everywhere.
COLOURS = {"s": "#8C8C8C", "v": "#E69F00", "m": "#0072B2"}
NAMES = {"s": "Susceptibles", "v": "Voters", "m": "Members"}
INK, GREEN, RED, PURPLE, SKY = "#1A1A1A", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
SERIES = (GREEN, RED, PURPLE, SKY)  # for whatever is not a state
MARKERS = "os^DvPX*<>ph"
SHADES = "cividis"
DPI = 130


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows it even if pyplot was never imported."""
        return png(self)


def canvas(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **shared: Any
) -> tuple[Figure, Any]:
    """A figure, and its axes in a flat list."""
    figure = _Figure(
        size or (7.5 if columns == 1 else 11, 0.8 + 3.5 * rows), layout="constrained", facecolor="white"
    )
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E8E8E8", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def literal(text: object) -> str:
    """A user's label, safe from being read as mathematics."""
    return str(text).replace("$", r"\$")


def time_label(unit: str) -> str:
    return f"Time ({unit}s)"


def key_label(key: str, unit: str) -> str:
    """A scenario key with its unit."""
    name = key.split(".")[2 if key.startswith("change.") else 1]
    rates = ("beta", "phi", "epsilon", "gamma", "mu", "beta_minus_phi", "alpha_beta")
    units = dict.fromkeys(rates, f"per {unit}") | dict.fromkeys(("until", "at"), f"{unit}s")
    units |= dict.fromkeys(("size", "voters", "members"), "people") | {"degree": "contacts"}
    return literal(key) + (f" ({units[name]})" if name in units else "")


def percent_axis(axis: Any, label: str) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:.6g}"))
    axis.set_label_text(label)


def share_axis(axis: Any, state: str) -> None:
    percent_axis(axis, f"{NAMES[state]} (% of people)")


def whole_axis(axis: Any) -> None:
    axis.set_major_locator(ticker.MaxNLocator(nbins="auto", integer=True))


def legend(figure: Figure, columns: int = 4, place: Any = "outside lower center") -> None:
    """One legend for all the panels. By default it goes under them, where it cannot cover the data."""
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries.keys(), loc=place, ncols=columns, frameon=False)


def error_bars(panel: Any, x: Any, value: Any, low: Any, high: Any, **style: Any) -> None:
    value = np.asarray(value, float)
    reach = np.nan_to_num(np.array([value - np.asarray(low, float), np.asarray(high, float) - value])).clip(0)
    panel.errorbar(x, value, reach, **{"fmt": "o", "markersize": 4, "capsize": 2, "linewidth": 1.2} | style)


def png(figure: Figure, dpi: int = DPI) -> bytes:
    stream = io.BytesIO()
    figure.savefig(
        stream, format="png", dpi=dpi, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
    )
    return stream.getvalue()


def picture(path: Path) -> Figure:
    """A saved figure, to show or save again."""
    pixels = image.imread(path)
    figure = _Figure((pixels.shape[1] / DPI, pixels.shape[0] / DPI), dpi=DPI)
    figure.figimage(pixels)
    return figure
