"""The intervals of `converge`, against the master equation or, for many people, the 1/N expansion."""

import numpy as np
from scipy.optimize import brentq

from experiments import converge
from tests.benchmarks.calibration import truth
from tests.benchmarks.calibration.coverage import covers, tally
from tests.reference import BASE, scenario

TRIALS, LARGEST_EXACT = 100, 200
TIMES = np.linspace(0, 100, 21)


def _squares(rates, start, size):
    """The true squared bias and spread."""
    path, covariance, shift = truth.ode(rates, start, TIMES)
    if size > LARGEST_EXACT:
        return (shift**2).sum(axis=1).mean() / size**2, np.trace(covariance, axis1=1, axis2=2).mean() / size
    chances, shares = truth.law(rates, size, np.round(np.array(start) * size), TIMES[-1], len(TIMES))
    mean = chances @ shares
    return ((mean - path) ** 2).sum(axis=1).mean(), (chances @ shares**2 - mean**2).sum(axis=1).mean()


def _setting(setting, sizes, replicates, tolerance=None, start=(0.1, 0.1), **changed):
    rates = BASE | changed
    bias, spread = np.sqrt([_squares(rates, start, size) for size in sizes]).T
    exact = {"error": np.hypot(bias, spread), "bias": bias, "spread": spread}
    keys = {f"model__{name}": value for name, value in changed.items()}
    keys |= {"initial__voter_share": start[0], "initial__member_share": start[1]}
    case = scenario(run__replicates=replicates, run__samples=len(TIMES), **keys)
    summaries = [
        converge(case.replace({"run.seed": seed}), sizes=sizes, tolerance=tolerance, workers=1).summary
        for seed in range(TRIALS, 2 * TRIALS)
    ]
    setting = f"{setting}, sizes {' and '.join(f'{size:,}' for size in sizes)}; {replicates} runs"
    for name, values in exact.items():
        found = [
            covers(row[f"{name}_low"], row[f"{name}_high"], value)
            for summary in summaries
            for row, value in zip(summary["rows"], values, strict=True)
        ]
        yield tally(name, setting, found)
    slope = np.polyfit(np.log(sizes), np.log(exact["error"]), 1)[0]
    yield tally("slope", setting, (covers(s["slope_low"], s["slope_high"], slope) for s in summaries))
    if tolerance:
        enough = brentq(lambda size: sum(_squares(rates, start, size)) - tolerance**2, 1000, 1e6, rtol=1e-4)
        ranges = [summary["within_tolerance"] for summary in summaries]
        yield tally("size for a tolerance", setting, (covers(r["low"], r["high"], enough) for r in ranges))


def measure():
    yield from _setting("some die out", [30, 100], 20)
    yield from _setting("few die out", [150, 200], 100)
    yield from _setting("few survive", [50, 100], 100, start=(0, 0.02), beta=0.42)
    yield from _setting("none die out", [2000, 10_000], 20, tolerance=0.02)
    yield from _setting("one size far too small", [30, 10_000], 20, tolerance=0.02)
