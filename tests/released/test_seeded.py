"""A seed repeats within one version. `python -m tests.released.test_seeded` renews the stored tables."""

from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from abm import VoterModel, simulate
from tests.reference import base, two_track

FOLDER = Path(__file__).parent / "seeded"
BUSY = {"voter_share": 0.2, "member_share": 0.2}
CHANGE = [{"at": 7.5, "gamma": 0.1}]
CASES = {
    "counts": (base(), 500, BUSY),
    "counts-classes": (two_track(), 500, BUSY | {"changes": CHANGE}),
    "dense-share": (two_track(), 300, BUSY | {"network": "erdos-renyi"}),
    "dense-edge": (base(), nx.les_miserables_graph(), BUSY | {"coupling": "edge", "weight": "weight"}),
    "sparse": (base(beta=0.35), 3000, {"members": 4, "network": "barabasi-albert", "placement": "cluster"}),
    "sparse-charisma": (two_track(), 100, BUSY | {"influence": "gamma", "founder_influence": 3}),
    "mesa": (two_track(), 60, BUSY | {"network": "regular", "engine": "mesa", "changes": CHANGE}),
    "mesa-charisma": (base(), 60, BUSY | {"influence": "lognormal", "engine": "mesa"}),
    "stepped": (two_track(), 200, BUSY | {"network": "watts-strogatz"}),
}


def table(name):
    rates, population, settings = CASES[name]
    if name == "stepped":
        model = VoterModel(rates, population, rng=1, **settings)
        for _ in range(10):
            model.step()
        frame = pd.DataFrame(model.datacollector.model_vars)
    else:
        frame = simulate(rates, population, until=20, samples=5, replicates=3, rng=1, **settings)
    return frame.to_csv(index=False, lineterminator="\n").encode()


@pytest.mark.parametrize("name", CASES)
def test_a_seeded_table_is_as_stored(name):
    assert table(name) == (FOLDER / f"{name}.csv").read_bytes()


if __name__ == "__main__":
    for case in CASES:
        (FOLDER / f"{case}.csv").write_bytes(table(case))
