"""Maps as panels of a figure. Where no shapes are known they are ranked bars."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import cm, ticker
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.path import Path

from experiments.report import style
from experiments.report.maps.atlas import Atlas
from experiments.report.maps.scales import COLOURS, NOTHING, Scale

MOST_BARS = 20
MOST_NAMED_DOTS = 12
LONGEST_NAME = 16
MOST_BORDERED = 400  # places; among more, borders would hide the colours
MOST_VECTOR_CELLS = 2500
FLATTEST, TALLEST = 0.25, 1.6  # of a panel, its height over its width


class Layer(NamedTuple):
    """What one panel shows."""

    title: str
    values: np.ndarray  # by place
    scale: Scale


def ranked(values: np.ndarray) -> np.ndarray:
    """The places that get a bar."""
    return np.argsort(-np.nan_to_num(values), kind="stable")[:MOST_BARS]


def _bars(panel: Any, atlas: Atlas, layer: Layer, order: np.ndarray) -> None:
    values = np.nan_to_num(layer.values[order])
    panel.barh(range(len(order)), values, 0.7, color=style.BLUE)
    style.name_axis(panel.yaxis, range(len(order)), [atlas.places.names[place] for place in order])
    panel.set(xlim=(0, 1.02 * (values.max() or layer.scale.high)), xlabel=layer.scale.label)
    panel.set_ylim(len(order) - 0.5, -0.5)
    panel.locator_params(axis="x", nbins=4)
    panel.xaxis.set_major_formatter(layer.scale.text)


def _name_dots(panel: Any, atlas: Atlas) -> None:
    for name, [ring] in zip(atlas.places.names, atlas.shapes, strict=True):
        x, y = ring.mean(axis=0)
        side = "left" if x < atlas.width / 2 else "right"
        offset = (6 if side == "left" else -6, 0)
        text = style.literal(name[:LONGEST_NAME])
        panel.annotate(text, (x, y), offset, textcoords="offset points", ha=side, va="center", size="x-small")


def _path(rings: list[np.ndarray]) -> Path:
    return Path.make_compound_path(*(Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings))


def _slope(atlas: Atlas) -> float:
    return float(np.clip(atlas.height / atlas.width, FLATTEST, TALLEST))


def _map(panel: Any, atlas: Atlas, layer: Layer) -> None:
    values = layer.scale.shown(layer.values)
    look: dict[str, Any] = {
        "cmap": COLOURS,
        "norm": layer.scale.norm,
        "edgecolors": "face",
        "linewidths": 0.1,
    }
    if len(values) <= MOST_BORDERED and (atlas.kind != "cells" or atlas.width + atlas.height <= 60):
        look |= {"edgecolors": "white" if atlas.kind == "cells" else style.GREY, "linewidths": 0.3}
    if atlas.kind == "cells":
        cells = values.reshape(atlas.height, atlas.width)[::-1]
        if cells.size > MOST_VECTOR_CELLS:
            look |= {"edgecolors": "none", "rasterized": True}
        panel.pcolormesh(cells, **look)
        panel.set_box_aspect(_slope(atlas))
    else:
        paths = [_path(atlas.shapes[place]) for place in atlas.order]
        panel.add_collection(PathCollection(paths, array=values[list(atlas.order)], **look))
        panel.set_aspect("equal")
    panel.set(xlim=(0, atlas.width), ylim=(0, atlas.height))
    panel.set_axis_off()
    if atlas.kind == "dots":
        panel.add_patch(
            Rectangle((0, 0), atlas.width, atlas.height, fill=False, color=NOTHING, clip_on=False)
        )
        if len(values) <= MOST_NAMED_DOTS:
            _name_dots(panel, atlas)


def _key(figure: Figure, panels: Sequence[Any], scale: Scale, place: str) -> None:
    shades = cm.ScalarMappable(scale.norm, COLOURS)
    size: dict[str, Any] = {"shrink": 0.7, "aspect": 22}
    bar = figure.colorbar(shades, ax=panels, location=place, extend="min", label=scale.label, **size)
    bar.set_ticks(scale.locator)
    bar.formatter = ticker.FuncFormatter(scale.text)
    bar.minorticks_off()
    bar.solids.set(rasterized=False, edgecolor="face")  # type: ignore[union-attr]


def maps(atlas: Atlas, layers: Sequence[Layer], across: int, ranking: np.ndarray) -> Figure:
    """A panel for each layer. Bars are for the places that lead in `ranking`."""
    rows = math.ceil(len(layers) / across)
    has_one_scale = len({layer.scale for layer in layers}) == 1
    width = min(13.0, 2.5 + 4.5 * across)
    order = ranked(ranking)
    if atlas.kind == "bars":
        height = 1.1 + 0.2 * len(order)
    else:
        room = (width - has_one_scale) / across
        height = min(5.0, room * _slope(atlas)) + (0.4 if has_one_scale else 1.2)
    figure, panels = style.canvas(
        rows,
        across,
        size=(width, max(2.6, rows * height)),
        count=len(layers),
        keeps="height" if atlas.kind == "bars" else "shape",
        sharey=True,
    )
    for panel, layer in zip(panels, layers, strict=True):
        panel.set_title(style.literal(layer.title))
        if atlas.kind == "bars":
            _bars(panel, atlas, layer, order)
            continue
        _map(panel, atlas, layer)
        if not has_one_scale:
            _key(figure, [panel], layer.scale, "bottom")
    if has_one_scale and atlas.kind != "bars":
        _key(figure, panels, layers[0].scale, "right")
    return figure


def caption(atlas: Atlas, said: str, grey: str, leading: str) -> str:
    """`grey` is what that colour stands for, and `leading` says which places have bars."""
    if atlas.kind != "bars":
        return f"{said} Grey is {grey}. {atlas.caption}".strip()
    some = f" Only the {MOST_BARS} places {leading} are shown." * (len(atlas.places) > MOST_BARS)
    return f"{said}{some} Each panel has its own scale. {atlas.caption}"
