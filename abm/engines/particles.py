"""The likelihood of a party's small counts, by a bootstrap particle filter. Its estimate is unbiased.

A particle is a row: the count in each compartment, then the two parts of `rate_noise`'s fortune. It
moves by Gillespie's direct method, and so exactly. Only rows between two large compartments, whose events
would be most of the work and change the party least, move in Gaussian leaps (Haseltine and Rawlings 2002).
"""

import math

import numpy as np

from abm.engines.common.random import exponential, normal, pick, uniform
from ode._support.jit import compiled, inlined, kernel
from ode.inference.rate_noise import (
    ERROR,
    PERSISTENCE,
    UNCOUNTED,
    Rates,
    Rows,
    Steps,
    count_chance,
    fortune_factor,
    in_regime,
    innovation,
)
from ode.model.responses import respond
from ode.model.table import CONTACT, RESPONSE

LARGE = 100  # people in a compartment
LEAP = 0.1  # the greatest share of a compartment that a leap moves in or out, on average


@inlined
def _flow(rows: Rows, rates: Rates, rate: np.ndarray, x: np.ndarray, row: int) -> float:
    """Nobody is their own contact."""
    table = rows.table
    old = table.source[row]
    if table.kind[row] == RESPONSE:
        response = table.response[row]
        pressure = 0.0
        for contact in range(len(rows.party)):
            pressure += rates.weights[response, contact] * (x[contact] - (contact == old))
        return rate[row] * x[old] * respond(table.responses[response], pressure / rows.size)
    if table.kind[row] == CONTACT:
        contact = table.contact[row]
        return rate[row] * x[old] * (x[contact] - (contact == old)) * (1 / rows.size)
    return rate[row] * x[old]


@inlined
def _exact_events(
    rows: Rows, rates: Rates, rate: np.ndarray, flows: np.ndarray, x: np.ndarray, span: float, rng: np.ndarray
) -> int:
    """Returns their number, and one more for the look that finds none."""
    events = 0
    while True:
        events += 1
        total = 0.0
        for row in range(len(rate)):
            flows[row] = _flow(rows, rates, rate, x, row)
            total += flows[row]
        if total <= 0:
            return events
        span -= exponential(rng) / total
        if span <= 0:
            return events
        row = pick(flows, uniform(rng) * total)
        x[rows.table.source[row]] -= 1
        x[rows.table.target[row]] += 1


@kernel
def _move(rows: Rows, rates: Rates, x: np.ndarray, duration: float, work: np.ndarray, rng: np.ndarray) -> int:
    """Returns the work done, in events."""
    events = 0
    width = len(rows.party)
    level = x[width] + x[width + 1]
    into = fortune_factor(1, level, rates.noise)
    out = fortune_factor(-1, level, rates.noise)
    rate = work[0]
    leaping = work[1]
    flows = work[2]
    while duration > 0:
        span = duration
        for row in range(len(rate)):
            direction = rows.direction[row]
            rate[row] = rates.rate[row] * (1.0 if direction == 0 else into if direction > 0 else out)
            leaping[row] = 0.0
            fewest = min(x[rows.table.source[row]], x[rows.table.target[row]])
            if fewest >= LARGE:
                leaping[row] = _flow(rows, rates, rate, x, row)
                span = min(span, LEAP * fewest / leaping[row])
                rate[row] = 0.0
        events += _exact_events(rows, rates, rate, flows, x, span, rng)
        for row in range(len(rate)):
            if leaping[row] > 0:
                mean = leaping[row] * span
                moved = np.floor(mean + math.sqrt(mean) * normal(rng) + uniform(rng))
                moved = max(-x[rows.table.target[row]], min(moved, x[rows.table.source[row]]))
                x[rows.table.source[row]] -= moved
                x[rows.table.target[row]] += moved
        duration -= span
    return events


@compiled
def _resampled(particles: np.ndarray, weights: np.ndarray, count: int, rng: np.ndarray) -> np.ndarray:
    """Systematically, by weights that add up to 1."""
    chosen = np.empty((count, particles.shape[1]))
    offset = uniform(rng)
    source = 0
    reached = weights[0]
    for k in range(count):
        while reached * count <= k + offset and source < len(weights) - 1:
            source += 1
            reached += weights[source]
        for part in range(particles.shape[1]):
            chosen[k, part] = particles[source, part]
    return chosen


@compiled
def follow(
    rows: Rows, rates: Rates, steps: Steps, numbers: np.ndarray, particles: np.ndarray, rng: np.ndarray
) -> tuple[float, np.ndarray, int]:
    """The log of the estimated likelihood, equally likely particles at the end, and the work in events.

    `numbers` says how many particles go on from the end of each step that has a count.
    """
    width = len(rows.party)
    work = np.empty((3, len(rows.table.source)))
    total = 0.0
    events = 0
    for step in range(len(steps.duration)):
        now = in_regime(rates, steps.regime[step])
        for k in range(len(particles)):
            events += _move(rows, now, particles[k], steps.duration[step], work, rng)
        if steps.counted[step] != UNCOUNTED:
            weights = np.empty(len(particles))
            chance = 0.0
            for k in range(len(particles)):
                party = 0
                for compartment in range(width):
                    party += rows.party[compartment] * int(particles[k, compartment])
                weights[k] = count_chance(steps.counted[step], party, rates.noise[ERROR])
                chance += weights[k]
            if chance <= 0:
                return -np.inf, particles, events
            total += math.log(chance / len(particles))
            for k in range(len(particles)):
                weights[k] /= chance
            particles = _resampled(particles, weights, numbers[step], rng)
        if steps.ends_quarter[step]:
            for k in range(len(particles)):
                for part in range(2):
                    particles[k, width + part] *= PERSISTENCE[part]
                    particles[k, width + part] += innovation(part, rates.noise) * normal(rng)
    return total, particles, events
