"""Flows between places: a list of from, to and flow; a list of pairs; or a matrix."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.io.advice import some
from abm.io.in_memory import MATRIX_SUFFIX
from abm.io.places.content import table_in
from abm.io.tables import values
from abm.io.tables.table import EMPTY, Table
from abm.io.text import at
from abm.population.place_settings import PlaceSettings
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.place_names import PlaceNames
from ode.model.places import MAX_FLOWS

OUTSIDE = -1
# Headings that say which end is which, in whatever order the columns are.
_ENDS = (("from", "to"), ("origin", "destination"), ("source", "target"), ("home", "work"))


class Listed(NamedTuple):
    """The flows as the file has them."""

    labels: Sequence[str]
    origins: np.ndarray  # positions among the labels
    destinations: np.ndarray
    amounts: np.ndarray | None  # None for pairs
    layout: str  # for the notice


class _Reader:
    def __init__(self, table: Table, settings: PlaceSettings, names: PlaceNames) -> None:
        self._settings = settings
        self._names = names
        first = table.row(0)
        is_numbered = not first[0] and table.text(0)[1:] == list(map(str, range(len(table) - 1)))
        is_matrix = first[1:] == table.text(0)[1:]
        if (is_numbered or table.has_added_index) and not is_matrix and not self._are_places(first[1:]):
            table = table.without_first_column()
        self._table = table

    def _are_places(self, cells: Sequence[str]) -> bool:
        """Most of these, or most of the places."""
        found = sum(self._names.find(cell) is not None for cell in set(cells))
        return 2 * found > min(len(cells), len(self._names))

    def _amounts(self, table: Table, columns: int | slice, blank: float | None = None) -> np.ndarray:
        return table.amounts(columns, self._settings.decimal, "places.decimal", blank=blank)

    def _from_matrix(self, body: Table, rows: Sequence[str], columns: Sequence[str], how: str) -> Listed:
        for labels, side in ((rows, "row"), (columns, "column")):
            if len(set(labels)) < len(labels):
                twice = next(label for label in labels if labels.count(label) > 1)
                raise at(body.path, None, f"the matrix has more than one {side} for {twice!r}")
        flows = sparse.coo_array(self._amounts(body, slice(body.width - len(columns), None), blank=0))
        layout = f"a matrix, from each row to each column, {how}"
        return Listed([*rows, *columns], flows.row, len(rows) + flows.col, flows.data, layout)

    def matrix(self) -> Listed | None:
        """A list has a place in its second column, and seldom one in its third heading."""
        table, count = self._table, len(self._names)
        first, side, body = table.row(0), table.text(0)[1:], table.rows(slice(1, None))
        if table.path.endswith(MATRIX_SUFFIX):
            if len(table) != count:
                raise InputError(
                    f"the matrix of flows has {len(table):,} rows, and there are {count:,} places"
                )
            return self._from_matrix(table, self._names, self._names, "both in the order of the places")
        if table.width > 1 and len(side) > 0:
            is_square = PlaceNames(side).find(first[-1]) is not None and len(side) == table.width - 1
            is_heading = self._are_places(first[1:]) and (table.width > 3 or is_square)
            if is_heading and (self._names.find(first[0]) is None or not first[0]) and self._are_places(side):
                return self._from_matrix(body, side, first[1:], "by their names")
        if table.width != count or not all(values.is_number(cell) for cell in table.row(-1) if cell):
            return None
        if len(table) == count + 1 and {self._names.find(cell) for cell in first} == set(range(count)):
            return self._from_matrix(body, first, first, "both in the order of its first line")
        could_be_listed = count <= 3 and all(self._names.find(x) is not None for x in table.text(0))
        is_bare = len(table) == count and all(map(values.is_number, filter(None, first)))
        if is_bare and not could_be_listed:
            return self._from_matrix(table, self._names, self._names, "both in the order of the places")
        return None

    def _with_header(self) -> Table:
        table = self._table
        first = table.row(0)
        named = [name for name in self._settings.flow_columns or () if isinstance(name, str)]
        if named:
            row = table.find_row(lambda cells: any(checks.match(name, cells) for name in named))
            return table.starting_at(row or 0, header=True)
        is_data = any(self._names.find(cell) is not None or values.is_number(cell) for cell in first)
        recurs = np.isin(table.cells[0, :2], table.cells[1:, :2]).any()
        return table.starting_at(0, header=table.has_added_index or not (is_data or recurs))

    def _columns(self, table: Table) -> list[int]:
        if self._settings.flow_columns:
            return [table.column("places.flow_columns", name) for name in self._settings.flow_columns]
        headings = table.header or []
        ends = next((pair for pair in _ENDS if all(checks.match(name, headings) for name in pair)), ())
        columns = [table.column("places.flow_columns", name) for name in ends] or [0, 1]
        if table.width in (2, 3):
            return columns + [column for column in range(table.width) if column not in columns]
        if ends and checks.match("flow", headings):
            return [*columns, table.column("places.flow_columns", "flow")]
        if table.width < 2:
            raise at(table.path, None, "it has one column, and flows need from, to and flow, or a matrix")
        raise at(
            table.path,
            None,
            f"it has {table.width} columns and is no matrix of these {len(self._names):,} places. If it is a"
            f" list, set places.flow_columns to its from, to and flow among"
            f" {some(map(table.name, range(table.width)))}",
        )

    def listing(self) -> Listed:
        table = self._with_header()
        origin, destination, *flow = self._columns(table)
        ends = table.cells[:, [origin, destination]]
        if (ends == EMPTY).any():
            raise table.error((ends == EMPTY).any(axis=1).argmax(), "a place is missing from this row")
        layout = f"from column {table.name(origin)} to column {table.name(destination)}"
        if not flow:
            return Listed(table.words, ends[:, 0], ends[:, 1], None, "pairs, each with a flow of 1 both ways")
        layout += f", with their sizes in column {table.name(flow[0])}"
        return Listed(table.words, ends[:, 0], ends[:, 1], self._amounts(table, flow[0]), f"flows {layout}")


def _place_numbers(
    path: str,
    listed: Listed,
    names: PlaceNames,
    settings: PlaceSettings,
    column_with: Callable[..., str | None],
) -> tuple[np.ndarray, list[str]]:
    """By label, its place or OUTSIDE; and the labels in use that are outside."""
    numbers = np.full(len(listed.labels), OUTSIDE)
    unknown: dict[str, None] = {}
    for label in np.union1d(listed.origins, listed.destinations).tolist():
        if (number := names.find(listed.labels[label])) is None:
            unknown[listed.labels[label]] = None
        else:
            numbers[label] = number
    for name in () if settings.outside else unknown:
        if meant := names.probably_meant(name):
            raise at(
                path,
                None,
                f"{name!r} is not among the places; did you mean {meant!r}? If it is another place, outside"
                f" the table, set places.outside = true",
            )
    if not ((numbers[listed.origins] != OUTSIDE) & (numbers[listed.destinations] != OUTSIDE)).any():
        column = column_with(list(unknown))
        advice = f"; set places.code_column = {column!r}" if column else ""
        examples = f"it has {some(list(unknown)[:3])}, and they are called {some(list(names)[:3])}"
        cause = f"no flow in it joins two of the places: {examples}{advice}"
        raise at(path, None, cause if unknown else "every flow is 0")
    return numbers, list(unknown)


def _outside_note(listed: Listed, inside: np.ndarray, leaving: np.ndarray, outside: list[str]) -> str:
    note = f"Flows to or from places outside the table ({len(outside):,}) are left out"
    if listed.amounts is not None and listed.amounts[leaving].any():
        lost = listed.amounts[leaving].sum() / listed.amounts[leaving | inside].sum()
        note += f", with {100 * lost:.2g}% of the flow that starts inside it"
    return f"{note}: {some(outside)}."


def read_flows(
    settings: PlaceSettings, names: PlaceNames, column_with: Callable[[Sequence[str]], str | None]
) -> sparse.csr_array:
    """By origin and destination. `column_with` finds the column of the places' table that has some names."""
    table = table_in(settings, str(settings.flows), MAX_FLOWS, "flows")
    reader = _Reader(table, settings, names)
    listed = (None if settings.flow_columns else reader.matrix()) or reader.listing()
    if len(listed.origins) > MAX_FLOWS:
        raise at(table.path, None, f"it has {len(listed.origins):,} flows; the limit is {MAX_FLOWS:,}")
    numbers, outside = _place_numbers(table.path, listed, names, settings, column_with)
    origins, destinations = numbers[listed.origins], numbers[listed.destinations]
    inside = (origins != OUTSIDE) & (destinations != OUTSIDE)
    amounts = np.ones(inside.sum()) if listed.amounts is None else listed.amounts[inside]
    flows = sparse.coo_array((amounts, (origins[inside], destinations[inside])), (len(names),) * 2).tocsr()
    notes = [f"It was read as {listed.layout}; {len(amounts):,} are within the table of places."]
    if listed.amounts is None:
        flows = ((flows + flows.T) > 0).astype(float)
    elif flows.nnz < len(amounts):
        notes.append(f"Flows that repeat a pair of places ({len(amounts) - flows.nnz:,}) were added to it.")
    flows.eliminate_zeros()
    with np.errstate(over="ignore"):
        if not np.isfinite(flows.data.sum()):
            raise at(table.path, None, "the flows are too large to add up; divide them all by one number")
    if outside:
        notes.append(_outside_note(listed, inside, (origins != OUTSIDE) & ~inside, outside))
    if idle := np.flatnonzero(np.diff(flows.indptr) == 0).tolist():
        notes.append(f"Places with no flows keep their contacts at home: {some(names[k] for k in idle)}.")
    notices.warning(f"{table.path}: {' '.join(notes)}")
    return flows
