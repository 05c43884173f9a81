"""The master equation through time, by uniformisation. It only adds and multiplies, so no digit cancels."""

import math

import numpy as np
from scipy import sparse, special

from ode._support.progress import ProgressCallback
from ode.master.chain import Chain

STEPS_A_CHECK = 128
TINY = 1e-305  # smaller numbers are subnormal, and slow
EXTINCT, SURVIVING = 0, 1  # the first two columns of `transient_solution`


def _uniformised(chain: Chain) -> tuple[sparse.csr_array, float]:
    """One step of the chain, with extinction as its last configuration, and the rate at which steps come."""
    leaving = chain.moves.sum(axis=1) + chain.dying
    rate = 1.01 * leaving.max() or 1.0
    stay = sparse.diags_array(rate - leaving)
    blocks = [
        [chain.moves + stay, sparse.csr_array(chain.dying[:, None])],
        [None, sparse.csr_array([[rate]])],
    ]
    return sparse.block_array(blocks, format="csr") / rate, rate


def _poisson_average(readings: np.ndarray, mean: float) -> np.ndarray:
    """The average of readings[k] over a Poisson number k of steps."""
    reach = 40 * math.sqrt(mean)  # beyond this every weight underflows
    steps = np.arange(max(0, int(mean - reach)), min(len(readings), int(mean + reach) + 300))
    weights = np.exp(special.xlogy(steps, mean) - mean - special.gammaln(steps + 1))
    return weights @ readings[steps] / weights.sum()


def transient_solution(
    chain: Chain,
    start: np.ndarray,
    times: np.ndarray,
    progress: ProgressCallback,
    values: np.ndarray | None = None,
) -> np.ndarray:
    """Columns of the chance of extinction and of survival by each time, then the mean of any `values`.

    It stops when the terms left out are negligible beside the answer itself, so a tiny chance keeps its
    digits. Once the survivors' distribution stops changing, the rest is an exponential decay.
    """
    step, rate = _uniformised(chain)
    step = step.T.tocsr()
    vector = np.append(start, 0.0)
    until = float(times[-1])
    readings = []
    shape = start  # the survivors' distribution
    decay = 0.0
    while True:
        for _ in range(STEPS_A_CHECK):
            means = () if values is None else values @ vector[:-1]
            readings.append((vector[-1], vector[:-1].sum(), *means))
            vector = step @ vector
        vector[vector < TINY] = 0
        steps = len(readings)
        progress(min(1.0, steps / (rate * until)))
        if steps > rate * until:
            extinct = _poisson_average(np.array(readings)[:, EXTINCT], rate * until)
            if special.pdtrc(steps - 1, rate * until) <= max(1e-14 * extinct, TINY):
                break
        alive = max(vector[:-1].sum(), TINY)
        before = shape
        shape = vector[:-1] / alive
        if until == times[-1] and np.allclose(shape, before, rtol=1e-12, atol=1e-280 / alive):
            until = min(until, (steps + 15 * math.sqrt(steps)) / rate)
            decay = float(shape @ chain.dying)
    table = np.array(readings)
    found = np.array([_poisson_average(table, rate * time) for time in np.minimum(times, until)])
    late = -decay * (times - until).clip(0)
    found[:, EXTINCT] -= found[:, SURVIVING] * np.expm1(late)
    found[:, SURVIVING:] *= np.exp(late)[:, None]
    return found


def survival_from_each(chain: Chain, until: float, progress: ProgressCallback) -> np.ndarray:
    """The chance of lasting from each configuration, by the backward equation: one pass serves them all."""
    step, rate = _uniformised(chain)
    mean = rate * until
    vector = np.append(np.ones(len(chain.level)), 0.0)
    total = np.zeros(len(vector))
    steps = int(mean + 9 * math.sqrt(mean) + 30)
    for done in range(steps):
        weight = math.exp(done * math.log(mean) - mean - math.lgamma(done + 1))
        if weight > 1e-20:
            total += weight * vector
        vector = step @ vector
        if done % STEPS_A_CHECK == 0:
            progress(done / steps)
    return total[:-1].clip(0, 1)
