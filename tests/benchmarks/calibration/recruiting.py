"""The intervals of `run --events`, against Gillespie's direct method written out again."""

import dataclasses
import random

import networkx as nx
import numpy as np

from abm.ensemble import Replicates
from experiments import Scenario
from experiments.scenario.public import settings_of
from experiments.studies.run.events import logged
from tests.benchmarks.calibration.coverage import covers, tally
from tests.reference import BASE

GRAPH = nx.krackhardt_kite_graph()
UNTIL = 10
TRIALS = 300
TRUTH_RUNS = 30_000
# By the person's state and the contact's: the new state, and the rate.
CONTACTS = {
    "SV": ("V", BASE["beta"]),
    "SM": ("V", BASE["alpha"] * BASE["beta"]),
    "VS": ("S", BASE["phi"]),
    "VM": ("M", BASE["gamma"]),
}
LEAVING = {"S": 0, "V": BASE["epsilon"] + BASE["mu"], "M": BASE["mu"]}


def _recruits(rng):
    """Of each person who was ever in the movement, in one run from one member."""
    founder = rng.randrange(len(GRAPH))
    state = ["M" if person == founder else "S" for person in GRAPH]
    made = {founder: 0}
    now = 0
    while True:
        moves = [(person, "S", None, LEAVING[state[person]]) for person in GRAPH]
        for person, contacts in GRAPH.adjacency():
            for contact in contacts:
                if found := CONTACTS.get(state[person] + state[contact]):
                    moves.append((person, found[0], contact, found[1] / len(contacts)))
        rates = [move[-1] for move in moves]
        if not any(rates) or (now := now + rng.expovariate(sum(rates))) > UNTIL:
            return np.array(sorted(made.values(), reverse=True))
        [(person, state[person], contact, _)] = rng.choices(moves, rates)
        if state[person] != "S":
            made.setdefault(person, 0)
            made[contact] += 1


def _truth():
    rng = random.Random(1)
    runs = [made for made in (_recruits(rng) for _ in range(TRUTH_RUNS)) if made.sum()]
    gini = [abs(np.subtract.outer(made, made)).mean() / (2 * made.mean()) for made in runs]
    top_tenth = [made @ (len(made) / 10 - np.arange(len(made))).clip(0, 1) / made.sum() for made in runs]
    return {"gini": np.mean(gini), "top_tenth": np.mean(top_tenth)}


def measure():
    truth = _truth()
    tables = {"model": BASE, "population": {"size": 10}, "initial": {"members": 1}}
    setup = settings_of(Scenario(tables).with_graph(GRAPH)).setup()
    bare = dataclasses.replace(setup, network=None)
    for setting, replicates, limit in (
        ("8 runs", 8, 10_000),
        ("100 runs", 100, 10_000),
        ("cut off", 100, 300),
    ):
        jobs = (Replicates(bare, seed, np.array([0.0, UNTIL]), logged=True) for seed in range(TRIALS))
        found = [logged(job, setup, replicates, limit, lambda share: None)[1]["recruiting"] for job in jobs]
        for name, exact in truth.items():
            trials = (one and covers(one[name]["low"], one[name]["high"], exact) for one in found)
            yield tally("`run --events`: evenness", f"{name} on the kite; {setting}", trials)
