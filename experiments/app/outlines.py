"""The map that the page draws: a shape for each place."""

import math
from typing import Any

import numpy as np

from abm.population.place_settings import PlaceSettings
from experiments.report.maps.atlas import atlas_of
from ode.model.places import Places

_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def map_of(places: Places, settings: PlaceSettings | None) -> dict[str, Any]:
    """Its points count from the top left. Places without a position are cells, in their table's order."""
    atlas = atlas_of(places, settings)
    width, height, order = atlas.width, atlas.height, list(atlas.order)
    shapes = [[ring * [1, -1] + [0, height] for ring in rings] for rings in atlas.shapes]
    if not shapes:
        width = width if atlas.kind == "cells" else math.ceil(math.sqrt(len(places)))
        height = math.ceil(len(places) / width)
        order = list(range(len(places)))
        shapes = [[_SQUARE + [place % width, place // width]] for place in order]  # noqa: RUF005
    return {
        "width": width,
        "height": height,
        "order": order,
        "hasDots": atlas.kind == "dots",
        "shapes": [
            "".join("M" + " ".join(map(str, ring.ravel())) + "z" for ring in rings) for rings in shapes
        ],
        "centres": [
            max(rings, key=len).mean(axis=0).round(1).tolist() if rings else None for rings in shapes
        ],
        "names": [str(name) for name in places.names],
        "sizes": places.sizes.tolist(),
    }
