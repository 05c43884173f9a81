"""The kernel for well-mixed people without charisma, who need only be counted."""

import math
from typing import NamedTuple

import numpy as np

from abm.engines.draws import add_multinomial, arrivals, fill, fraction, order_statistic, reseed
from abm.engines.shared import (
    TICKS,
    Record,
    Timeline,
    cache_padded_zeros,
    copy,
    note_extinction,
    redraw_rates,
    renew_classes,
    stopped,
    totals,
)
from abm.population.setup import SimulationSetup
from ode._support.jit import kernel
from ode.model.parameters import class_shares
from ode.model.table import transitions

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


class CountsWorkspace(NamedTuple):
    counts: np.ndarray
    ceilings: np.ndarray
    rng: np.ndarray
    bounds: np.ndarray  # running sums, from 0, padded to a power of two
    words: np.ndarray
    marks: np.ndarray
    rows: np.ndarray
    drawn: np.ndarray  # each proposal's source, target and catalyst
    block: np.ndarray  # the current length of a block


def reactions(setup: SimulationSetup) -> Reactions:
    tables = [transitions(parameters) for _, parameters in setup.periods]
    rates, shares = np.array([table.rate for table in tables]), class_shares(setup.parameters)
    used = rates.any(axis=0) & (tables[0].source != tables[0].target)
    source, target, catalyst, _ = tables[0].rows(used)
    catalyst = np.where(catalyst < 0, 3 * len(shares), catalyst)
    start = np.array([setup.size - setup.voters - setup.members, setup.voters, setup.members])
    source, target, catalyst = (column.astype(np.uint8) for column in (source, target, catalyst))
    rate = np.ascontiguousarray(rates[:, used] / setup.size)
    return Reactions(source, target, catalyst, rate, redraw_rates(setup.periods), shares, start)


def blank_workspace(rules: Reactions) -> CountsWorkspace:
    counts, bounds = (
        cache_padded_zeros(3 * len(rules.shares) + 1, np.int64),
        cache_padded_zeros(1 << len(rules.source).bit_length(), float),
    )
    counts[-1], bounds[:] = rules.start.sum(), np.inf
    words, drawn = cache_padded_zeros(LONGEST_BLOCK, np.uint64), np.zeros((LONGEST_BLOCK, 4), np.uint8)
    return CountsWorkspace(
        counts,
        cache_padded_zeros(len(counts), np.int64),
        cache_padded_zeros(4, np.uint64),
        bounds,
        words,
        np.zeros(LONGEST_BLOCK),
        np.zeros(LONGEST_BLOCK, np.int64),
        drawn,
        cache_padded_zeros(1, np.int64),
    )


@kernel
def advance(
    rules: Reactions,
    period: int,
    workspace: CountsWorkspace,
    now: float,
    end: float,
    ends: np.ndarray,
    control: np.ndarray,
) -> int:
    """Run from `now` to `end`, and return the number of events.

    Each count gets a ceiling a little above it, which bounds every row's rate. Proposals arrive at the sum
    of those bounds, and each is accepted with its true rate over its bound: exact thinning, with one draw
    of time for a whole block. A block ends early, at that proposal's own time, if a count passes its
    ceiling. Ceilings and block lengths depend only on the past.
    """
    source, target, catalyst, rate = rules.source, rules.target, rules.catalyst, rules.rate[period]
    counts, ceilings, rng, bounds, words = (
        workspace.counts,
        workspace.ceilings,
        workspace.rng,
        workspace.bounds,
        workspace.words,
    )
    marks, rows = workspace.marks, workspace.rows
    classes, length, events, drawn = len(rules.shares), workspace.block[0], 0, workspace.drawn
    members, movement = totals(counts, classes)
    bounds[0], ceilings[3 * classes] = 0.0, counts[3 * classes]
    while now < end and not stopped(control):
        if movement == 0:
            renew_classes(rng, counts, rules.shares, rules.redraw[period] * (end - now))
            break
        for c in range(3 * classes):
            ceilings[c] = counts[c] + min(counts[c] >> 2, int(math.sqrt(3 * counts[c])) + (counts[c] >> 7))
        bound = 0.0
        for r in range(len(source)):
            bound += rate[r] * (ceilings[source[r]] * ceilings[catalyst[r]])
            bounds[r + 1] = bound
        count, inside, later = arrivals(rng, length, bound, now, end)
        fill(rng, words, count)
        # These passes do not depend on the counts, so they use vector instructions.
        for k in range(count):
            marks[k], rows[k] = fraction(words[k]) * bound, 0
        half = len(bounds) >> 1
        while half:
            for k in range(count):
                rows[k] += half * (bounds[np.uint64(rows[k] + half)] <= marks[k])
            half >>= 1
        for k in range(count):
            row = np.uint64(rows[k])
            words[k] = np.int64((marks[k] - bounds[row]) / rate[row])
            drawn[k, 0], drawn[k, 1], drawn[k, 2] = source[row], target[row], catalyst[row]
        whole = count == length
        for k in range(count):
            old, new = drawn[k, 0], drawn[k, 1]
            accepted = np.int64(np.int64(words[k]) < counts[old] * counts[drawn[k, 2]])
            counts[old] -= accepted
            counts[new] += accepted
            joined = accepted * (np.int64(new >= 2 * classes) - np.int64(old >= 2 * classes))
            moved = accepted * (np.int64(new >= classes) - np.int64(old >= classes))
            members, movement, events = members + joined, movement + moved, events + ((joined | moved) & 1)
            if counts[new] > ceilings[new] or (members == 0 and (joined < 0 or movement == 0)):
                later = now + (later - now) * order_statistic(rng, k + 1, inside)
                note_extinction(ends, members, movement, later)
                length, whole = max(1, min(length, (length + k) >> 1)), k + 1 == length
                break
        now = later
        if whole:
            length = min(LONGEST_BLOCK, length + 1 + (length >> 1))
    workspace.block[0] = length
    return events


@kernel
def populate(rules: Reactions, workspace: CountsWorkspace) -> None:
    classes = len(rules.shares)
    workspace.counts[: 3 * classes] = 0
    for state in range(3):
        add_multinomial(workspace.rng, rules.start[state], rules.shares, workspace.counts, state * classes)


@kernel
def run(
    rules: Reactions,
    workspace: CountsWorkspace,
    plan: Timeline,
    key: np.ndarray,
    first: int,
    record: Record,
    carried: np.ndarray,
    resume: bool,
    control: np.ndarray,
) -> None:
    """Fill `record` with replicates `first` onward.

    If `carried` has rows, it receives each one's counts at the end, and with `resume` it gives them at
    the start.
    """
    counts, width = workspace.counts, len(workspace.counts) - 1
    for r in range(len(record.events)):
        reseed(workspace.rng, key, first + r)
        workspace.block[0] = 1
        if resume:
            copy(carried[r], counts, width)
        else:
            populate(rules, workspace)
        members, movement = totals(counts, len(rules.shares))
        ends, now = record.ends[r], plan.stops[0]
        note_extinction(ends, members, movement, now)
        for k in range(len(plan.stops)):
            record.events[r] += advance(rules, plan.period[k], workspace, now, plan.stops[k], ends, control)
            now = plan.stops[k]
            control[TICKS] += 1
            if plan.row[k] >= 0:
                copy(counts, record.counts[r, plan.row[k]], width)
        if len(carried):
            copy(counts, carried[r], width)
