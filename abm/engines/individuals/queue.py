"""A queue of people by time, in which a step takes about as long however many wait: a radix heap.

The bits of a time that is not negative rise with it. An entry lies in the bucket of the first digit in which
its bits differ from `last`, a time that no entry is before. The first bucket that has any entries is spread
over those of later digits, until one is alone. Buckets are chains of chunks, so memory is read in order.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.timeline import blank_scalars, cache_padded_zeros, clear
from abm.engines.individuals.lists import Lists, fetch
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import leading_zeros, prefetch, signed, trailing_zeros, unsigned

DIGIT = unsigned(6)  # bits
SLOTS = unsigned(64)
LEVELS = 11
CHUNK = unsigned(16)
SOON = 128  # the people of a bucket with no more than so many are fetched into the cache
NEXT = 12  # and of one with no more than these, their contacts too
NOBODY = -1
ONE = unsigned(1)
ENTRY = np.dtype([("bits", np.uint64), ("person", np.uint64)])


class Queue(NamedTuple):
    entries: np.ndarray
    earlier: np.ndarray  # by chunk: that before it in its bucket, or the next that is free
    # By bucket:
    newest: np.ndarray  # chunk
    length: np.ndarray
    filled: np.ndarray  # by level, a bit for each bucket that has entries
    status: Any


def blank_queue(size: int) -> Queue:
    buckets = LEVELS * int(SLOTS)
    room = 2 * size + 64
    chunks = room // int(CHUNK) + buckets + 4
    status = blank_scalars(
        last=np.uint64, levels=np.uint64, free=np.uint64, unused=np.uint64, spare=int, room=int
    )
    status["room"] = room
    return Queue(
        entries=np.zeros(chunks * int(CHUNK), ENTRY),
        earlier=np.zeros(chunks, np.uint64),
        newest=np.zeros(buckets, np.uint64),
        length=np.zeros(buckets, np.uint64),
        filled=cache_padded_zeros(LEVELS, np.uint64),
        status=status,
    )


@inlined
def bits_of(time: float) -> Any:
    return np.float64(time).view(np.uint64)


@inlined
def time_of(bits: Any) -> float:
    return unsigned(bits).view(np.float64)


@inlined
def length_of(queue: Queue) -> int:
    return queue.status.room - queue.status.spare


@kernel
def empty(queue: Queue, now: float) -> None:
    clear(queue.length, len(queue.length))
    clear(queue.filled, LEVELS)
    status = queue.status
    status.last = bits_of(now)
    status.levels = 0
    status.free = 0  # chunk 0 stands for none
    status.unused = 1
    status.spare = status.room


@inlined
def _new_chunk(queue: Queue) -> Any:
    status = queue.status
    chunk = status.free
    if chunk:
        status.free = queue.earlier[chunk]
        return chunk
    status.unused += ONE
    return status.unused - ONE


@inlined
def _release(queue: Queue, chunk: Any) -> Any:
    """Returns the chunk before it."""
    earlier = queue.earlier[chunk]
    queue.earlier[chunk] = queue.status.free
    queue.status.free = chunk
    return earlier


@inlined
def _put(queue: Queue, bits: Any, person: Any) -> None:
    level = (unsigned(63) - leading_zeros((bits ^ queue.status.last) | ONE)) // DIGIT
    slot = (bits >> level * DIGIT) % SLOTS
    bucket = level * SLOTS + slot
    offset = queue.length[bucket] % CHUNK
    if not offset:
        chunk = _new_chunk(queue)
        queue.earlier[chunk] = queue.newest[bucket]
        queue.newest[bucket] = chunk
        queue.filled[level] |= ONE << slot
        queue.status.levels |= ONE << level
    entry = queue.entries[queue.newest[bucket] * CHUNK + offset]
    entry.bits = bits
    entry.person = person
    queue.length[bucket] += ONE


@inlined
def add(queue: Queue, time: float, person: int) -> None:
    """The time must not be before `last`, and `status.spare` must be positive."""
    queue.status.spare -= 1
    _put(queue, bits_of(time), unsigned(person))


@inlined
def _mark_empty(queue: Queue, level: Any, slot: Any) -> None:
    queue.length[level * SLOTS + slot] = 0
    queue.filled[level] ^= ONE << slot
    queue.status.levels ^= unsigned(queue.filled[level] == 0) << level


@kernel
def _spread(queue: Queue, level: Any, slot: Any, rows: np.ndarray, lists: Lists) -> None:
    bucket = level * SLOTS + slot
    left = queue.length[bucket]
    is_soon, is_next = left <= SOON, left <= NEXT
    chunk = queue.newest[bucket]
    _mark_empty(queue, level, slot)
    while left:
        count = (left - ONE) % CHUNK + ONE
        for index in range(chunk * CHUNK, chunk * CHUNK + count):
            entry = queue.entries[index]
            if is_soon:
                prefetch(rows, entry.person * unsigned(rows.shape[1]))
                fetch(lists, entry.person, is_next)
            _put(queue, entry.bits, entry.person)
        left -= count
        chunk = _release(queue, chunk)


@inlined
def take(queue: Queue, until: float, rows: np.ndarray, lists: Lists) -> int:
    """The first person, or NOBODY if there is none by `until`. Their time is then `status.last`.

    `rows` are by person. They and the `lists` will soon be read.
    """
    status = queue.status
    limit = bits_of(until)
    while status.levels:
        level = trailing_zeros(status.levels)
        slot = trailing_zeros(queue.filled[level])
        bucket = level * SLOTS + slot
        left = queue.length[bucket] - ONE
        chunk = queue.newest[bucket]
        if level and left:
            begins = ((status.last >> level * DIGIT) // SLOTS * SLOTS + slot) << level * DIGIT
            if begins > limit:
                break
            status.last = begins
            _spread(queue, level, slot, rows, lists)
            continue
        entry = queue.entries[chunk * CHUNK + left % CHUNK]
        if entry.bits > limit:
            break
        status.last = entry.bits
        status.spare += 1
        queue.length[bucket] = left
        if not left % CHUNK:
            queue.newest[bucket] = _release(queue, chunk)
        if not left:
            _mark_empty(queue, level, slot)
        return signed(entry.person)
    return NOBODY
