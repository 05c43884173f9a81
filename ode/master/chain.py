"""The master equation of a well-mixed population: its states, its rates and its course in time."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ode._support import memory
from ode._support.checks import InputError
from ode._support.progress import ProgressCallback
from ode.model.parameters import Parameters, class_shares
from ode.model.table import transitions

KINDS = ("party", "movement")
LARGEST_ONE_CLASS = 600


class Chain(NamedTuple):
    """The states that are not extinct, by rising level: M for the party, V + M for the movement.

    No event changes the level by more than one, and extinction is level 0.
    """

    counts: np.ndarray  # by state and compartment
    level: np.ndarray
    voters: np.ndarray
    members: np.ndarray
    moves: sparse.csr_array  # rates between different states
    dying: np.ndarray  # rates into extinction

    def only(self, kept: np.ndarray) -> "Chain":
        counts, level, voters, members, moves, dying = (field[kept] for field in self)
        return Chain(counts, level, voters, members, moves[:, kept], dying)


def _member_classes(parameters: Parameters) -> int:
    """A member's class matters only if their replacement inherits it."""
    return len(parameters.classes) if parameters.renewal == "inherit" else 1


def memory_needed(parameters: Parameters, size: int, of: str) -> float:
    """Bytes for the mean time, which keeps one dense matrix for each level."""
    classes, lumps = len(parameters.classes), _member_classes(parameters)
    inside, outside = (lumps, 2 * classes) if of == "party" else (classes + lumps, classes)
    if size > LARGEST_ONE_CLASS or (size + 1) ** (inside + outside - 1) > 2**62:
        return math.inf
    widths = [
        math.comb(k + inside - 1, k) * math.comb(size - k + outside - 1, size - k) for k in range(1, size + 1)
    ]
    return 8.0 * (sum(width**2 for width in widths) + 3 * max(widths) ** 2)


def check_size(parameters: Parameters, size: int, of: str, budget: float | None = None) -> None:
    """Refuse what needs more than `budget` bytes, or than half of what this process may use."""
    budget = min(budget or math.inf, memory.usable()[0] / 2)
    if memory_needed(parameters, size, of) > budget:
        most = (
            next(n for n in range(1, LARGEST_ONE_CLASS + 2) if memory_needed(parameters, n, of) > budget) - 1
        )
        classes = len(parameters.classes)
        where = "one class" if classes == 1 else f"{classes} classes"
        if most < LARGEST_ONE_CLASS:
            where += f" and {memory.in_words(budget)} of memory"
        raise InputError(
            f"the exact method reaches {most} people with {where}, and population.size is {size:,}; "
            "use the simulation method, or splitting for a rare extinction"
        )


def _compositions(total: int, parts: int) -> np.ndarray:
    rows = np.zeros((1, 0), np.int64)
    for _ in range(parts - 1):
        choices = total - rows.sum(axis=1) + 1
        column = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        rows = np.column_stack([np.repeat(rows, choices, axis=0), column])
    return np.column_stack([rows, total - rows.sum(axis=1)])


def build_chain(parameters: Parameters, size: int, of: str) -> Chain:
    check_size(parameters, size, of)
    classes = len(parameters.classes)
    width = 2 * classes + _member_classes(parameters)
    counts = _compositions(size, width)
    voters, members = counts[:, classes : 2 * classes].sum(axis=1), counts[:, 2 * classes :].sum(axis=1)
    level = members if of == "party" else members + voters
    order = np.argsort(level, kind="stable")[np.count_nonzero(level == 0) :]
    place = np.full(len(counts), len(order))  # every extinct state shares the last place
    place[order] = np.arange(len(order))
    radix = np.append((size + 1) ** np.arange(width - 1)[::-1], 0)
    keys, counts = counts @ radix, counts[order]
    table = transitions(parameters).moving()
    entries = [(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))]
    for source, target, catalyst, rate in zip(
        *table.rows((table.source < width) & (table.catalyst < width)), strict=True
    ):
        rates = rate * counts[:, source] * (counts[:, catalyst] / size if catalyst >= 0 else 1)
        able = np.flatnonzero(rates)
        after = keys[order[able]] - radix[source] + radix[min(target, width - 1)]
        entries.append((rates[able], able, place[np.searchsorted(keys, after)]))
    rates, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    moves = sparse.csr_array((rates, (rows, columns)), shape=(len(order), len(order) + 1))
    return Chain(
        counts, level[order], voters[order], members[order], moves[:, :-1], moves[:, -1:].toarray().ravel()
    )


def class_chances(parameters: Parameters, chain: Chain) -> np.ndarray:
    """Each state's chance of being the start, given its V and M, when classes are drawn at random."""
    shares, logs = class_shares(parameters), np.zeros(len(chain.level))
    for first in range(0, chain.counts.shape[1] - len(shares) + 1, len(shares)):
        counts = chain.counts[:, first : first + len(shares)]
        terms = special.xlogy(counts, shares) - special.gammaln(counts + 1)
        logs += special.gammaln(counts.sum(axis=1) + 1) + terms.sum(axis=1)
    return np.exp(logs)


def uniformised(chain: Chain) -> tuple[sparse.csr_array, float]:
    """One step of the chain, with extinction as its last state, and the rate at which steps come."""
    leaving = chain.moves.sum(axis=1) + chain.dying
    rate = 1.01 * leaving.max() or 1.0
    stay = sparse.diags_array(rate - leaving)
    blocks = [
        [chain.moves + stay, sparse.csr_array(chain.dying[:, None])],
        [None, sparse.csr_array([[rate]])],
    ]
    return sparse.block_array(blocks, format="csr") / rate, rate


def poisson_average(readings: np.ndarray, mean: float) -> np.ndarray:
    """The average of readings[k] over a Poisson number k of steps. All terms are positive."""
    reach = 40 * math.sqrt(mean)  # beyond this every weight underflows
    k = np.arange(max(0, int(mean - reach)), min(len(readings), int(mean + reach) + 300))
    weights = np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))
    return weights @ readings[k] / weights.sum()


def transient_solution(
    chain: Chain,
    start: np.ndarray,
    times: np.ndarray,
    report: ProgressCallback,
    values: np.ndarray | None = None,
) -> np.ndarray:
    """Columns of the chance of extinction and of survival by each time, then the mean of any `values`.

    Uniformisation only adds and multiplies, and stops when the terms left out are negligible beside the
    answer itself, so a tiny chance keeps its digits. Once the survivors' distribution stops changing, the
    rest of the course is an exponential decay.
    """
    step, rate = uniformised(chain)
    step, vector, until = step.T.tocsr(), np.append(start, 0.0), float(times[-1])
    readings, shape, decay = [], start, 0.0
    while True:
        for _ in range(128):
            means = () if values is None else values @ vector[:-1]
            readings.append((vector[-1], vector[:-1].sum(), *means))
            vector = step @ vector
        vector[vector < 1e-305] = 0  # subnormal numbers are slow
        steps, alive = len(readings), vector[:-1].sum()
        report(min(1.0, steps / (rate * until)))
        if steps > rate * until:
            smallest = poisson_average(np.array(readings)[:, 0], rate * until)
            if special.pdtrc(steps - 1, rate * until) <= max(1e-14 * smallest, 1e-305):
                break
        before, shape = shape, vector[:-1] / max(alive, 1e-305)
        if until == times[-1] and np.allclose(shape, before, rtol=1e-12, atol=1e-280 / max(alive, 1e-305)):
            until, decay = min(until, (steps + 15 * math.sqrt(steps)) / rate), float(shape @ chain.dying)
    table = np.array(readings)
    found = np.array([poisson_average(table, rate * time) for time in np.minimum(times, until)])
    late = -decay * (times - until).clip(0)
    found[:, 0] -= found[:, 1] * np.expm1(late)
    found[:, 1:] *= np.exp(late)[:, None]
    return found


def survival_from_each_state(chain: Chain, until: float, report: ProgressCallback) -> np.ndarray:
    """The backward equation: one pass serves every start."""
    step, rate = uniformised(chain)
    mean, vector, total = (
        rate * until,
        np.append(np.ones(len(chain.level)), 0.0),
        np.zeros(len(chain.level) + 1),
    )
    steps = int(mean + 9 * math.sqrt(mean) + 30)
    for k in range(steps):
        if (weight := math.exp(k * math.log(mean) - mean - math.lgamma(k + 1))) > 1e-20:
            total += weight * vector
        vector = step @ vector
        if k % 128 == 0:
            report(k / steps)
    return total[:-1].clip(0, 1)
