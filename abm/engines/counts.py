"""The kernel for well-mixed people without charisma, who need only be counted."""

from typing import NamedTuple

import numpy as np

from abm.engines.draws import add_multinomial, arrivals, fill, fraction, order_statistic, reseed
from abm.engines.shared import (
    TICKS,
    Record,
    Timeline,
    copy,
    note_extinction,
    redraw_rates,
    renew_classes,
    stopped,
    totals,
)
from abm.world import World
from ode.jit import kernel
from ode.parameters import class_shares
from ode.table import transitions

LONGEST_BLOCK = 1024


class Reactions(NamedTuple):
    """The table, with rates by period and over N. An extra compartment of N catalyses spontaneous rows."""

    source: np.ndarray
    target: np.ndarray
    catalyst: np.ndarray
    rate: np.ndarray
    redraw: np.ndarray
    shares: np.ndarray
    start: np.ndarray  # S, V, M


class Tally(NamedTuple):
    counts: np.ndarray
    rng: np.ndarray
    bounds: np.ndarray  # running sums, from 0, padded to a power of two
    words: np.ndarray
    block: np.ndarray  # the current length of a block


def reactions(world: World) -> Reactions:
    tables = [transitions(parameters) for _, parameters in world.periods]
    rates, shares = np.array([table.rate for table in tables]), class_shares(world.parameters)
    used = rates.any(axis=0) & (tables[0].source != tables[0].target)
    source, target, catalyst, _ = tables[0].rows(used)
    catalyst = np.where(catalyst < 0, 3 * len(shares), catalyst)
    start = np.array([world.size - world.voters - world.members, world.voters, world.members])
    source, target, catalyst = (column.astype(np.uint8) for column in (source, target, catalyst))
    rate = np.ascontiguousarray(rates[:, used] / world.size)
    return Reactions(source, target, catalyst, rate, redraw_rates(world.periods), shares, start)


def blank_tally(rules: Reactions) -> Tally:
    counts = np.zeros(3 * len(rules.shares) + 1, np.int64)
    counts[-1] = rules.start.sum()
    bounds = np.full(max(8, 1 << len(rules.source).bit_length()), np.inf)
    return Tally(
        counts, np.zeros(4, np.uint64), bounds, np.zeros(LONGEST_BLOCK, np.uint64), np.ones(1, np.int64)
    )


@kernel
def advance(
    rules: Reactions, period: int, tally: Tally, now: float, end: float, ends: np.ndarray, signal: np.ndarray
) -> int:
    """Run from `now` to `end`, and return the number of events.

    Within a block of L proposals no count can rise by more than L - 1, which bounds every row's rate.
    Proposals arrive at the sum of those bounds, and each is accepted with its true rate over its bound:
    exact thinning, with one draw of time for the whole block. L depends only on the past. It grows while
    the bounds are tight, and at L = 1 this is Gillespie's direct method.
    """
    source, target, catalyst, rate = rules.source, rules.target, rules.catalyst, rules.rate[period]
    counts, rng, bounds, words = tally.counts, tally.rng, tally.bounds, tally.words
    classes, length, events = len(rules.shares), tally.block[0], 0
    size, first_member = counts[3 * classes], 2 * classes
    members, movement = totals(counts, classes)
    bounds[0] = 0.0
    while now < end and not stopped(signal):  # type: ignore[call-arg]
        if movement == 0:
            renew_classes(rng, counts, rules.shares, rules.redraw[period] * (end - now))
            break
        bound = true = 0.0
        for r in range(len(source)):
            a, c = source[r], catalyst[r]
            if members > 0 or not (a >= first_member or first_member <= c < 3 * classes):
                true += rate[r] * (counts[a] * counts[c])
                bound += rate[r] * (min(counts[a] + length - 1, size) * min(counts[c] + length - 1, size))
            bounds[r + 1] = bound
        count, inside, later = arrivals(rng, length, bound, now, end)
        fill(rng, words, count)
        for k in range(count):
            mark = fraction(words[k]) * bound
            row, half = np.uint64(0), np.uint64(len(bounds) >> 1)
            while half:
                row += half * np.uint64(bounds[row + half] <= mark)
                half >>= np.uint64(1)
            old, new = source[row], target[row]
            if mark - bounds[row] < rate[row] * (counts[old] * counts[catalyst[row]]):
                counts[old] -= 1
                counts[new] += 1
                joined = np.int64(new >= first_member) - np.int64(old >= first_member)
                moved = np.int64(new >= classes) - np.int64(old >= classes)
                members += joined  # type: ignore[assignment]
                movement += moved  # type: ignore[assignment]
                events += (joined | moved) & 1  # type: ignore[assignment]
                if members == 0 and (joined < 0 or (movement == 0 and moved < 0)):
                    time = now + (later - now) * order_statistic(rng, k + 1, inside)
                    note_extinction(ends, members, movement, time)
        now = later
        if bound > 2.0 * true:
            length = max(1, length >> 1)
        elif bound <= 1.35 * true:
            length = min(LONGEST_BLOCK, 2 * length)
    tally.block[0] = length
    return events


@kernel
def populate(rules: Reactions, tally: Tally) -> None:
    classes = len(rules.shares)
    tally.counts[: 3 * classes] = 0
    for state in range(3):
        add_multinomial(tally.rng, rules.start[state], rules.shares, tally.counts, state * classes)


@kernel
def run(
    rules: Reactions,
    tally: Tally,
    plan: Timeline,
    key: np.ndarray,
    first: int,
    record: Record,
    carried: np.ndarray,
    resume: bool,
    signal: np.ndarray,
) -> None:
    """Fill `record` with replicates `first` onward.

    If `carried` has rows, it receives each one's counts at the end, and with `resume` it gives them at
    the start.
    """
    counts, width = tally.counts, len(tally.counts) - 1
    for r in range(len(record.events)):
        reseed(tally.rng, key, first + r)
        tally.block[0] = 1
        if resume:
            copy(carried[r], counts, width)
        else:
            populate(rules, tally)
        members, movement = totals(counts, len(rules.shares))
        ends, now = record.ends[r], plan.stops[0]
        note_extinction(ends, members, movement, now)
        for k in range(len(plan.stops)):
            record.events[r] += advance(rules, plan.period[k], tally, now, plan.stops[k], ends, signal)
            now = plan.stops[k]
            signal[TICKS] += 1
            if plan.row[k] >= 0:
                copy(counts, record.counts[r, plan.row[k]], width)
        if len(carried):
            copy(counts, carried[r], width)
