"""Drawing a block of the dense kernel's proposals, in passes that do not depend on anyone's state."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from abm.engines.common.contacts import EDGE, HALF_WORD, MIXED, Adjacency, Contacts
from abm.engines.common.random import scaled
from ode._support.jit import inlined, kernel

BLOCK = 1024


class Proposals(NamedTuple):
    """Scratch space for one block."""

    # Everyone's first random word, then their second, then room for their entries of the alias table.
    # The lowest byte of a first word is kept for the bin of the look-up table.
    words: np.ndarray
    person: np.ndarray
    arc: np.ndarray
    contact: np.ndarray  # a person or nobody; until the last pass, all ones if there is an arc and else 0
    shift: np.ndarray  # with charisma, what to add to the contact's compartment to get the look-up's column
    before: np.ndarray  # the person's compartment
    after: np.ndarray
    # For the listed kernel:
    slot: np.ndarray
    mark: np.ndarray
    listed: np.ndarray  # who was in that slot
    seen: np.ndarray  # their compartment and the contact's, a byte each


def blank_proposals() -> Proposals:
    return Proposals(
        words=np.zeros(3 * BLOCK, np.uint64),
        person=np.zeros(BLOCK, np.uint32),
        arc=np.zeros(BLOCK, np.uint32),
        contact=np.zeros(BLOCK, np.uint32),
        shift=np.zeros(BLOCK, np.uint16),
        before=np.zeros(BLOCK, np.uint8),
        after=np.zeros(BLOCK, np.uint8),
        slot=np.zeros(BLOCK, np.uint32),
        mark=np.zeros(BLOCK),
        listed=np.zeros(BLOCK, np.uint32),
        seen=np.zeros(BLOCK, np.uint16),
    )


@inlined
def _draw_any_arc(size: int, arcs: int, arc_share: float, block: Proposals, count: int) -> None:
    """Edge coupling: a share of proposals take a uniform arc, and the rest a uniform person."""
    second_words = block.words[count:]
    cut = uint64(arc_share * 2.0**56)
    for k in range(count):
        word = second_words[k]
        has_arc = np.uint32(-np.int64((block.words[k] >> uint64(8)) < cut))
        block.contact[k] = has_arc
        block.person[k] = scaled(word, size)
        block.arc[k] = scaled(word, arcs) & has_arc
        second_words[k] = word * uint64(arcs)


@inlined
def _draw_own_arc(size: int, inward: Adjacency, block: Proposals, count: int) -> None:
    """Share coupling: a uniform person, and a uniform one of their arcs."""
    second_words = block.words[count:]
    arc_end = block.contact
    for k in range(count):
        block.person[k] = scaled(block.words[k], size)
    for k in range(count):  # a pass of nothing but loads has the most cache misses under way at once
        person = block.person[k]
        block.arc[k] = inward.first[person]
        arc_end[k] = inward.first[person + uint64(1)]
    for k in range(count):
        degree = uint64(arc_end[k] - block.arc[k])
        block.contact[k] = -np.int64(degree > 0)
        block.arc[k] = (block.arc[k] + scaled(second_words[k], degree)) & block.contact[k]
        second_words[k] *= degree


@kernel
def follow_alias(
    alias: np.ndarray, fine_cut: np.ndarray, arc: np.ndarray, marks: np.ndarray, count: int
) -> None:
    """Turn uniform arcs into arcs by weight. `marks` has a uniform word for each, then as much room."""
    entries = marks[count:]
    for k in range(count):
        entries[k] = alias[arc[k]]
    any_tied = False
    for k in range(count):
        any_tied |= (marks[k] ^ entries[k]) >> HALF_WORD == 0
    if any_tied:
        for k in range(count):
            if (marks[k] ^ entries[k]) >> HALF_WORD == 0 and np.uint32(marks[k]) < fine_cut[arc[k]]:
                entries[k] = arc[k]
    for k in range(count):
        to_alias = uint64(marks[k] >> HALF_WORD >= entries[k] >> HALF_WORD)
        arc[k] ^= (arc[k] ^ entries[k]) * to_alias


@inlined
def draw_pairs(contacts: Contacts, arc_share: float, block: Proposals, count: int) -> None:
    """Turn each proposal's two random words into a person and a contact. Masks stand in for branches."""
    size = uint64(contacts.size)
    second_words = block.words[count:]
    if contacts.mode == MIXED:
        for k in range(count):
            person = scaled(block.words[k], size)
            contact = scaled(second_words[k], size)
            block.person[k] = person
            block.contact[k] = size if contact == person else contact  # nobody is their own contact
        return
    if contacts.mode == EDGE:
        _draw_any_arc(size, len(contacts.inward.other), arc_share, block, count)
    else:
        _draw_own_arc(size, contacts.inward, block, count)
    if len(contacts.alias):  # what is left of each second word is still uniform
        follow_alias(contacts.alias, contacts.fine_cut, block.arc, second_words, count)
    arc_ends = second_words  # which are spent; the source goes in the lower half
    has_arc = block.contact
    if contacts.mode == EDGE:
        for k in range(count):
            arc_ends[k] = contacts.pairs[block.arc[k]]
        for k in range(count):
            block.person[k] ^= (block.person[k] ^ (arc_ends[k] >> HALF_WORD)) & has_arc[k]
    else:
        for k in range(count):
            arc_ends[k] = contacts.inward.other[block.arc[k]]
    nobody = size
    for k in range(count):
        block.contact[k] = nobody ^ ((nobody ^ arc_ends[k]) & has_arc[k])
