"""The kernel for well-mixed people without charisma, who need only be counted.

Each count gets a ceiling a little above it, which bounds every reaction's rate. Proposals arrive at the sum
of those bounds, and each is accepted with its true rate over its bound: exact thinning, with one draw of
time for a whole block. A block ends early, at that proposal's own time, if a count passes its ceiling.
Ceilings and block lengths depend only on the past.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.engines.draws import add_multinomial, arrivals, fill, fraction, order_statistic, reseed
from abm.engines.shared import (
    COUNTS,
    TICKS,
    UNRECORDED,
    VALUE,
    Batch,
    Record,
    cache_padded_zeros,
    change_in_totals,
    copy,
    note_extinction,
    redraw_rate,
    renew_classes,
    stopped,
    totals,
)
from abm.population.setup import SimulationSetup
from ode._support.jit import inlined, kernel
from ode.model.parameters import class_shares
from ode.model.table import STATES, transitions

LONGEST_BLOCK = 1024
SOURCE, TARGET, CATALYST = range(3)  # the columns of CountsWorkspace.proposals
UNCUT = -1  # in place of the proposal at which a block was cut short


class Reactions(NamedTuple):
    """The table, with rates by period and over N. An extra compartment of N catalyses spontaneous rows."""

    source: np.ndarray
    target: np.ndarray
    catalyst: np.ndarray
    rate: np.ndarray
    redraw: np.ndarray  # by period: the rate at which a susceptible's class is drawn again
    shares: np.ndarray  # of the classes
    start: np.ndarray  # the count in each state


class CountsWorkspace(NamedTuple):
    counts: np.ndarray  # by compartment, then N
    ceilings: np.ndarray
    rng: np.ndarray
    bounds: np.ndarray  # running sums over reactions, from 0, padded to a power of two
    block_length: np.ndarray  # one number
    # By proposal:
    words: np.ndarray  # a random word, then the threshold that the product of two counts must pass
    marks: np.ndarray  # uniform below the last of `bounds`
    rows: np.ndarray  # the reaction in which the mark falls
    proposals: np.ndarray  # its SOURCE, TARGET and CATALYST, padded to four bytes


def reactions_of(setup: SimulationSetup) -> Reactions:
    tables = [transitions(parameters) for _, parameters in setup.periods]
    rates = np.array([table.rate for table in tables])
    used = rates.any(axis=0) & (tables[0].source != tables[0].target)
    table = tables[0].rows(used)
    shares = class_shares(setup.parameters)
    everyone = len(STATES) * len(shares)
    return Reactions(
        source=table.source.astype(np.uint8),
        target=table.target.astype(np.uint8),
        catalyst=np.where(table.catalyst < 0, everyone, table.catalyst).astype(np.uint8),
        rate=np.ascontiguousarray(rates[:, used] / setup.size),
        redraw=np.array([redraw_rate(parameters) for _, parameters in setup.periods]),
        shares=shares,
        start=np.array([setup.size - setup.voters - setup.members, setup.voters, setup.members]),
    )


def blank_workspace(reactions: Reactions) -> CountsWorkspace:
    everyone = len(STATES) * len(reactions.shares)
    counts = cache_padded_zeros(everyone + 1, np.int64)
    counts[everyone] = reactions.start.sum()
    ceilings = cache_padded_zeros(everyone + 1, np.int64)
    ceilings[everyone] = counts[everyone]
    bounds = cache_padded_zeros(1 << len(reactions.source).bit_length(), float)
    bounds[1:] = np.inf
    return CountsWorkspace(
        counts=counts,
        ceilings=ceilings,
        rng=cache_padded_zeros(4, np.uint64),
        bounds=bounds,
        block_length=cache_padded_zeros(1, np.int64),
        words=cache_padded_zeros(LONGEST_BLOCK, np.uint64),
        marks=np.zeros(LONGEST_BLOCK),
        rows=np.zeros(LONGEST_BLOCK, np.int64),
        proposals=np.zeros((LONGEST_BLOCK, 4), np.uint8),
    )


@inlined
def _bound_rates(reactions: Reactions, rate: np.ndarray, workspace: CountsWorkspace) -> float:
    """Set the ceilings and the bounds that follow from them, and return the total bound."""
    ceilings = workspace.ceilings
    for compartment in range(len(STATES) * len(reactions.shares)):
        count = workspace.counts[compartment]
        headroom = min(count >> 2, int(math.sqrt(3 * count)) + (count >> 7))
        ceilings[compartment] = count + headroom
    bound = 0.0
    for row in range(len(reactions.source)):
        bound += rate[row] * (ceilings[reactions.source[row]] * ceilings[reactions.catalyst[row]])
        workspace.bounds[row + 1] = bound
    return bound


@inlined
def _draw_proposals(
    reactions: Reactions, rate: np.ndarray, workspace: CountsWorkspace, count: int, bound: float
) -> None:
    """These passes do not depend on the counts, so they use vector instructions."""
    bounds = workspace.bounds
    marks = workspace.marks
    rows = workspace.rows
    fill(workspace.rng, workspace.words, count)
    for k in range(count):
        marks[k] = fraction(workspace.words[k]) * bound
        rows[k] = 0
    half = len(bounds) >> 1
    while half:  # a binary search for all the marks at once
        for k in range(count):
            rows[k] += half * (bounds[np.uint64(rows[k] + half)] <= marks[k])
        half >>= 1
    for k in range(count):
        row = np.uint64(rows[k])
        workspace.words[k] = np.int64((marks[k] - bounds[row]) / rate[row])
        workspace.proposals[k, SOURCE] = reactions.source[row]
        workspace.proposals[k, TARGET] = reactions.target[row]
        workspace.proposals[k, CATALYST] = reactions.catalyst[row]


@inlined
def _apply_proposals(workspace: CountsWorkspace, classes: int, count: int) -> tuple[int, int]:
    """Returns the events, and the proposal at which a ceiling or an extinction cut the block short.

    Acceptance is a factor of 0 or 1, since a branch on it could not be predicted.
    """
    counts = workspace.counts
    members, movement = totals(counts, classes)
    events = 0
    for k in range(count):
        old = workspace.proposals[k, SOURCE]
        new = workspace.proposals[k, TARGET]
        catalyst = workspace.proposals[k, CATALYST]
        accepted = np.int64(np.int64(workspace.words[k]) < counts[old] * counts[catalyst])
        counts[old] -= accepted
        counts[new] += accepted
        joined, activated = change_in_totals(old, new, classes)
        joined *= accepted
        activated *= accepted
        members += joined
        movement += activated
        events += (joined | activated) & 1
        if counts[new] > workspace.ceilings[new] or (members == 0 and (joined < 0 or movement == 0)):
            return events, k
    return events, UNCUT


@kernel
def advance(
    reactions: Reactions,
    period: int,
    workspace: CountsWorkspace,
    now: float,
    end: float,
    ends: np.ndarray,
    control: np.ndarray,
) -> int:
    """Run from `now` to `end`, and return the number of events."""
    rng = workspace.rng
    rate = reactions.rate[period]
    classes = len(reactions.shares)
    length = workspace.block_length[VALUE]
    members, movement = totals(workspace.counts, classes)
    events = 0
    while now < end and not stopped(control):
        if movement == 0:
            renew_classes(rng, workspace.counts, reactions.shares, reactions.redraw[period] * (end - now))
            break
        bound = _bound_rates(reactions, rate, workspace)
        count, inside, later = arrivals(rng, length, bound, now, end)
        _draw_proposals(reactions, rate, workspace, count, bound)
        block_events, cut = _apply_proposals(workspace, classes, count)
        events += block_events
        used_up = count == length
        if cut != UNCUT:
            later = now + (later - now) * order_statistic(rng, cut + 1, inside)
            members, movement = totals(workspace.counts, classes)
            note_extinction(ends, members, movement, later)
            used_up = cut + 1 == length
            length = max(1, min(length, (length + cut) >> 1))
        if used_up:
            length = min(LONGEST_BLOCK, length + 1 + (length >> 1))
        now = later
    workspace.block_length[VALUE] = length
    return events


@kernel
def populate(reactions: Reactions, workspace: CountsWorkspace) -> None:
    classes = len(reactions.shares)
    counts = workspace.counts
    counts[: len(STATES) * classes] = 0
    for state in range(len(STATES)):
        add_multinomial(workspace.rng, reactions.start[state], reactions.shares, counts, state * classes)


@kernel
def run(
    reactions: Reactions, workspace: CountsWorkspace, batch: Batch, record: Record, snapshots: np.ndarray
) -> None:
    """Fill `record`. If `snapshots` has rows, it receives each replicate's counts at the end."""
    timeline = batch.timeline
    counts = workspace.counts
    compartments = len(counts) - 1
    for replicate in range(len(record.events)):
        reseed(workspace.rng, batch.key, batch.first + replicate)
        workspace.block_length[VALUE] = 1
        if batch.resume:
            copy(snapshots[replicate], counts, compartments)
        else:
            populate(reactions, workspace)
        ends = record.ends[replicate]
        now = timeline.stops[0]
        members, movement = totals(counts, len(reactions.shares))
        note_extinction(ends, members, movement, now)
        for stop, end in enumerate(timeline.stops):
            period = timeline.period[stop]
            record.events[replicate] += advance(reactions, period, workspace, now, end, ends, batch.control)
            now = end
            batch.control[TICKS] += 1
            if timeline.row[stop] != UNRECORDED:
                copy(counts, record.counts[replicate, timeline.row[stop]], compartments)
        record.kernel_events[replicate, COUNTS] = record.events[replicate]
        if len(snapshots):
            copy(counts, snapshots[replicate], compartments)
