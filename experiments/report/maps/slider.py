"""What the slider of report.html draws from: the shapes, and a colour for each place and time."""

import itertools
import json
from collections.abc import Mapping

import numpy as np
from matplotlib import colors

from experiments.report import words
from experiments.report.maps.atlas import Atlas
from experiments.report.maps.figures import ranked
from experiments.report.maps.scales import COLOURS, NOTHING, Scale

FILE = "map.json"
FIRST_LETTER = 63  # of a frame, which has one for each place: this for grey, and those after it for shades
SHADES = 63
MOST_LETTERS = 1_000_000  # of one layer
MOST_FRAMES = 201


def _frame(values: np.ndarray, scale: Scale) -> str:
    heights = np.ma.masked_invalid(scale.norm(scale.shown(values)))
    shades = np.ma.filled(1 + (heights * SHADES).clip(0, SHADES - 1), 0)
    return (FIRST_LETTER + shades.astype(np.uint8)).tobytes().decode()


def slider(atlas: Atlas, layers: Mapping[str, np.ndarray], scale: Scale, times: np.ndarray, unit: str) -> str:
    """As JSON. Each layer, under its title, is by place and time."""
    order = ranked(next(iter(layers.values()))[:, -1]) if atlas.kind == "bars" else slice(None)
    names = np.array(list(atlas.places.names), object)[order].tolist()
    count = min(len(times), MOST_FRAMES, MOST_LETTERS // len(names))
    moments = np.linspace(0, len(times) - 1, count).round().astype(int)
    edges = scale.norm.inverse(np.linspace(0, 1, SHADES + 1))
    ticks = [tick for tick in scale.locator.tick_values(scale.low, scale.high) if 0 <= scale.norm(tick) <= 1]
    found = {
        "kind": atlas.kind,
        "size": [atlas.width, atlas.height],
        "names": names,
        "shapes": [[ring.ravel().tolist() for ring in rings] for rings in atlas.shapes],
        "order": list(atlas.order),
        "times": [
            f"Time: {words.figure(time, 4)} {unit}" + "s" * (time != 1) for time in times[moments].tolist()
        ],
        "label": scale.label,
        "colours": [NOTHING, *map(colors.to_hex, COLOURS((np.arange(SHADES) + 0.5) / SHADES))],
        "ranges": [scale.grey]
        + [f"{scale.text(a)}% to {scale.text(b)}%" for a, b in itertools.pairwise(edges)],
        "ticks": [[float(scale.norm(tick)), scale.text(tick)] for tick in ticks],
        "firstLetter": FIRST_LETTER,
        "layers": {
            title: [_frame(values[order, moment], scale) for moment in moments]
            for title, values in layers.items()
        },
    }
    return json.dumps(found, separators=(",", ":"))
