"""The Sobol intervals of `sensitivity`, against quadrature of outcomes that have a closed form."""

import numpy as np

from experiments import sensitivity
from tests.benchmarks.calibration.coverage import covers, tally
from tests.reference import group

TRIALS = 40


def _indices(outcome, ranges):
    """First-order and total indices of a function of two uniform inputs."""
    grids = [low + (high - low) * (np.arange(1000) + 0.5) / 1000 for low, high in ranges]
    values = outcome(grids[0][:, None], grids[1][None, :])
    first = np.array([values.mean(axis=1).var(), values.mean(axis=0).var()]) / values.var()
    return {"first_order": first, "total": 1 - first[::-1]}


def _setting(setting, case, closed_form, vary, **options):
    exact = _indices(closed_form, vary.values())
    tables = [
        sensitivity(case.replace({"run.seed": seed}), vary=vary, workers=1, **options).tables["sobol"]
        for seed in range(TRIALS)
    ]
    for name, values in exact.items():
        found = [
            hit
            for table in tables
            for hit in map(covers, table[f"{name}_low"], table[f"{name}_high"], values)
        ]
        yield tally(f"{name.replace('_', '-')} Sobol index", f"{setting}; {options['points']} points", found)


def measure():
    """Without recruiting, each founder is still a member at time t with chance exp(-mu t)."""
    case = group(10**6, 0, 10**5, model__gamma=0)
    for setting, top in (("a smooth outcome", 0.02), ("an outcome that is large in one corner", 0.3)):
        vary = {"initial.member_share": (0.01, 0.3), "model.mu": (0, top)}
        yield from _setting(setting, case, lambda share, mu: share * np.exp(-100 * mu), vary, points=64)
    yield from _setting(
        "simulated survival, 5 runs a point",
        group(4, 0, 2, model__gamma=0, run__replicates=5),
        lambda mu, until: 1 - (1 - np.exp(-mu * until)) ** 2,
        {"model.mu": (0, 0.2), "run.until": (5, 20)},
        outcome="survival",
        points=64,
    )
