"""Drawing a column from a row of a sparse matrix in constant time, by Walker's aliases in Vose's layout."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from abm.engines.common.random import uniform
from ode._support.jit import compiled, inlined

ROW = np.dtype(
    [
        ("chance", np.float64),  # of the likeliest column, which is most often all that is read
        ("likeliest", np.uint32),
        ("length", np.uint32),  # of the others
        ("first", np.uint64),
    ]
)
SLOT = np.dtype([("chance", np.float64), ("column", np.uint32), ("alias", np.uint32)])


class Aliases(NamedTuple):
    rows: np.ndarray
    slots: np.ndarray


@compiled
def _pair_off(slots: np.ndarray) -> None:
    """Their chances have mean 1. Each that is short of it takes the rest from one that has more."""
    order = np.argsort(np.array([slot.chance for slot in slots]))
    low = 0
    high = len(slots) - 1
    short = order[low]
    while low < high:
        ample = order[high]
        slots[short].alias = slots[ample].column
        slots[ample].chance -= 1 - slots[short].chance
        if slots[ample].chance < 1:
            short = ample
            high -= 1
        else:
            low += 1
            short = order[low]


@compiled
def _fill(
    first: np.ndarray, columns: np.ndarray, weights: np.ndarray, rows: np.ndarray, slots: np.ndarray
) -> None:
    for number in range(len(rows)):
        own = weights[first[number] : first[number + 1]]
        if not len(own):
            continue
        best = np.argmax(own)
        others = own[:best].sum() + own[best + 1 :].sum()
        row = rows[number]
        row.chance = own[best] / (own[best] + others)
        row.likeliest = columns[first[number] + best]
        row.length = len(own) - 1
        row.first = first[number]
        for index in range(len(own) - 1):
            entry = index + (index >= best)
            slot = slots[first[number] + index]
            slot.chance = own[entry] / others * (len(own) - 1)
            slot.column = columns[first[number] + entry]
            slot.alias = slot.column
        if len(own) > 1:
            _pair_off(slots[first[number] : first[number + 1] - 1])


def aliases_of(weights: sparse.csr_array) -> Aliases:
    """It drops the zeros from `weights`. An empty row must never be drawn from."""
    weights.eliminate_zeros()
    found = Aliases(np.zeros(weights.shape[0], ROW), np.zeros(weights.nnz, SLOT))
    columns = weights.indices.astype(np.int32, copy=False)
    _fill(weights.indptr.astype(np.int64), columns, weights.data, *found)
    return found


@inlined
def draw(aliases: Aliases, number: Any, rng: np.ndarray) -> Any:
    row = aliases.rows[number]
    if uniform(rng) < row.chance:
        return np.uint64(row.likeliest)
    mark = uniform(rng) * row.length
    index = np.int64(mark)
    slot = aliases.slots[row.first + np.uint64(index)]
    return np.uint64(slot.column if mark - index < slot.chance else slot.alias)
