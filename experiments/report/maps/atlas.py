"""The shape of each place on the page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import spatial

from abm.io.places.outlines import Polygon, read_outlines
from abm.networks.mixing import on_the_sphere
from abm.population.place_settings import PlaceSettings
from ode._support.notices import notices
from ode.model.places import Places

EXTENT = 3000  # the longer side; points are whole numbers
DOT_RADII = 9, 90  # the least and the greatest
_CIRCLE = np.exp(2j * np.pi * np.arange(16) / 16).view(float).reshape(-1, 2)
_HOW = {
    "outlines": "",
    "dots": "A larger dot has more people.",
    "cells": "Each cell is a place; r1c1 is at the top left.",
    "bars": "With places.map, or coordinates in the table, this would be a map.",
}


@dataclass(frozen=True, eq=False)
class Atlas:
    kind: Literal["outlines", "dots", "cells", "bars"]
    places: Places
    shapes: Sequence[list[np.ndarray]] = ()  # by place, its rings; holes run the other way
    order: Sequence[int] = ()  # in which to draw those, so that no dot is hidden
    width: int = 1
    height: int = 1
    is_projected: bool = False

    @property
    def caption(self) -> str:
        said = [_HOW[self.kind], "The projection is Lambert's equal-area one." * self.is_projected]
        if missing := sum(not rings for rings in self.shapes):
            said.append(f"Places that the map lacks ({missing:,}) are not drawn.")
        return " ".join(filter(None, said))


def equal_area(degrees: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Lambert's azimuthal projection of longitudes and latitudes, with north up at the `centre`."""
    longitude, latitude = np.radians(degrees - [centre[0], 0]).T
    middle = math.radians(centre[1])
    nearness = math.sin(middle) * np.sin(latitude) + math.cos(middle) * np.cos(latitude) * np.cos(longitude)
    east = np.cos(latitude) * np.sin(longitude)
    north = math.cos(middle) * np.sin(latitude) - math.sin(middle) * np.cos(latitude) * np.cos(longitude)
    return np.column_stack([east, north]) * np.sqrt(2 / (1 + nearness).clip(1e-6))[:, None]


def centre_of(degrees: np.ndarray) -> np.ndarray:
    """Found on the sphere, so that the date line does not matter."""
    x, y, z = on_the_sphere(degrees).mean(axis=0)
    return np.degrees([math.atan2(y, x), math.atan2(z, math.hypot(x, y))])


def _ring(points: np.ndarray, *, is_hole: bool) -> np.ndarray:
    """Without repeated points. Files differ in the way round that rings go."""
    x, y = points.T
    if (x @ np.roll(y, -1) < y @ np.roll(x, -1)) != is_hole:
        points = points[::-1]
    whole = points.round().astype(np.int64)
    return whole[np.append(True, np.diff(whole, axis=0).any(axis=1))]


def _radii(centres: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """A place of the median size fills most of the way to a typical neighbour."""
    gap = np.median(spatial.KDTree(centres).query(centres, [2])[0]) if len(centres) > 1 else math.inf
    return (0.4 * gap * (sizes / np.median(sizes)) ** 0.2).clip(*DOT_RADII)


def _drawn(places: Places, outlines: list[list[Polygon]]) -> Atlas:
    """A place without an outline is a dot, if it has coordinates."""
    rings = [ring for outline in outlines for polygon in outline for ring in polygon]
    is_in_degrees = all((abs(ring) <= [360.001, 90.001]).all() for ring in rings)
    if not is_in_degrees:
        notices.warning("The points of places.map are not in degrees, so they are drawn as they are.")
    centres = places.coordinates if is_in_degrees else None
    dotted = np.flatnonzero([not outline and centres is not None for outline in outlines])
    points = np.concatenate([*rings, *([] if centres is None else [centres[dotted]])])
    centre = centre_of(np.array([ring[0] for ring in rings]) if rings else points)

    def flat(points: np.ndarray) -> np.ndarray:
        return equal_area(points, centre) if is_in_degrees else points

    margin = DOT_RADII[len(dotted) > 0]
    corner = flat(points).min(axis=0)
    spans = np.ptp(flat(points), axis=0)
    scale = (EXTENT - 2 * margin) / (spans.max() or 1)

    def on_page(points: np.ndarray) -> np.ndarray:
        return margin + scale * (flat(points) - corner)

    shapes = [
        [_ring(on_page(ring), is_hole=k > 0) for polygon in outline for k, ring in enumerate(polygon)]
        for outline in outlines
    ]
    if centres is not None:
        centres = on_page(centres)
        radii = _radii(centres, places.sizes)
        for place in dotted:
            shapes[place] = [_ring(centres[place] + radii[place] * _CIRCLE, is_hole=False)]
    order = [place for place, outline in enumerate(outlines) if outline]
    order += dotted[np.argsort(-places.sizes[dotted], kind="stable")].tolist()
    width, height = np.ceil(scale * spans + 2 * margin).astype(int).tolist()
    return Atlas("outlines" if rings else "dots", places, shapes, order, width, height, is_in_degrees)


def atlas_of(places: Places, settings: PlaceSettings | None) -> Atlas:
    """The best that is known: outlines, a grid, coordinates, or nothing."""
    if settings and settings.map:
        return _drawn(places, read_outlines(settings, places.names))
    if places.grid:
        return Atlas("cells", places, height=places.grid[0], width=places.grid[1])
    if places.coordinates is not None:
        return _drawn(places, [[] for _ in places.sizes])
    return Atlas("bars", places)
