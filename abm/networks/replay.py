"""Ties that come and go, as a record of timed contacts gives them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ode._support.checks import InputError
from ode._support.jit import compiled


class Spells(NamedTuple):
    """A tie from each tail to its head, from its start up to its end."""

    tail: np.ndarray
    head: np.ndarray
    start: np.ndarray
    end: np.ndarray
    weight: np.ndarray  # empty if all have 1


@dataclass(frozen=True, eq=False)
class Replay:
    """Its spells are in order of starting, in the model's time. No two of one tie overlap."""

    spells: Spells
    by_end: np.ndarray  # their positions, in order of ending
    span: float
    repeats: bool
    origin: float  # the first start, in the file's units

    def __len__(self) -> int:
        return len(self.by_end)

    def at(self, time: float) -> np.ndarray:
        """The positions of the spells that are under way."""
        time = time % self.span if self.repeats else time
        return np.flatnonzero((self.spells.start <= time) & (time < self.spells.end))

    def switches(self) -> np.ndarray:
        """The times at which any tie comes or goes, from 0 to the span."""
        return np.union1d(self.spells.start, self.spells.end)

    def time_together(self, edges: np.ndarray) -> np.ndarray:
        """The mean number of ties between each two of these times, which cover the record."""
        total = np.zeros(len(edges))
        for times, sign in ((self.spells.start, 1), (self.spells.end[self.by_end], -1)):
            passed = np.searchsorted(times, edges)
            total += sign * (passed * edges - np.append(0, np.cumsum(times))[passed])
        return (np.diff(total) / np.diff(edges)).clip(0)

    def gaps(self) -> np.ndarray:
        """The length of each spell of time without any tie."""
        waits = np.append(self.spells.start, self.span) - np.append(0, np.maximum.accumulate(self.spells.end))
        return waits[waits > 0]

    def most_at_once(self) -> int:
        return _most_at_once(self.spells.start, self.spells.end, self.by_end)


@compiled
def _most_at_once(start: np.ndarray, end: np.ndarray, by_end: np.ndarray) -> int:
    most = ended = 0
    for begun in range(len(start)):
        while end[by_end[ended]] < start[begun]:
            ended += 1
        most = max(most, begun + 1 - ended)
    return most


@compiled
def _joined(spells: Spells) -> int:
    """Join a tie's spells that touch or overlap, and have one weight. Returns how many are left."""
    tail, head, start, end, weight = spells
    kept = 0
    for k in range(1, len(tail)):
        is_same = tail[k] == tail[kept] and head[k] == head[kept]
        if is_same and start[k] <= end[kept] and (len(weight) == 0 or weight[k] == weight[kept]):
            end[kept] = max(end[kept], end[k])
            continue
        kept += 1
        tail[kept], head[kept], start[kept], end[kept] = tail[k], head[k], start[k], end[k]
        if len(weight):
            weight[kept] = weight[k]
    return kept + 1


def _envelope(start: np.ndarray, end: np.ndarray, weight: np.ndarray) -> Iterator[tuple[float, float, float]]:
    """One tie's spells, cut up so that each moment has the greatest weight."""
    times = np.union1d(start, end)
    greatest = np.zeros(len(times) - 1)
    for low, high, own in zip(
        np.searchsorted(times, start), np.searchsorted(times, end), weight, strict=True
    ):
        greatest[low:high] = greatest[low:high].clip(own)
    return (piece for piece in zip(times[:-1], times[1:], greatest, strict=True) if piece[2])


def first_of_each_tie(spells: Spells) -> np.ndarray:
    """Where each tie's spells begin, if they are together."""
    is_new = (spells.tail[1:] != spells.tail[:-1]) | (spells.head[1:] != spells.head[:-1])
    return np.flatnonzero(np.append(True, is_new))


def _without_overlaps(spells: Spells) -> Spells:
    """After `_joined`, only spells of different weights overlap."""
    first = np.append(first_of_each_tie(spells), len(spells.tail))
    tie = np.repeat(np.arange(len(first) - 1), np.diff(first))
    clashing = np.unique(tie[1:][(tie[1:] == tie[:-1]) & (spells.start[1:] < spells.end[:-1])])
    if not len(clashing):
        return spells
    pieces = [
        (spells.tail[low], spells.head[low], *piece)
        for low, high in zip(first[clashing], first[clashing + 1], strict=True)
        for piece in _envelope(*(column[low:high] for column in spells[2:]))
    ]
    kept = ~np.isin(tie, clashing)
    added = zip(spells, zip(*pieces, strict=True), strict=True)
    return Spells._make(np.append(old[kept], np.array(new, old.dtype)) for old, new in added)


def _reorder(spells: Spells, order: np.ndarray) -> None:
    """In place, a column at a time, to need little memory."""
    for column in spells:
        if len(column):
            column[:] = column[order]


def merged(spells: Spells) -> Spells:
    """With each tie's spells together, and none overlapping. The arrays given are used up."""
    _reorder(spells, np.lexsort((spells.start, spells.head, spells.tail)))
    count = _joined(spells)
    spells = Spells._make(column[:count] for column in spells)
    return _without_overlaps(spells) if len(spells.weight) else spells


def replay_of(spells: Spells, origin: float, last: float, scale: float, *, repeats: bool) -> Replay:
    """From `merged` spells in a file's units, of which `scale` make one of the model's. They are used up."""
    _reorder(spells, np.argsort(spells.start, kind="stable"))
    for times in (spells.start, spells.end):
        times -= origin
        times /= scale
    if not (spells.start < spells.end).all():
        raise InputError("some contacts are too brief to tell their start from their end; round the times")
    by_end = np.argsort(spells.end, kind="stable").astype(np.int32)
    return Replay(spells, by_end, (last - origin) / scale, repeats, origin)
