"""How far counts stray from the ODE: the party's own randomness, errors of counting, and rounding.

A short series cannot tell which kind of error it has, and the kind that fits best gives intervals that
are too narrow. So the covariance is averaged over all kinds, each weighted by how well it explains the
residuals.
"""

import math

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from experiments.studies.fit.model import Model
from ode.model.field import diffusion, jacobian
from ode.model.table import transitions

TYPICAL_ERROR = 0.2  # the mean of the exponential prior on a series' relative error
LOG_SPREAD = 3.0  # the prior's deviation for a log parameter, which matters only if the data leave it open
SWEEPS = 160
WARM_UP = 30


def _over_steps(slopes: np.ndarray, sources: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How each step carries a deviation on, and the covariance that each of its `sources` adds meanwhile.

    In a short step the Lyapunov equation has constant coefficients, so an exponential solves it (Van Loan).
    That overflows at stiff rates, so it is taken over a fraction of the step, which is then doubled.
    """
    width = slopes.shape[-1]
    doublings = math.ceil(math.log2(max(1.0, (abs(slopes).sum(axis=-1).max(axis=-1) * steps).max())))
    joint = np.zeros((*sources.shape[:2], 2 * width, 2 * width))
    joint[..., :width, :width] = slopes[:, None]
    joint[..., :width, width:] = sources
    joint[..., width:, width:] = -slopes[:, None].swapaxes(-1, -2)
    joint = linalg.expm(joint * steps[:, None, None, None] / 2.0**doublings)
    carries = joint[:, :1, :width, :width]
    gains = joint[..., :width, width:] @ carries.swapaxes(-1, -2)
    for _ in range(doublings):
        gains = gains + carries @ gains @ carries.swapaxes(-1, -2)
        carries = carries @ carries
    return carries[:, 0], gains


def demographic(model: Model, values: np.ndarray, times: np.ndarray, size: float) -> np.ndarray:
    """The linear-noise covariance between all counts of one run, members first, as shares.

    Returns two matrices: that at these values, and that of the model's `hidden_noise`.
    """
    tables = {key: transitions(rates).moving() for key, rates in model.rate_sets(values, times[-1]).items()}
    starts, in_force = zip(*model.spells(times[-1]), strict=True)
    cuts = max(2, math.ceil(120 / len(times)))
    grid = np.interp(np.arange(2 * cuts * (len(times) - 1) + 1) / (2 * cuts), np.arange(len(times)), times)
    ends = np.union1d(grid[::2], starts)  # of the steps
    at_counts = np.searchsorted(ends, grid[:: 2 * cuts])
    grid = np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends)
    middles = model.path(values, [], grid)[0][1::2].clip(0)
    in_steps = [tables[in_force[k - 1]] for k in np.searchsorted(starts, ends[:-1], "right")]

    # The first compartment takes up the difference.
    slopes = np.array([jacobian(x, 0.0, table) for x, table in zip(middles, in_steps, strict=True)])
    slopes = slopes[:, 1:, 1:] - slopes[:, 1:, :1]
    own = np.array([diffusion(x, table)[1:, 1:] for x, table in zip(middles, in_steps, strict=True)])
    sources = np.stack([own, model.hidden_noise(values, middles)], axis=1)
    carries, gains = _over_steps(slopes, sources, np.diff(grid[::2]))

    variance = np.zeros_like(sources[0])
    with_earlier = np.zeros((len(times), 2, slopes.shape[-1], 2))  # by earlier time, part, share and series
    blocks = np.zeros((len(times), len(times), 2, 2, 2))  # by later time, earlier time and part
    for later in range(1, len(times)):
        for k in range(at_counts[later - 1], at_counts[later]):
            variance = carries[k] @ variance @ carries[k].T + gains[k]
            with_earlier[:later] = carries[k] @ with_earlier[:later]
        with_earlier[later] = variance @ model.observed.T
        blocks[later] = model.observed @ with_earlier
        blocks[:later, later] = blocks[later, :later].swapaxes(-1, -2)
    return blocks.transpose(2, 3, 0, 4, 1).reshape(2, 2 * len(times), 2 * len(times)) / size


def rounding(counts: np.ndarray) -> float:
    """The variance of rounding to the largest power of ten that divides every count."""
    whole = np.round(counts)
    if len(np.unique(whole)) < 2 or not np.allclose(counts, whole, rtol=1e-12, atol=1e-6):
        return 1 / 12
    unit = 1
    while not (whole % (10 * unit)).any():
        unit *= 10
    return unit**2 / 12


class Counting:
    """The errors of counting one series, whose fitted counts at `times` are `level`."""

    def __init__(self, times: np.ndarray, level: np.ndarray) -> None:
        self.gaps = abs(times[:, None] - times)
        self.typical = math.exp(np.log(level).mean())
        self.relative = level / self.typical
        span = np.ptp(times) or 1.0
        self.spacing = span / len(times)
        self.shortest = 0.2 * self.spacing
        self.longest = 2 * span

    def _correlation(self, gaps: np.ndarray, lasting: float, memory: float) -> np.ndarray:
        return min(1, 1.5 * lasting) * np.exp(gaps / -(self.shortest ** (1 - memory) * self.longest**memory))

    def roughness(self, lasting: float, memory: float) -> float:
        """The log of the part of the error that shows from one row to the next."""
        return math.log1p(-self._correlation(np.array(self.spacing), lasting, memory)) / 2

    def covariance(self, log_error: float, power: float, lasting: float, memory: float) -> np.ndarray:
        """The last three run from 0 to 1.

        `power` goes from constant errors to proportional ones. `lasting` sets the part of them that is
        autocorrelated, and `memory` for how long.
        """
        deviation = math.exp(log_error) * self.typical * self.relative ** min(1, max(0, 1.5 * power - 0.25))
        correlation = self._correlation(self.gaps, lasting, memory)
        np.fill_diagonal(correlation, 1)
        return deviation[:, None] * correlation * deviation


def _evidence(covariance: np.ndarray, columns: np.ndarray) -> float:
    """The log likelihood of the residuals, the last column, with the parameters integrated out (REML)."""
    root, failed = lapack.dpotrf(covariance, lower=True)
    if failed:
        return -math.inf
    white = lapack.dtrtrs(root, columns, lower=True)[0]
    prior = np.eye(columns.shape[1] - 1, columns.shape[1]) / LOG_SPREAD
    diagonal = lapack.dgeqrf(np.concatenate([white, prior]))[0].diagonal()
    return float(-np.log(root.diagonal()).sum() - np.log(abs(diagonal[:-1])).sum() - diagonal[-1] ** 2 / 2)


def _proposal(state: np.ndarray, k: int, series: list[Counting], rng: np.random.Generator) -> np.ndarray:
    """A symmetric move of entry k."""
    trial = state.copy()
    which, entry = divmod(k, 4)
    if which == len(series):
        trial[k] = rng.random()
    elif entry == 0:
        trial[k] += rng.normal(0, 0.6)
    else:
        # The residuals pin down the change from row to row, so a new shape must keep that to be accepted.
        trial[k] = rng.random()
        shape = slice(4 * which + 2, 4 * which + 4)
        trial[4 * which] += series[which].roughness(*state[shape]) - series[which].roughness(*trial[shape])
    return trial


def mean_covariance(
    residuals: np.ndarray,
    slopes: np.ndarray,
    series: list[Counting],
    certain: np.ndarray,
    hidden: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The posterior mean of the counts' covariance, by Metropolis sampling about the best fit.

    `certain` is the covariance that is there in any case. `hidden` is added up to ten times over.
    """
    columns = np.column_stack([slopes, residuals])
    ends = np.cumsum([len(one.relative) for one in series])
    places = [slice(end - len(one.relative), end) for one, end in zip(series, ends, strict=True)]
    state = np.full(
        4 * len(series) + 1, 0.5
    )  # the arguments of each `Counting.covariance`, then the hidden part's
    for k, place in enumerate(places):
        state[4 * k] = math.log(min(1.0, residuals[place].std() / series[k].typical) + 1e-4)

    def judge(state: np.ndarray) -> tuple[float, np.ndarray]:
        covariance = certain + 10 ** (3 * state[-1] - 2) * hidden
        prior = 0.0
        for k, place in enumerate(places):
            covariance[place, place] += series[k].covariance(*state[4 * k : 4 * k + 4].tolist())
            prior += state[4 * k] - math.exp(state[4 * k]) / TYPICAL_ERROR
        return prior + _evidence(covariance, columns), covariance

    score, covariance = judge(state)
    total = np.zeros_like(certain)
    for sweep in range(SWEEPS):
        for k in range(len(state)):
            trial = _proposal(state, k, series, rng)
            trial_score, trial_covariance = judge(trial)
            if trial_score > score - rng.exponential():
                state = trial
                score = trial_score
                covariance = trial_covariance
            if sweep >= WARM_UP:
                total += covariance
    return total / ((SWEEPS - WARM_UP) * len(state))
