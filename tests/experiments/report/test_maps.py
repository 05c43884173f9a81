"""Maps: their projection, their colours and the slider."""

import json

import numpy as np
import pytest

import experiments
from experiments.report.maps.atlas import centre_of, equal_area
from experiments.report.maps.scales import scale_of
from tests import app_browser
from tests.abm.io.test_places_files import square
from tests.models import birth_and_death
from tests.placed import table


def area(points):
    x, y = points.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize("corner", [(-100, 40), (-160, 65), (179.95, 52)])
def test_the_projection_keeps_areas(corner):
    cell = np.add(corner, [[0, 0], [0.1, 0], [0.1, 0.1], [0, 0.1]])
    on_the_globe = np.radians(0.1) * np.diff(np.sin(np.radians(cell[1:3, 1])))[0]
    assert area(equal_area(cell, np.array([-100, 40]))) == pytest.approx(on_the_globe, rel=1e-5)


def test_the_centre_is_found_across_the_date_line():
    assert abs(centre_of(np.array([[179.0, 0], [-179.0, 0]]))) == pytest.approx([180, 0])


def test_small_shares_get_a_logarithmic_scale_and_nobody_is_grey():
    values = np.array([0, 2e-5, 1e-4, 3e-3])
    scale = scale_of("", values)
    assert scale.is_log and scale.shown(values).mask.tolist() == [True, False, False, False]
    assert not scale_of("", np.array([0, 0.2, 0.3])).is_log


def two_places(kind, folder):
    """The party is in the western one at first, and in both from time 1."""
    features = [square(0, id="A"), square(1, id="B")]
    (folder / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    plain = {"file": table([50, 50]), "mixing": "size"}
    places = {
        "outlines": plain | {"map": "map.geojson"},
        "dots": plain | {"file": table([50, 50], lat=[0, 0], lon=[0, 1])},
        "cells": {"grid": [1, 2], "size": 50},
        "bars": plain,
    }[kind]
    west, east = ("r1c1", "r1c2") if kind == "cells" else "AB"
    move = {"at": 1, "from": "S", "to": "M", "count": 25, "place": east}
    values = {"places": places | {"local": 1}, "initial.places": {west: {"M": 50}}, "move": [move]}
    return experiments.run(birth_and_death(0, b=0, q=0, until=2, samples=3, replicates=2).replace(values))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["outlines", "dots", "cells", "bars"])
def test_a_map_shows_each_places_share(kind, folder):
    result = two_places(kind, folder)
    panel = result.redraw("map", width=5).axes[2]
    bars = [bar.get_width() for bar in panel.patches]
    shown = bars if kind == "bars" else np.ravel(panel.collections[0].get_array()).tolist()
    assert shown == [1, 0.5] and "2 years" in panel.get_title("left")


@pytest.mark.slow
def test_the_slider_moves_the_map_through_time(folder):
    report = two_places("outlines", folder).save("out").resolve() / "report.html"
    with app_browser.chromium() as browser:
        page = browser.new_page()
        page.goto(report.as_uri())
        canvas = page.locator(".slider canvas").first
        east = "c => [...c.getContext('2d').getImageData(0.75 * c.width, c.height / 2, 1, 1).data]"
        at_the_end = canvas.evaluate(east)
        page.locator(".slider input").fill("0")
        assert canvas.evaluate(east) == [222, 222, 222, 255] != at_the_end
        assert page.locator(".slider output").inner_text() == "Time: 0 years"
        canvas.hover(position={"x": 50, "y": 50})
        assert page.locator(".slider figcaption span").inner_text() == "A: 98.4% to 100%."
