"""What a network file says, before the user's choices are applied and it is packed."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from abm.io.text import at, check_memory
from ode._support import checks

COUNT = "count"  # as population.weight: each row weighs 1, so repeats are counted
DECIMAL_KEY = "population.decimal"
MAX_DECLARED_PEOPLE = 50_000_000
MAX_UNMENTIONED = 1_000_000  # people declared beyond one for each character of the file
_PERSON_BYTES = 140  # measured at the peak, on the way to a network


class Relations(NamedTuple):
    """The kinds of tie in a file."""

    names: list[str]
    codes: np.ndarray  # by edge, its place in `names`
    column: str | None = None  # the column or attribute that may give them; None if the format declares them


class Modes(NamedTuple):
    """Two kinds of node, such as people and events, with ties only between the kinds."""

    is_second: np.ndarray  # by label
    must_choose: bool = False  # whether to ask what to do with them, and not keep them whole
    prefixes: tuple[str, str] = ("", "")  # which keep the two modes' labels apart


@dataclass
class Listing:
    """Edges from `tails` to `heads`, which are positions in `labels`."""

    labels: list[str]
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray | None = None  # as population.weight asks; finite, but maybe negative
    directed: bool | None = None  # as the file declares; None if it does not say
    mutual: np.ndarray | bool = False  # the edges that it declares to go both ways
    values: np.ndarray | None = None  # the file's own number for each edge, or NaN, where `weights` is None
    lines: np.ndarray | None = None  # by edge, for messages
    starts: np.ndarray | None = None  # by edge, for a replay
    ends: np.ndarray | None = None
    has_dates: bool = False  # whether those are seconds that were read from dates
    relations: Relations | None = None
    modes: Modes | None = None
    is_in_vertex_order: bool = False  # whether `labels` are in the order of Pajek's numbers
    cell_codes: Collection[str] = ()  # of population.missing, those that are of cells and name nobody
    attributes: dict[str, list[Any]] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)  # what is left out, as a plural, and how many
    notes: list[str] = field(default_factory=list)  # whole sentences on what was assumed, or is in doubt

    def keep(self, kept: np.ndarray, why: str) -> None:
        """Leave out the edges that are not `kept`, and count them."""
        self.dropped[why] = self.dropped.get(why, 0) + int((~kept).sum())
        if not kept.all():
            self.take(kept)

    def take(self, kept: np.ndarray) -> None:
        """Have these edges, by a mask or by their positions."""
        for name in ("tails", "heads", "weights", "mutual", "values", "lines", "starts", "ends"):
            by_edge = getattr(self, name)
            if isinstance(by_edge, np.ndarray):
                setattr(self, name, by_edge[kept])
        if self.relations:
            self.relations = self.relations._replace(codes=self.relations.codes[kept])

    def with_people(self, kept: np.ndarray) -> "Listing":
        """Only the people who are `kept`, among whom all the edges must lie."""
        place = np.cumsum(kept, dtype=np.int32) - 1
        people = np.flatnonzero(kept).tolist()
        return dataclasses.replace(
            self,
            labels=[self.labels[person] for person in people],
            tails=place[self.tails],
            heads=place[self.heads],
            modes=self.modes and self.modes._replace(is_second=self.modes.is_second[kept]),
            attributes={name: [values[k] for k in people] for name, values in self.attributes.items()},
        )

    def add_people(self, labels: list[str]) -> None:
        """People without edges or attributes."""
        self.labels += labels
        for attribute in self.attributes.values():
            attribute.extend([None] * len(labels))
        if self.modes:
            is_second = np.append(self.modes.is_second, np.zeros(len(labels), bool))
            self.modes = self.modes._replace(is_second=is_second)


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
    check_declared_people(path, line, size, len(text))
    return [str(number) for number in range(1, size + 1)]


def check_declared_people(path: str, line: int, size: int, characters: int) -> None:
    if size > MAX_DECLARED_PEOPLE:
        raise at(path, line, f"it declares {size:,} people; the limit is {MAX_DECLARED_PEOPLE:,}")
    if size > MAX_UNMENTIONED + characters:
        raise at(
            path,
            line,
            f"it declares {size:,} people, and the limit for so short a file is "
            f"{MAX_UNMENTIONED + characters:,}; correct the number, or list the people in population.nodes",
        )
    check_memory(path, _PERSON_BYTES * size)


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
    lines: np.ndarray | None = None,
) -> Listing:
    """A row influences the columns that it marks. A symmetric matrix is an undirected graph."""
    kept = values != 0
    symmetric = is_symmetric(rows[kept], columns[kept], values[kept])
    if symmetric:
        kept &= rows <= columns
    return Listing(
        labels,
        rows[kept],
        columns[kept],
        weights=chosen_weights(path, weight, values[kept]),
        directed=not symmetric,
        mutual=symmetric,
        values=values[kept],
        lines=None if lines is None else lines[kept],
    )


def from_two_modes(
    path: str,
    labels: tuple[list[str], list[str]],
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    weight: str | int | None,
) -> Listing:
    """A matrix whose rows and columns are different things. Where their labels clash, each says its side."""
    first, second = labels
    prefixes = ("", "") if set(first).isdisjoint(second) else ("row ", "column ")
    first = [prefixes[0] + label for label in first]
    second = [prefixes[1] + label for label in second]
    kept = values != 0
    return Listing(
        first + second,
        rows[kept],
        len(first) + columns[kept],
        weights=chosen_weights(path, weight, values[kept]),
        directed=False,
        mutual=True,
        values=values[kept],
        modes=Modes(np.arange(len(first) + len(second)) >= len(first), must_choose=True, prefixes=prefixes),
    )
