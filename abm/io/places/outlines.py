"""The outlines of places, from GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from abm.io.advice import some
from abm.io.places.content import content
from abm.io.text import at
from abm.population.place_settings import PlaceSettings
from ode._support import checks
from ode._support.notices import notices
from ode.model.place_names import PlaceNames

ID = "id"  # as places.map_property, the features' own if they have them
Polygon = list[np.ndarray]  # its outer ring, then its holes; each has a row for each point


class _Join(NamedTuple):
    """One way to name the features."""

    words: str
    labels: list[str]  # by feature; empty where it has none
    features: dict[int, list[int]]  # by place

    @property
    def repeats(self) -> list[str]:
        return [self.labels[own[0]] for own in self.features.values() if len(own) > 1]

    def contradicts(self, other: "_Join") -> bool:
        return any(other.features.get(place, own) != own for place, own in self.features.items())


def _features(settings: PlaceSettings) -> list[dict[str, Any]]:
    path = str(settings.map)
    advice = "places.map needs GeoJSON, which QGIS, ogr2ogr and GeoPandas can write"
    if path.lower().endswith((".shp", ".gpkg", ".kml", ".kmz")):
        raise at(path, None, advice)
    text = content(settings, "map", None, "places.").data
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "it cannot be decoded")
        raise at(path, getattr(error, "lineno", None), f"this is not JSON ({cause}); {advice}") from None
    kind = found.get("type") if isinstance(found, dict) else None
    if kind == "Topology":
        raise at(path, None, f"this is TopoJSON, and {advice}")
    features = [found] if kind == "Feature" else found.get("features") if kind else None
    if not features or not isinstance(features, list) or not all(isinstance(one, dict) for one in features):
        raise at(path, None, "it has no features; places.map needs a GeoJSON FeatureCollection")
    return features


def _join(words: str, values: Sequence[Any], names: PlaceNames) -> _Join:
    labels = [str(value) if isinstance(value, str | int | float) else "" for value in values]
    features: dict[int, list[int]] = {}
    for feature, label in enumerate(labels):
        if label and (place := names.find(label)) is not None:
            features.setdefault(place, []).append(feature)
    return _Join(words, labels, features)


def _joins(features: list[dict[str, Any]], names: PlaceNames) -> dict[str, _Join]:
    tables: list[Any] = [
        one["properties"] if isinstance(one.get("properties"), dict) else {} for one in features
    ]
    joins = {}
    if any(ID in one for one in features):
        joins[ID] = _join("their ids", [one.get(ID) for one in features], names)
    for key in dict.fromkeys(key for table in tables for key in table):
        name = key if key not in joins else f"properties.{key}"
        joins[name] = _join(f"their property {key}", [table.get(key) for table in tables], names)
    return joins


def _chosen(path: str, joins: dict[str, _Join], asked: str | None, names: PlaceNames) -> _Join:
    if not joins:
        raise at(path, None, "its features have neither ids nor properties, so nothing joins them to places")
    if asked:
        asked = checks.choice("places.map_property", asked, list(joins))
        joins = {asked: joins[asked]}
    most = max(len(join.features) for join in joins.values())
    if not most:
        examples = some(f"{key} {max(join.labels[:9])!r}" for key, join in joins.items())
        raise at(
            path,
            None,
            f"no feature is named as one of the places: they are called {some(list(names)[:3])}, and it has"
            f" {examples}. Set places.code_column to the column of the table that has such names",
        )
    good = {key: join for key, join in joins.items() if 2 * len(join.features) > most}
    good = {key: join for key, join in good.items() if not join.repeats} or good
    key = max(good, key=lambda key: len(good[key].features))
    if rivals := [other for other, join in good.items() if join.contradicts(good[key])]:
        raise at(
            path,
            None,
            f"both {key} and {rivals[0]} name the places, and they disagree; set places.map_property to one",
        )
    if good[key].repeats and not asked:
        raise at(
            path,
            None,
            f"several features have the same {key}: {some(good[key].repeats)}. If each are parts of one"
            f" place, set places.map_property = {key!r}; if not, join by codes, with places.code_column",
        )
    return good[key]


def _rings(geometry: Any) -> Iterator[Any]:
    """Those of each polygon. Points and lines have none."""
    match geometry:
        case {"type": "Polygon"}:
            yield geometry["coordinates"]
        case {"type": "MultiPolygon"}:
            yield from geometry["coordinates"]
        case {"type": "GeometryCollection"}:
            for part in geometry["geometries"]:
                yield from _rings(part)


def _polygons(path: str, label: str, feature: dict[str, Any]) -> list[Polygon]:
    try:
        polygons = [
            [np.array([point[:2] for point in ring], float) for ring in rings]
            for rings in _rings(feature.get("geometry"))
            if rings and rings[0]
        ]
        rings = [ring for polygon in polygons for ring in polygon]
        if all(ring.shape[1:] == (2,) and len(ring) > 2 and np.isfinite(ring).all() for ring in rings):
            return polygons
    except (LookupError, TypeError, ValueError, OverflowError):
        pass
    raise at(path, None, f"the outline of {label!r} is not made of rings of three or more points")


def read_outlines(settings: PlaceSettings, names: PlaceNames) -> list[list[Polygon]]:
    """By place. One that the map lacks has no polygon."""
    path = str(settings.map)
    features = _features(settings)
    join = _chosen(path, _joins(features, names), settings.map_property, names)
    outlines: list[list[Polygon]] = [[] for _ in names]
    for place, own in join.features.items():
        for feature in own:
            outlines[place] += _polygons(path, join.labels[feature], features[feature])
    lacking = [name for name, outline in zip(names, outlines, strict=True) if not outline]
    if len(lacking) == len(names):
        raise at(path, None, "none of the places has a polygon in it; for dots, give the table coordinates")
    strangers = [label or "(no name)" for label in join.labels if names.find(label) is None]
    unmatched = PlaceNames(lacking)
    for label in () if settings.outside else strangers:
        if meant := unmatched.probably_meant(label):
            raise at(
                path,
                None,
                f"{label!r} is not among the places; did you mean {meant!r}? If it is another place, outside"
                " the table, set places.outside = true",
            )
    notes = [
        f"Features were joined by {join.words} to {len(names) - len(lacking):,} of {len(names):,} places."
    ]
    if lacking:
        notes.append(f"It has no outline for {some(lacking)}.")
    if strangers:
        notes.append(f"Features that are not among the places are left out: {some(strangers)}.")
    notices.warning(f"{path}: {' '.join(notes)}")
    return outlines
