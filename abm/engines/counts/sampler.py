"""The kernel for well-mixed people, who need only be counted. Charismatic founders are classes of their own.

Each count gets a ceiling a little above it, which bounds every reaction's rate. Proposals arrive at the sum
of those bounds, and each is accepted with its true rate over its bound: exact thinning, with one draw of
time for a whole block. A block ends early, at that proposal's own time, if a count passes its ceiling.
Ceilings and block lengths depend only on the past.

A condition is watched by ceilings and floors so close that it cannot hold until a count passes one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.agenda import Agenda, measure_gaps
from abm.engines.common.random import arrivals, fill, fraction, order_statistic
from abm.engines.common.timeline import (
    blank_scalars,
    cache_padded_zeros,
    clear,
    goes_on,
    nobody_is_active,
    note_extinction,
    renew_classes,
    totals,
)
from abm.engines.counts.reactions import (
    CHANGES_STATE,
    CONTACT,
    LEAVES_MOVEMENT,
    LEAVES_PARTY,
    LINEAR,
    OWN,
    RESPONSE,
    SOURCE,
    TARGET,
    Reactions,
)
from ode._support.jit import inlined, kernel
from ode.model.responses import respond
from ode.model.table import NONE

LONGEST_BLOCK = 1024
UNCUT = -1  # in place of the proposal at which a block was cut short


class CountsWorkspace(NamedTuple):
    counts: np.ndarray  # by compartment, then N
    ceilings: np.ndarray
    floors: np.ndarray  # only where conditions are watched
    rng: np.ndarray
    bounds: np.ndarray  # running sums over reactions, from 0, padded to a power of two
    status: Any
    # By proposal:
    words: np.ndarray  # a random word, then the threshold that the product of two counts must pass
    marks: np.ndarray  # uniform below the last of `bounds`, then that threshold before it is rounded
    rows: np.ndarray  # the reaction in which the mark falls


def blank_workspace(reactions: Reactions) -> CountsWorkspace:
    everyone = len(reactions.membership)
    counts = cache_padded_zeros(everyone + 1, np.int64)
    counts[everyone] = reactions.start.sum()
    ceilings = cache_padded_zeros(everyone + 1, np.int64)
    ceilings[everyone] = counts[everyone]
    bounds = cache_padded_zeros(1 << len(reactions.rows).bit_length(), float)
    bounds[1:] = np.inf
    return CountsWorkspace(
        counts=counts,
        ceilings=ceilings,
        floors=cache_padded_zeros(everyone, np.int64),
        rng=cache_padded_zeros(4, np.uint64),
        bounds=bounds,
        status=blank_scalars(block_length=int),
        words=cache_padded_zeros(LONGEST_BLOCK, np.uint64),
        marks=np.zeros(LONGEST_BLOCK),
        rows=np.zeros(LONGEST_BLOCK, np.int64),
    )


@inlined
def _response(
    reactions: Reactions, responses: np.ndarray, rate_set: int, row: int, counts: np.ndarray
) -> float:
    """f(P) for a person whom this nonlinear row would move. It never falls as any count rises."""
    response = reactions.rows[row, RESPONSE]
    pressure = 0.0
    for compartment in range(len(reactions.membership)):
        others = counts[compartment] - (compartment == reactions.rows[row, SOURCE])
        pressure += reactions.weights[rate_set, response, compartment] * others
    return respond(responses[response], pressure)


@inlined
def _fence_in(workspace: CountsWorkspace, agenda: Agenda) -> None:
    """Share all but the last of each condition's gap among the counts that could close it."""
    counts = workspace.counts
    clear(workspace.floors, len(workspace.floors))
    for index in range(agenda.status.pending):
        condition = agenda.pending[index]
        room = np.int64((agenda.gap[condition] - 1) * agenda.per_weighted[condition])
        for compartment in range(len(workspace.floors)):
            weight = agenda.weights[condition, compartment]
            if weight > 0:
                workspace.ceilings[compartment] = min(
                    workspace.ceilings[compartment], counts[compartment] + room
                )
            elif weight < 0:
                workspace.floors[compartment] = max(workspace.floors[compartment], counts[compartment] - room)


@inlined
def _bound_rates(
    reactions: Reactions,
    rate_set: int,
    workspace: CountsWorkspace,
    responses: np.ndarray | None,
    agenda: Agenda | None,
) -> float:
    """Set the ceilings and the bounds that follow from them, and return the total bound."""
    ceilings = workspace.ceilings
    rows = reactions.rows
    for compartment in range(len(reactions.membership)):
        count = workspace.counts[compartment]
        headroom = min(count >> 2, int(math.sqrt(3 * count)) + (count >> 7))
        ceilings[compartment] = count + headroom
    if agenda is not None:
        _fence_in(workspace, agenda)
    bound = 0.0
    for row in range(len(rows)):
        most = reactions.rate[rate_set, row] * (ceilings[rows[row, SOURCE]] * ceilings[rows[row, CONTACT]])
        if responses is not None and rows[row, RESPONSE] != LINEAR:
            most *= _response(reactions, responses, rate_set, row, ceilings)
        bound += most
        workspace.bounds[row + 1] = bound
    return bound


@inlined
def _draw_proposals(rate: np.ndarray, workspace: CountsWorkspace, count: int, bound: float) -> None:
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
        marks[k] = (marks[k] - bounds[row]) / rate[row]
        workspace.words[k] = np.int64(marks[k])


@inlined
def _leaves_an_empty_group(reactions: Reactions, row: int, counts: np.ndarray) -> bool:
    """Whether this row takes people out of the party, or the movement, and that is empty."""
    party, movement = totals(counts, reactions.membership)
    rows = reactions.rows
    return (party == 0 and rows[row, LEAVES_PARTY] > 0) or (movement == 0 and rows[row, LEAVES_MOVEMENT] > 0)


@inlined
def _answer(workspace: CountsWorkspace, old: Any, new: Any) -> bool:
    """Change the contact. Returns whether a count has passed its ceiling or its floor, or is now 0."""
    counts = workspace.counts
    counts[old] -= 1
    counts[new] += 1
    return counts[new] > workspace.ceilings[new] or counts[old] < max(1, workspace.floors[old])


@inlined
def _apply_proposals(
    reactions: Reactions,
    rate_set: int,
    workspace: CountsWorkspace,
    count: int,
    responses: np.ndarray | None,
    answers: np.ndarray | None,
    agenda: Agenda | None,
) -> tuple[int, int]:
    """Returns the events, and the proposal at which a ceiling, a floor or an extinction cut the block short.

    Acceptance is a factor of 0 or 1, since a branch on it could not be predicted.
    """
    counts = workspace.counts
    rows = reactions.rows
    events = 0
    for k in range(count):
        row = np.uint64(workspace.rows[k])
        old = rows[row, SOURCE]
        new = rows[row, TARGET]
        pairs = counts[old] * (counts[rows[row, CONTACT]] - np.int64(rows[row, OWN]))
        accepted = np.int64(np.int64(workspace.words[k]) < pairs)
        if responses is not None and rows[row, RESPONSE] != LINEAR:
            factor = _response(reactions, responses, rate_set, row, counts)
            accepted = np.int64(workspace.marks[k] < pairs * factor)
        remaining = counts[old] - accepted
        counts[old] = remaining
        counts[new] += accepted
        events += np.int64(rows[row, CHANGES_STATE]) & accepted
        if answers is not None and accepted and answers[row] != NONE:
            events += 1
            if _answer(workspace, rows[row, CONTACT], answers[row]) or remaining == 0:
                return events, k
        if counts[new] > workspace.ceilings[new]:
            return events, k
        floor = 0
        if agenda is not None:
            floor = workspace.floors[old]
        if remaining <= floor and (
            remaining < floor or (floor == 0 and _leaves_an_empty_group(reactions, row, counts))
        ):
            return events, k
    return events, UNCUT


@kernel
def advance(
    reactions: Reactions,
    rate_set: int,
    workspace: CountsWorkspace,
    now: float,
    end: float,
    ends: np.ndarray,
    control: np.ndarray,
    responses: np.ndarray | None,
    answers: np.ndarray | None,
    agenda: Agenda | None,
) -> tuple[float, int]:
    """Run from `now` to `end`, or until a condition holds. Returns the time reached and the events."""
    rng = workspace.rng
    rate = reactions.rate[rate_set]
    classes = len(reactions.shares)
    length = workspace.status.block_length
    size = workspace.counts[len(reactions.membership)]
    events = 0
    while now < end and goes_on(control, now):
        if reactions.inert and nobody_is_active(workspace.counts, classes, size):
            renew_classes(rng, workspace.counts, reactions.shares, reactions.redraw[rate_set] * (end - now))
            now = end
            break
        bound = _bound_rates(reactions, rate_set, workspace, responses, agenda)
        count, inside, later = arrivals(rng, length, bound, now, end)
        _draw_proposals(rate, workspace, count, bound)
        block_events, cut = _apply_proposals(
            reactions, rate_set, workspace, count, responses, answers, agenda
        )
        events += block_events
        used_up = count == length
        if cut != UNCUT:
            later = now + (later - now) * order_statistic(rng, cut + 1, inside)
            party, movement = totals(workspace.counts, reactions.membership)
            note_extinction(ends, party, movement, later)
            used_up = cut + 1 == length
            length = max(1, min(length, (length + cut) >> 1))
        if used_up:
            length = min(LONGEST_BLOCK, length + 1 + (length >> 1))
        now = later
        if agenda is not None and measure_gaps(agenda, workspace.counts):
            break
    workspace.status.block_length = length
    return now, events
