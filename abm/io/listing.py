"""What a network file says, before it is put in order and packed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from abm.io.text import at, check_memory
from ode._support import checks

COUNT = "count"  # as population.weight: each row weighs 1, so repeats are counted
DECIMAL_KEY = "population.decimal"
MAX_DECLARED_PEOPLE = 50_000_000
MAX_UNMENTIONED = 1_000_000  # people declared beyond one for each character of the file
_PERSON_BYTES = 140  # measured at the peak, on the way to a network


@dataclass
class Listing:
    """Edges from `tails` to `heads`, which are positions in `labels`."""

    labels: list[str]
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray | None = None
    directed: bool = False  # as the file declares
    mutual: np.ndarray | bool = False  # the rows that it declares to go both ways
    attributes: dict[str, list[Any]] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)


def is_symmetric(tails: np.ndarray, heads: np.ndarray, weights: np.ndarray | None) -> bool:
    """Whether every arc is listed the other way round too, with the same weight."""
    span = np.int64(max(tails.max(initial=0), heads.max(initial=0))) + 1
    forward = tails * span + heads
    backward = heads * span + tails
    if weights is None:
        return np.array_equal(np.sort(forward), np.sort(backward))
    there = np.lexsort((weights, forward))
    back = np.lexsort((weights, backward))
    return np.array_equal(forward[there], backward[back]) and np.array_equal(weights[there], weights[back])


def numbered_labels(path: str, line: int, size: int, text: str) -> list[str]:
    """The labels 1 to `size`, for a file that declares on this line of its `text` how many people it has."""
    if size > MAX_DECLARED_PEOPLE:
        raise at(path, line, f"it declares {size:,} people; the limit is {MAX_DECLARED_PEOPLE:,}")
    if size > MAX_UNMENTIONED + len(text):
        raise at(
            path,
            line,
            f"it declares {size:,} people, and the limit for so short a file is "
            f"{MAX_UNMENTIONED + len(text):,}; correct the number, or list the people in population.nodes",
        )
    check_memory(path, _PERSON_BYTES * size)
    return [str(number) for number in range(1, size + 1)]


def wants_weights(weight: str | int | None) -> bool:
    """Whether population.weight asks for numbers from the file."""
    return weight is not None and str(weight).lower() != COUNT


def chosen_weights(path: str, weight: str | int | None, values: np.ndarray) -> np.ndarray | None:
    """For a format with one number an edge: those numbers, if population.weight asks for them."""
    if not wants_weights(weight):
        return None
    checks.choice(f"{path}: population.weight", weight, ("weight", "value", COUNT))
    return values


def from_matrix(
    path: str,
    labels: list[str],
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    weight: str | int | None,
) -> Listing:
    """A row influences the columns that it marks. A symmetric matrix is an undirected graph."""
    marked = values > 0
    rows = rows[marked]
    columns = columns[marked]
    values = values[marked]
    symmetric = is_symmetric(rows, columns, values)
    kept = rows <= columns if symmetric else slice(None)
    weights = chosen_weights(path, weight, values[kept])
    return Listing(labels, rows[kept], columns[kept], weights, directed=not symmetric, mutual=symmetric)
