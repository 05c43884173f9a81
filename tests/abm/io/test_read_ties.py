"""Files of layers and of timed contacts."""

import numpy as np
import pandas as pd
import pytest

from abm.io.networks.formats import timed_contacts
from abm.io.read import read_network
from abm.population.settings import Population
from ode._support.checks import InputError

MPX = """#TYPE multiplex
#LAYERS
lunch,UNDIRECTED
advice,DIRECTED
#ACTOR ATTRIBUTES
age,NUMERIC
#ACTORS
a,30
b,41
c,NA
d,7
#EDGES
a,b,lunch
b,a,lunch
c,a,advice
"""
GEXF = """<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph mode="dynamic" timeformat="double">
<nodes><node id="a"/><node id="b"/><node id="c" end="6"/></nodes>
<edges><edge source="a" target="b">
<spells><spell start="2" end="3"/><spell start="5" end="9"/></spells></edge>
<edge source="b" target="c" start="4"/></edges></graph></gexf>"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="ties.txt", layer=None, **keys):
        (tmp_path / name).write_text(text)
        return read_network(Population(file=str(tmp_path / name), **keys), "day", layer)

    return read


def spells(network):
    tail, head, *rest = network.layers[0].replay.spells
    pairs = [f"{network.labels[i]}{network.labels[j]}" for i, j in zip(tail, head, strict=True)]
    return sorted(zip(pairs, *(column.tolist() for column in rest if len(column)), strict=True))


def test_a_layer_of_multinet_has_its_own_direction_and_all_the_actors(read):
    lunch, advice = (read(MPX, layer=name) for name in ("lunch", "advice"))
    assert list(lunch.to_networkx().edges) == [("a", "b")] and not lunch.directed
    assert list(advice.to_networkx().edges) == [("c", "a")] and advice.directed
    assert lunch.attributes["age"] == [30, 41, None, 7]
    with pytest.raises(InputError, match="lunch"):
        read(MPX)


def test_a_list_of_layer_from_to_weight(read):
    network = read(
        "1 1 2 1\n2 2 3 5\n2 1 3 1\n1 3 4 1\n", columns=[2, 3], relation=2, relation_column=1, weight=4
    )
    assert list(network.to_networkx().edges(data="weight")) == [("1", "3", 1), ("2", "3", 5)]


def test_a_layer_reads_the_rows_of_its_own_name_on_the_clock_of_the_whole_file(read):
    assert read("mail a b 1\nphone b c 1\n", layer="phone", columns=[2, 3]).edges == 1
    timed = "from,to,kind,s,e\nb,c,phone,1,3\na,b,mail,3,4\n"
    mail = read(timed, layer="mail", replay={"start": "s", "end": "e"})
    assert spells(mail) == [("ab", 2, 3)] and mail.layers[0].replay.gaps().tolist() == [2]


def test_contacts_that_touch_are_one_spell_whichever_way_round(read):
    network = read("100 1 2\n120 2 1\n160 1 2\n120 3 1\n", replay={"start": 1, "lasts": 20, "scale": 20})
    assert spells(network) == [("12", 0, 2), ("12", 3, 4), ("13", 1, 2)]
    assert network.in_adjacency[0, 1] == 0.75


def test_spells_that_overlap_have_the_greater_weight(read):
    network = read("a,b,s,e,w\nx,y,0,4,1\nx,y,1,2,3\n", replay={"start": "s", "end": "e"}, weight="w")
    assert spells(network) == [("xy", 0, 1, 1), ("xy", 1, 2, 3), ("xy", 2, 4, 1)]


def test_dates_are_in_the_models_time(read):
    text = "from,to,since,until\nx,y,2020-02-28,2020-03-01\ny,z,2020-03-01 12:00,2020-03-02\n"
    assert spells(read(text, replay={"start": "since", "end": "until"})) == [("xy", 0, 2), ("yz", 2.5, 3)]


def test_a_tie_of_gexf_is_there_while_its_people_are(read):
    assert spells(read(GEXF, replay=True)) == [("ab", 0, 1), ("ab", 3, 7), ("bc", 2, 4)]


@pytest.mark.parametrize("text", [GEXF, "from,to,time\na,b,1\nb,c,7\n"])
def test_times_that_are_not_replayed_are_said_to_be(read, text, caplog):
    read(text)
    assert "population.replay" in caplog.text


def test_a_long_record_is_the_same_read_in_pieces(read, monkeypatch):
    table = pd.DataFrame(np.random.default_rng(1).integers(300, size=(3000, 3)), columns=["t", "i", "j"])
    text, replay = table.to_csv(index=False), {"start": "t", "lasts": 2}
    whole = spells(read(text, replay=replay))
    monkeypatch.setattr(timed_contacts, "PIECE", 4000)
    assert spells(read(text, replay=replay)) == whole
    with pytest.raises(InputError, match="3002"):
        read(text + "soon,1,2\n", replay=replay)


@pytest.mark.parametrize(
    ("row", "replay", "cause"),
    [
        ("x,y,5,3", {"start": "s", "end": "e"}, "ends at 3, before it starts at 5"),
        ("x,y,5,", {"start": "s", "end": "e"}, "has no end"),
        ("x,y,5,6", {"start": "s"}, "replay.end"),
        ("x,y,5,6", {"start": "begin", "lasts": 1}, "begin"),
    ],
)
def test_a_bad_record_is_refused(read, row, replay, cause):
    with pytest.raises(InputError, match=cause):
        read(f"from,to,s,e\nx,z,0,1\n{row}\n", replay=replay)
