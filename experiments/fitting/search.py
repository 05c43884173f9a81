"""Least squares for the one-class ODE, with profile-likelihood intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.optimize import least_squares

from experiments.statistics import Estimate
from ode.chain import Report
from ode.checks import InputError
from ode.gradient import NAMES, shares_and_gradient, with_phi_zero
from ode.steady import activist_threshold, thresholds

RATE_BOUNDS = (1e-9, 20.0)  # per day: wider than all of the paper's estimates
Pull = Callable[[np.ndarray], float]


@dataclass
class Fitted:
    values: np.ndarray  # in the order of NAMES
    intervals: dict[str, Estimate]  # of the free ones; an end is 0 or infinite if the data do not close it
    regions: list[str]  # of every fit found that the data accept
    correlation: float  # of successive residuals
    freedom: float  # degrees of freedom, after allowing for that


class Problem:
    """Shares of members, and of voters and members together, each NaN where unknown, from time 0.

    The search runs over logarithms. Each series is scaled by its mean, so both count in relative terms.
    """

    def __init__(
        self,
        times: np.ndarray,
        members: np.ndarray,
        votes: np.ndarray,
        values: np.ndarray,
        free: list[int],
        days: float,
    ) -> None:
        self.times, self.values, self.free = times, values, free
        self.seen = np.array([members, votes])
        self.known = ~np.isnan(self.seen)
        self.known[:, 0] &= [
            NAMES.index("member_share") in free,
            NAMES.index("voter_share") in free,
        ]  # else it is the start itself
        self.scale = np.array([[np.nanmean(row) if np.nansum(row) else 1.0] for row in self.seen])
        m = values[-1]
        limits = [
            *[np.array(RATE_BOUNDS) * days] * 5,
            (1e-8, 1 - min(2 * m, (1 + m) / 2)),
            (m / 2, min(2 * m, (1 + m) / 2)),
        ]
        self.bounds = np.log(np.array(limits)[free].reshape(-1, 2)).T
        self.found: list[
            tuple[float, np.ndarray]
        ] = []  # every point at which a search ended, with its sum of squares

    def full(self, logs: np.ndarray) -> np.ndarray:
        values = self.values.copy()
        values[self.free] = np.exp(logs)
        return values

    def residuals(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        try:
            path, gradient = shares_and_gradient(self.full(logs), self.free, self.times)
        except InputError:  # rates so extreme that the solver gives up are simply a bad fit
            return np.full(self.known.sum(), 1e6), np.zeros((self.known.sum(), len(logs)))
        observed = np.array([[0, 0, 1], [0, 1, 1]]) / self.scale
        return (observed @ path.T - self.seen / self.scale)[self.known], np.einsum(
            "os,tps->otp", observed, gradient
        )[self.known]

    def search(
        self, start: np.ndarray, held: int | None = None, pull: Pull | None = None, steps: int = 60
    ) -> tuple[float, np.ndarray]:
        """Minimise from `start`, keeping entry `held` as it is, with `pull` as one more residual."""
        logs, moving = start.clip(*self.bounds), np.arange(len(start)) != held
        last: dict[str, np.ndarray] = {}

        def residuals(x: np.ndarray) -> np.ndarray:
            logs[moving] = x
            values, slopes = self.residuals(logs)
            if pull:
                here = pull(self.full(logs))
                nudged = [(pull(self.full(logs + 1e-6 * unit)) - here) / 1e-6 for unit in np.eye(len(logs))]
                values, slopes = np.append(values, here), np.vstack([slopes, nudged])
            last["slopes"] = slopes[:, moving]
            return values

        if moving.any():
            tolerances = {"ftol": 1e-5, "xtol": 1e-9, "gtol": 1e-14, "max_nfev": steps}
            logs[moving] = least_squares(
                residuals, logs[moving], lambda _: last["slopes"], self.bounds[:, moving], **tolerances
            ).x
        self.found.append((float((self.residuals(logs)[0] ** 2).sum()), logs))
        return self.found[-1]

    @property
    def best(self) -> tuple[float, np.ndarray]:
        return min(self.found, key=lambda entry: entry[0])

    def acceptance(self) -> tuple[float, float, float]:
        """The largest sum of squares accepted at 95%, the residuals' correlation, and the freedom left.

        Runs of residuals on one side hold less information than their number suggests, so a clear
        correlation shrinks the count as it would for a first-order autoregression.
        """
        least, logs = self.best
        members = self.residuals(logs)[0][: self.known[0].sum()]
        correlation = float(members[1:] @ members[:-1] / (members @ members)) if members.any() else 0.0
        freedom = float(self.known.sum() - len(logs))
        if freedom < 1:
            return math.inf, correlation, 0.0
        if correlation > 2 / math.sqrt(len(members)):
            freedom = max(1.0, freedom * (1 - correlation) / (1 + correlation))
        noise = max(least, self.known.sum() * 1e-13)  # the solver's own error
        return least + noise * float(special.stdtrit(freedom, 0.975)) ** 2 / freedom, correlation, freedom

    def profile(self, k: int, side: int, limit: float) -> None:
        """Walk entry k outward from the farthest accepted point, refitting the rest, and bisect the edge."""
        inside = max((logs for cost, logs in self.found if cost <= limit), key=lambda logs: side * logs[k])
        edge, step, outside = self.bounds[(side + 1) // 2, k], 0.05, None
        began, lean = self.best[1][k], np.zeros(len(inside))
        for _ in range(30):
            if outside is None and inside[k] == edge:
                return
            if outside is not None and abs(outside - inside[k]) < 0.02 * min(1.0, abs(outside - began)):
                # A far jump can fail for want of a good start, so the edge is believed only from close by.
                trial = inside + lean * (outside - inside[k])
                trial[k] = outside
                cost, logs = self.search(trial, k)
                if cost > limit:
                    return
                inside, outside = logs, None
                continue
            value = (
                float(np.clip(inside[k] + side * step, *self.bounds[:, k]))
                if outside is None
                else (inside[k] + outside) / 2
            )
            trial = inside + lean * (value - inside[k])
            trial[k] = value
            cost, logs = self.search(trial, k, steps=30)
            if cost <= limit:
                lean = ((logs - inside) / (value - inside[k])).clip(-3, 3)
                inside, step = logs, min(3.0, 2.5 * step)
            else:
                outside = value


def _borders(values: np.ndarray) -> np.ndarray:
    """Three numbers whose signs are those of R1 - 1, R2 - 1 and R3 - 1."""
    net, _, epsilon, gamma, mu = values[:5]
    r3 = activist_threshold(*values[:5])
    recruiting = net / (mu + epsilon) * (1 - mu / gamma)
    return np.arcsinh([math.log(net / (mu + epsilon)), recruiting - 1, -1 if r3 is None else r3 - 1])


def _cross_borders(problem: Problem, limit: float) -> None:
    """Look on purpose for an acceptable fit across each border, since profiles may pass them by."""
    logs = problem.best[1]
    for k, side in enumerate(np.sign(_borders(problem.full(logs)))):
        point = logs
        for strength in (1, 30):

            def pull(values: np.ndarray, k: int = k, side: float = side, strength: float = strength) -> float:
                return strength * math.sqrt(limit) * max(0.0, side * _borders(values)[k] + 0.03)

            point = problem.search(point, pull=pull)[1]


def fit_problem(problem: Problem, starts: int, rng: np.random.Generator, report: Report) -> Fitted:
    count, span = len(problem.free), problem.times[-1]
    typical = np.log(
        np.array(
            [*[(0.02 / span, 300 / span)] * 4, (0.02 / span, 2 / span), (1e-4, 0.5), [problem.values[-1]] * 2]
        )
    )
    for k in range(starts if count else 1):
        problem.search(rng.uniform(*typical[problem.free].T))
        report(0.3 * (k + 1) / starts)
    for _ in range(3):  # a profile can find a better fit, which moves every interval
        before = problem.search(problem.best[1], steps=300)[0]
        limit = problem.acceptance()[0]
        if math.isinf(limit):
            break
        for done, (k, side) in enumerate((k, side) for k in range(count) for side in (-1, 1)):
            problem.profile(k, side, problem.acceptance()[0])
            report(0.3 + 0.65 * (done + 1) / (2 * count))
        if count and problem.values[4] > 0:
            _cross_borders(problem, limit)
        if before - problem.best[0] < 0.05 * (limit - before):
            break
    limit, correlation, freedom = problem.acceptance()
    accepted, best = np.array([logs for cost, logs in problem.found if cost <= limit]), problem.best[1]
    intervals = {}
    for k, index in enumerate(problem.free):
        low, high = accepted[:, k].min(), accepted[:, k].max()
        open_low, open_high = (
            not freedom or abs(end - bound) < 1e-3
            for end, bound in zip((low, high), problem.bounds[:, k], strict=True)
        )
        top = 1.0 if NAMES[index].endswith("share") else math.inf
        intervals[NAMES[index]] = Estimate(
            math.exp(best[k]), 0.0 if open_low else math.exp(low), top if open_high else math.exp(high)
        )
    regions = {thresholds(with_phi_zero(problem.full(logs))).region for logs in accepted} - {None}
    return Fitted(problem.full(best), intervals, sorted(map(str, regions)), correlation, freedom)
