"""From [places], or an attribute of a graph's people, to a setup's places and who starts in each."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from abm.io.advice import some
from abm.io.labels import label_order
from abm.io.places.flows import read_flows
from abm.io.places.table import PlaceTable
from abm.networks import mixing
from abm.networks.network import Network
from abm.population import attributes
from abm.population.place_settings import MAX_PEOPLE, PlaceSettings
from abm.population.settings import Initial
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model import expression
from ode.model.parameters import Parameters, rate_values, supplied_names
from ode.model.place_names import PlaceNames
from ode.model.places import MAX_PLACES, Mixing, Places


class Geography(NamedTuple):
    """What the files of [places] hold. It owes nothing to the model, so similar setups can share it."""

    table: PlaceTable | None  # None for a grid
    names: PlaceNames
    sizes: np.ndarray
    coordinates: np.ndarray | None
    flows: Any  # a sparse array, or None where a rule says whom people meet


def _cells(grid: tuple[int, int]) -> dict[str, np.ndarray]:
    """A grid's two columns, which count from 1."""
    rows, columns = np.indices(grid).reshape(2, -1) + 1
    return {"row": rows, "column": columns}


def read_geography(settings: PlaceSettings) -> Geography:
    if settings.grid:
        names = PlaceNames(
            [f"r{row}c{column}" for row, column in zip(*_cells(settings.grid).values(), strict=True)]
        )
        found = Geography(None, names, np.full(len(names), settings.size), None, None)
    else:
        table = PlaceTable(settings)
        found = Geography(table, table.names, table.sizes, table.coordinates(), None)
    if not settings.flows:
        return found
    column_with = found.table.column_with if found.table else lambda names: None
    return found._replace(flows=read_flows(settings, found.names, column_with))


def apportioned(counts: np.ndarray, total: int) -> np.ndarray:
    """Whole numbers that come to `total`, in proportion to the counts, by the largest remainders."""
    scaled, among = counts.astype(object) * total, max(1, int(counts.sum()))  # Python's cannot overflow
    whole, remainders = (scaled // among).astype(np.int64), scaled % among
    whole[np.argsort(-remainders.astype(float), kind="stable")[: total - whole.sum()]] += 1
    return whole


def _sizes(settings: PlaceSettings, geography: Geography) -> np.ndarray:
    total = int(geography.sizes.sum(dtype=object))
    if settings.scale_to is None:
        if total > MAX_PEOPLE:
            raise InputError(
                f"the places have {total:,} people; the limit is {MAX_PEOPLE:,}. See places.scale_to"
            )
        return geography.sizes
    sizes = apportioned(geography.sizes, settings.scale_to)
    if sizes.all():
        return sizes
    if settings.scale_to < len(sizes):
        raise InputError(f"places.scale_to, {settings.scale_to:,}, is fewer than the {len(sizes):,} places")
    notices.warning(
        f"Scaled to {settings.scale_to:,} people in all, {geography.names[int(sizes.argmin())]} would have"
        f" nobody. So each place gets one person first, which makes the smallest too large;"
        f" {-(-total // int(geography.sizes.min())):,} would keep the proportions."
    )
    return 1 + apportioned(geography.sizes, settings.scale_to - len(sizes))


def _mixing(settings: PlaceSettings, geography: Geography, sizes: np.ndarray) -> Mixing:
    if settings.commuting:
        return mixing.by_commuting(geography.flows, sizes)
    if settings.flows:
        return mixing.by_flows(geography.flows)
    if settings.mixing == "size":
        return mixing.by_size(sizes)
    if settings.grid and settings.mixing == "neighbours":
        return mixing.by_neighbours(*settings.grid)
    if settings.grid:
        points = np.column_stack(list(_cells(settings.grid).values()))
        return mixing.by_gravity(geography.names, sizes, points, spherical=False)
    if geography.coordinates is None:
        raise InputError(
            'places.mixing = "gravity" needs coordinates; set places.latitude_column and'
            " places.longitude_column"
        )
    return mixing.by_gravity(geography.names, sizes, geography.coordinates, spherical=True)


def _local(settings: PlaceSettings, geography: Geography) -> float | str:
    if settings.local is not None:
        return settings.local
    if not geography.flows.diagonal().any():
        raise InputError(
            f"places.{settings.flows} has no flows within places, so give places.local, the share of contacts"
            " that are kept at home, from 0 to 1"
        )
    return 0.0


def _columns(settings: PlaceSettings, geography: Geography, parameters: Parameters) -> dict[str, np.ndarray]:
    """Those that the rates, or `local`, name."""
    table = geography.table
    cells = _cells(settings.grid) if settings.grid else {}
    headings = table.attributes if table else list(cells)
    rates = rate_values(parameters).keys() - supplied_names(parameters)
    for name in (parameters.rates or {}).keys() & headings:
        notices.warning(f"In a rate, {name} stands for model.rates.{name}, and not for the places' column.")
    found = {}
    for name in [*supplied_names(parameters), *expression.names_in(settings.local or 0.0)]:
        if name not in rates:
            found[name] = table.attribute(name) if table else cells.get(name)
            if found[name] is None:
                hint = checks.suggestion(name, [*sorted(rates), *filter(None, headings)])
                raise InputError(f"{name!r} is neither under model.rates nor a column of the places; {hint}")
    return found  # type: ignore[return-value]


def places_of(settings: PlaceSettings, geography: Geography, parameters: Parameters) -> Places:
    sizes = _sizes(settings, geography)
    return Places(
        names=geography.names,
        sizes=sizes,
        mixing=_mixing(settings, geography, sizes),
        local=_local(settings, geography),
        columns=_columns(settings, geography, parameters),
        shares=geography.table.class_shares(parameters.classes) if geography.table else None,
        coordinates=geography.coordinates,
        grid=settings.grid,
    )


def places_on(network: Network, attribute: str | int) -> tuple[Places, np.ndarray]:
    """The places of a graph's people, and each person's."""
    labels = attributes.words(network, "place_attribute", attribute)
    distinct = list(dict.fromkeys(labels))
    if len(distinct) > MAX_PLACES:
        raise InputError(
            f"population.place_attribute has {len(distinct):,} places; the limit is {MAX_PLACES:,}"
        )
    names = PlaceNames([distinct[position] for position in label_order(distinct)])
    if alike := [name for name in names if names.is_ambiguous(name)]:
        notices.warning(f"Places that are written almost alike are kept apart: {some(map(repr, alike))}.")
    numbers = {name: number for number, name in enumerate(names)}
    residence = np.fromiter(map(numbers.__getitem__, labels), np.int32, len(labels))
    met = mixing.by_ties(network.in_adjacency, residence, len(names))
    return Places(names, np.bincount(residence), met), residence


def _given_by_place(
    initial: Initial, places: Places, table: PlaceTable | None, states: Sequence[str]
) -> np.ndarray:
    placed = np.zeros((len(places), len(states)), np.int64)

    def by_state(prefix: str, given: Mapping[str, Any]) -> dict[int, Any]:
        known = checks.known_keys(prefix, given, states)
        if states[0] in known:
            raise InputError(f"{prefix}{states[0]} cannot be given: everyone who is not placed starts there")
        return {states.index(state): value for state, value in known.items()}

    for state, column in by_state("initial.columns.", initial.columns or {}).items():
        if table is None:
            raise InputError("initial.columns needs a table of places, in places.file")
        placed[:, state] = table.people(f"initial.columns.{states[state]}", column)
    seen: dict[int, str] = {}
    for name, counts in (initial.places or {}).items():
        number = places.names.number("initial.places", name)
        if seen.setdefault(number, name) != name:
            raise InputError(f"initial.places names one place twice, as {seen[number]!r} and {name!r}")
        for state, count in by_state(f"initial.places.{name}.", counts).items():
            placed[number, state] += count
    return placed


def placed_by_place(
    initial: Initial, places: Places, table: PlaceTable | None, states: Sequence[str], scale: float
) -> np.ndarray:
    """By place and state, the people who start in a place that is given. Each state's total is scaled."""
    placed = _given_by_place(initial, places, table, states)
    for state, total in enumerate(placed.sum(axis=0).tolist()):
        if scale != 1 and total:
            placed[:, state] = apportioned(placed[:, state], int(total * scale + 0.5))
            if not placed[:, state].any():
                notices.warning(
                    f"Among {places.sizes.sum():,} people, those placed in {states[state]} round to nobody."
                )
    excess = placed.sum(axis=1) - places.sizes
    if excess.max() > 0:
        number = int(excess.argmax())
        raise InputError(
            f"[initial] puts {placed[number].sum():,} people in {places.names[number]}, which has only"
            f" {places.sizes[number]:,}"
        )
    return placed
