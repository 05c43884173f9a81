"""What a network file says, before it is put in order and packed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from abm.io.text import at
from ode._support import checks

COUNT = "count"  # as population.weight: each row weighs 1, so repeats are counted


@dataclass
class Listing:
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
    forward, backward = tails * span + heads, heads * span + tails
    if weights is None:
        return np.array_equal(np.sort(forward), np.sort(backward))
    there, back = np.lexsort((weights, forward)), np.lexsort((weights, backward))
    return np.array_equal(forward[there], backward[back]) and np.array_equal(weights[there], weights[back])


def only_weights(path: str, weight: str | int | None, values: np.ndarray | None) -> bool:
    """For a format with at most one number an edge: whether the user asks for that number."""
    if weight is None or str(weight).lower() == COUNT:
        return False
    if values is None:
        raise at(path, None, "population.weight is set, but the file has no weights")
    checks.choice(f"{path}: population.weight", weight, ("weight", "value", COUNT))
    return True


def from_matrix(
    path: str,
    labels: list[str],
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    weight: str | int | None,
) -> Listing:
    """A row influences the columns that it marks. A symmetric matrix is an undirected graph."""
    rows, columns, values = rows[values > 0], columns[values > 0], values[values > 0]
    symmetric = is_symmetric(rows, columns, values)
    kept = rows <= columns if symmetric else slice(None)
    weights = values[kept] if only_weights(path, weight, values) else None
    return Listing(labels, rows[kept], columns[kept], weights, not symmetric, symmetric)
