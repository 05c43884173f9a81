"""Tables of places, flows and outlines, as they come."""

import json
import re

import numpy as np
import pytest

from abm.io.places.outlines import read_outlines
from abm.population.place_settings import place_settings
from abm.population.places import places_of, read_geography
from ode import Parameters
from ode._support.checks import InputError
from ode.model.place_names import PlaceNames
from tests.placed import contact_shares

TABLE = "County,FIPS,Population,lat,lon\nAurora,01001,300,0,0\nBeadle,01003,200,0,1\nCuster,01005,100,0,3\n"
FLOWS = np.array([[8, 2, 0], [4, 6, 1], [0, 3, 3]])
RATES = Parameters(beta=1, phi=0, epsilon=0, alpha=1, gamma=0, mu=0)


def contacts(folder, flows=None, text=TABLE, **keys):
    (folder / "places.csv").write_text(text)
    if flows:
        (folder / "flows.csv").write_text(flows)
    defaults = {"file": "places.csv", "name_column": "County", "code_column": "FIPS", "mixing": "flows.csv"}
    settings = place_settings({key: value for key, value in (defaults | keys).items() if value is not None})
    places = places_of(settings, read_geography(settings), RATES)
    alone = np.eye(len(places))
    return places.local * alone + (1 - places.local) * places.mixing.met(alone)


def listed(names, header="home,work,people\n"):
    return header + "".join(f"{names[i]},{names[j]},{FLOWS[i, j]}\n" for i, j in np.argwhere(FLOWS))


@pytest.mark.parametrize(
    "flows",
    [
        listed(["01001", "01003", "01005"]),
        listed(["1001", "1003", "1005"], ""),
        listed(["1001.0", "1003.0", "1005.0"]),
        listed(["aurora", "BEADLE", " Custer"]).replace(",", ";"),
        "8,2,0\n4,6,1\n0,3,3\n",
        ",Custer,Aurora,Beadle\nBeadle,1,4,6\nAurora,0,8,2\nCuster,3,0,3\n",
    ],
)
@pytest.mark.parametrize("way", ["mixing", "commuting"])
def test_flows_in_any_layout(folder, flows, way):
    found = contacts(folder, flows, **{"mixing": None} | {way: "flows.csv"})
    assert found == pytest.approx(contact_shares(way, FLOWS, [300, 200, 100], 0))


def test_flows_that_leave_and_places_without_any_are_told(folder, caplog):
    found = contacts(folder, "from,to,flow\n1001,1001,3\n1001,1003,1\n1001,27001,4\n1003,1003,2\n")
    assert found == pytest.approx(np.array([[0.75, 0.25, 0], [0, 1, 0], [0, 0, 1]]))
    assert "40% of the flow that starts inside it: 27001" in caplog.text
    assert "keep their contacts at home: Custer" in caplog.text


def test_borders_go_both_ways_and_gravity_takes_great_circles(folder):
    borders = contacts(folder, "a,b\n1001,1003\n1005,1003\n1003,1001\n", local=0.5)
    assert borders == pytest.approx(np.array([[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]]))
    pulls = np.array([0, 200 / 1, 100 / 9])
    assert contacts(folder, mixing="gravity", local=0)[0] == pytest.approx(pulls / pulls.sum())


@pytest.mark.parametrize(
    ("flows", "text", "keys", "said"),
    [
        (listed(["Aurora", "Beadel", "Custer"]), TABLE, {}, "did you mean 'Beadle'"),
        (listed(["1001", "1003", "1005"]), TABLE, {"code_column": None}, "places.code_column = 'FIPS'"),
        ("a,b\n1001,1003\n", TABLE, {}, "give places.local"),
        ("a,b,c,d\n1001,1003,1,2\n", TABLE, {}, "places.flow_columns"),
        ("from,to,flow\n1001,1003,-1\n", TABLE, {}, "line 2"),
        ("1,2\n", TABLE, {"name_column": None}, "set places.name_column"),
        ("1,2\n", TABLE + "Aurora,7,5,0,0\n", {}, "on line 2 too"),
        ("1,2\n", TABLE + "Total,7,600,0,0\n", {}, "row of totals"),
        ("1,2\n", TABLE.replace("300", "300.5"), {}, "not a whole number"),
        ("1,2\n", TABLE.replace("300", "3.000"), {}, "set places.decimal"),
        (None, TABLE, {"mixing": "gravty", "local": 0}, "gravity"),
        (None, "name,size\n" + "a,1\n" * 101_000, {"mixing": "size", "local": 0}, "the limit is 100,000"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_unclear_is_refused(folder, flows, text, keys, said):
    with pytest.raises(InputError, match=re.escape(said)):
        contacts(folder, flows, text, **keys)


def square(left, **members):
    ring = [[left, 0], [left + 1, 0], [left + 1, 1], [left, 1], [left, 0]]
    return {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}} | members


def lefts(folder, features, **keys):
    text = (
        features
        if isinstance(features, str)
        else json.dumps({"type": "FeatureCollection", "features": features})
    )
    (folder / "map.geojson").write_text(text)
    names = PlaceNames(["Aurora", "Beadle"], ["01001", "01003"])
    outlines = read_outlines(place_settings({"map": "map.geojson"} | keys), names)
    return [[polygon[0][0, 0] for polygon in outline] for outline in outlines]


def named(left, name, **members):
    return square(left, properties={"NAME": name}, **members)


def test_outlines_join_by_id_or_by_a_property(folder, caplog):
    assert lefts(folder, [square(5, id=1003), square(7, id="01001")]) == [[7], [5]]
    assert lefts(folder, [named(5, "BEADLE", id=0), named(7, "Aurora", id=1)]) == [[7], [5]]
    namesakes = [named(5, "Aurora", id=1001), named(7, "Aurora", id=2001), named(9, "Beadle", id=1003)]
    assert lefts(folder, namesakes) == [[5], [9]]
    assert lefts(folder, namesakes, map_property="name") == [[5, 7], [9]]
    assert lefts(folder, [square(5, id=1001), square(7, id=1004)]) == [[5], []]
    assert "no outline for Beadle" in caplog.text and "left out: 1004" in caplog.text


@pytest.mark.parametrize(
    ("features", "said"),
    [
        ([named(5, "Aurora"), named(7, "Beadel")], "did you mean 'Beadle'"),
        ([named(5, "Aurora", id=1003), named(7, "Beadle", id=1001)], "they disagree"),
        ([named(5, "Aurora"), named(7, "Aurora")], "several features have the same NAME"),
        ([named(5, "Kent")], "no feature is named as one of the places"),
        ([square(5)], "neither ids nor properties"),
        ([named(5, "Aurora", geometry=None)], "none of the places has a polygon"),
        ([named(5, "Aurora", geometry={"type": "Polygon", "coordinates": [[1, 2]]})], "not made of rings"),
        ([], "no features"),
        ('{"type": "Topology"}', "TopoJSON"),
        ("name,size\n", "not JSON"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_map_that_cannot_be_joined_is_refused(folder, features, said):
    with pytest.raises(InputError, match=said):
        lefts(folder, features)
