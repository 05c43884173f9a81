"""A club whose members recruit and leave, and the exact posterior chance that it dies out."""

import itertools
import math

import numpy as np
from scipy import linalg, stats

from experiments import Scenario

SIZE = 40
RECRUIT = 0.3
LEAVE = 0.2


def club(**run):
    transitions = [
        {"from": "B", "to": "U", "rate": "leave"},
        {"from": "U", "to": "B", "by": "B", "rate": "recruit"},
    ]
    model = {"states": ["U", "B"], "party": ["B"], "rates": {"leave": LEAVE, "recruit": RECRUIT}}
    tables = {"model": model, "transition": transitions, "population": {"size": SIZE}}
    return Scenario(tables | {"run": {"samples": 3, "seed": 1} | run})


def one_year(recruit, leave):
    """The chance of going from each number of members to each."""
    members = np.arange(SIZE + 1)
    rises = recruit * members * (SIZE - members) / SIZE
    falls = leave * members
    return linalg.expm(np.diag(rises[:-1], 1) + np.diag(falls[1:], -1) - np.diag(rises + falls))


def dying_out(counts, years):
    """The posterior's mean and variance of the chance, after yearly counts without error, by quadrature."""
    logs = np.linspace(-4.5, 4.5, 37)
    weights = []
    chances = []
    for recruit, leave in itertools.product(logs, logs):
        year = one_year(RECRUIT * math.exp(recruit), LEAVE * math.exp(leave))
        prior = stats.norm.pdf([recruit, leave], 0, math.log(10) / 1.96).prod()
        weights.append(max(0, prior * year[counts[:-1], counts[1:]].prod()))
        chances.append(np.linalg.matrix_power(year, years)[counts[-1], 0])
    return np.average(chances, weights=weights), float(np.cov(chances, aweights=weights))
