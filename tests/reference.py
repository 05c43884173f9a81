"""The paper's parameter sets, and the model written out again without the transition table."""

import itertools
import sys

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

from experiments import Scenario
from ode import Parameters, Transition
from ode.master.uniformisation import steady_passage
from ode.master.well_mixed.transient import ChainSteps

BASE = {"beta": 0.6, "phi": 0.15, "epsilon": 0.25, "alpha": 1.25, "gamma": 0.2, "mu": 0.05}
TWO_TRACK = {"p": 0.1, "sigma": 0.8, "beta": {"H": 10, "L": 0.2}, "epsilon": {"H": 0.25, "L": 0.5}}
TWO_TRACK |= {"phi": 0.1875, "alpha": 1.25, "gamma": 0.6, "mu": 0.05}
# A transition added to BASE; then the mean V and M of four people at time 5, on a path and well mixed, and
# the ODE's v and m at time 50.
ADDED = [
    (Transition("M", "S", rate=0.03), (0.934112, 0.883158), (1.147258, 0.895757), (0.393968, 0.075708)),
    (Transition("S", "V", rate=0.02), (1.045258, 1.027646), (1.247278, 1.049609), (0.347255, 0.375477)),
    (
        Transition("S", "M", by="M", rate=0.3),
        (0.926284, 1.281075),
        (1.060239, 1.587601),
        (0.121681, 0.792450),
    ),
    (
        Transition("V", "M", by="V", rate=0.4),
        (0.709594, 1.409011),
        (0.963538, 1.387542),
        (0.168291, 0.688212),
    ),
    (
        Transition("S", "V", by=["V", "M"], rate=1.5, response={"power": 2}),
        (1.881524, 1.093521),
        (1.824210, 1.173057),
        (0.263110, 0.679156),
    ),
    (
        Transition("V", "M", by="M", rate=0.5, response={"threshold": 0.5}),
        (0.538309, 1.889300),
        (1.075076, 1.176898),
        (0.357204, 0.328323),
    ),
]
RIVALS = Scenario.load("rival-parties").parameters
COMMAND = [sys.executable, "-m", "experiments"]
Z = 4  # standard errors allowed: a correct result fails one comparison in 16,000


def base(**changed):
    return Parameters(**BASE | changed)


def two_track(beta_h=10, **changed):
    return Parameters(**TWO_TRACK | {"beta": {"H": beta_h, "L": 0.2}} | changed)


def scenario(name="grassroots", **keys):
    """Keys are written as section__key."""
    return Scenario.load(name, set={key.replace("__", "."): value for key, value in keys.items()})


def group(size, voters, members, **keys):
    return scenario(population__size=size, initial__voters=voters, initial__members=members, **keys)


def _shares(rates):
    return {"H": rates["p"], "L": 1 - rates["p"]} if "p" in rates else {"all": 1.0}


def _moves(people, rates, pressure):
    """Each (person, what they become, rate). A person is (state, class, influence)."""

    def of(name, affinity):
        return rates[name][affinity] if isinstance(rates[name], dict) else rates[name]

    for i, (state, affinity, influence) in enumerate(people):
        felt = dict.fromkeys("SVM", 0.0)
        for j, (other, their_class, weight) in enumerate(people):
            foreign = other != "M" and their_class != affinity
            felt[other] += pressure[i, j] * weight * (rates["sigma"] if foreign else 1)
        if state == "S":
            yield (
                i,
                ("V", affinity, influence),
                of("beta", affinity) * (felt["V"] + rates["alpha"] * felt["M"]),
            )
        if state == "V":
            yield i, ("S", affinity, influence), of("epsilon", affinity) + of("phi", affinity) * felt["S"]
            yield i, ("M", affinity, influence), rates["gamma"] * felt["M"]
        for newcomer, share in (
            {affinity: 1} if rates.get("renewal") == "inherit" else _shares(rates)
        ).items():
            yield i, ("S", newcomer, 1.0), rates["mu"] * share


def exact_law(spans, weights, coupling, states, influence=None):
    """The chance of each configuration after `spans` of (duration, rates). weights[i, j] is j's on i."""
    size = len(states)
    heard = weights.sum(axis=1, keepdims=True)
    z = {"mixed": size, "edge": weights.sum() / size, "share": np.where(heard > 0, heard, 1)}[coupling]
    pressure, shares, influence = weights / z, _shares(spans[0][1]), influence or [1.0] * size
    options = [list(itertools.product("SVM", shares, {weight, 1.0})) for weight in influence]
    index = {people: k for k, people in enumerate(itertools.product(*options))}
    law = np.zeros(len(index))
    for classes in itertools.product(shares, repeat=size):
        law[index[tuple(zip(states, classes, influence, strict=True))]] = np.prod(
            [shares[a] for a in classes]
        )
    for duration, rates in spans:
        entries = [
            (rate, index[(*people[:i], person, *people[i + 1 :])], k)
            for people, k in index.items()
            for i, person, rate in _moves(people, rates, pressure)
        ]
        values, rows, columns = zip(*entries, strict=True)
        flow = sparse.csc_array((values, (rows, columns)), shape=(len(index), len(index)))
        law = expm_multiply((flow - sparse.diags_array(flow.sum(axis=0))) * duration, law)
    return dict(zip(index, law, strict=True))


def marginal(law, view):
    """The law of view(configuration)."""
    found = {}
    for people, chance in law.items():
        found[view(people)] = found.get(view(people), 0) + chance
    return found


def fit_chance(observed, law):
    """The p-value of Pearson's test, with rare outcomes pooled."""
    assert all(law.get(outcome, 0) > 0 for outcome in observed), "an impossible outcome occurred"
    total = sum(observed.values())
    common = [outcome for outcome, chance in law.items() if chance * total >= 20]
    seen, expected = (
        [observed.get(outcome, 0) for outcome in common],
        [law[outcome] * total for outcome in common],
    )
    if total - sum(expected) >= 5:
        seen, expected = [*seen, total - sum(seen)], [*expected, total - sum(expected)]
    return stats.chi2.sf(sum((o - e) ** 2 / e for o, e in zip(seen, expected, strict=True)), len(seen) - 1)


def transient_solution(chain, start, times, progress, values=None):
    """The product's chances of extinction and of survival by each time, then the mean of any `values`."""
    return steady_passage(ChainSteps.of(chain), start, times, progress, values=values).readings
