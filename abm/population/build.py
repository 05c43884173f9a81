"""From validated settings to a setup: the graph, the classes that it fixes, and who starts where."""

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from abm import seeds
from abm.networks.network import Network
from abm.population import attributes, layers
from abm.population.keys import given
from abm.population.places import Geography, placed_by_place, places_of, places_on, read_geography
from abm.population.settings import SOURCES, Initial, Population, Start
from abm.population.setup import SimulationSetup, with_fixed_people
from abm.population.sources import BLOCK, network_of, with_defaults
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.attributes import Attributes, check_names
from ode.model.moves import refuse_hubs
from ode.model.parameters import Parameters, Schedule, class_shares, has_pairs, has_waits, supplied_names
from ode.model.places import LocalParameters, Places, localised, without_places
from ode.model.schedule import Rules
from ode.model.strategy import Strategy
from ode.model.structure import (
    required_states,
)
from ode.model.table import transitions
from ode.model.ties import Rewiring, Ties


def _fixed_classes(
    parameters: Parameters, population: Population, network: Network | None
) -> tuple[Parameters, np.ndarray | None]:
    """Each person's class where the network gives it, and the parameters with the shares that follow."""
    has_blocks = any(ties.source == "blocks" for ties in population.ties)
    name = BLOCK if has_blocks else population.class_attribute
    if network is None or name is None:
        return parameters, None
    classes = attributes.classes(network, name, population.class_map, parameters.classes)
    shares = np.bincount(classes, minlength=len(parameters.classes)) / network.size
    named = dict(zip(parameters.classes, shares.tolist(), strict=True))
    if abs(shares - class_shares(parameters)).max() > 1 / network.size:
        listing = ", ".join(f"{label} {share:.4g}" for label, share in named.items())
        notices.warning(f"The class shares are those of the data: {listing}.")
    renewal = parameters.renewal or "inherit"
    return dataclasses.replace(parameters, p=None, shares=named, renewal=renewal), classes


def _among_places(parameters: Parameters, places: Places) -> Parameters:
    """With the places, and the class shares of all their people together."""
    if places.shares is None:
        return localised(parameters, places=places)
    shares = (places.sizes @ places.shares / places.sizes.sum()).clip(0, 1)
    named = dict(zip(parameters.classes, shares.tolist(), strict=True))
    listing = ", ".join(f"{label} {share:.4g}" for label, share in named.items())
    notices.warning(f"Each place has the class shares of its columns. Over all places they are {listing}.")
    return localised(parameters, p=None, shares=named, places=places)


def _by_attribute(
    population: Population, initial: Initial, network: Network, states: Sequence[str]
) -> list[np.ndarray]:
    if keys := sorted(given(initial).keys() - {"founder_influence"}):
        raise InputError(f"population.state_attribute says who starts where, so remove initial.{keys[0]}")
    assert population.state_attribute is not None
    codes = attributes.states(network, population.state_attribute, population.state_map, states)
    return [np.flatnonzero((codes == state) & (state > 0)).astype(np.uint32) for state in range(len(states))]


def _by_name(
    population: Population, starts: Mapping[str, Start], labels: Sequence[Hashable], states: Sequence[str]
) -> list[np.ndarray]:
    where = f" in {population.file}" if population.file else ""
    named = [np.empty(0, np.uint32) for _ in states]
    keys: dict[int, str] = {}
    for state, start in starts.items():
        if start.way != "ids" or not start.value:
            continue
        if state == states[0]:
            raise InputError(f"{start.key} cannot be given: everyone who is not placed starts in {state}")
        people = named[states.index(state)] = attributes.positions(start.key, start.value, labels, where)
        for person in people.tolist():
            if keys.setdefault(person, start.key) != start.key:
                raise InputError(f"{labels[person]!r} is in both {keys[person]} and {start.key}")
    return named


def _counts(
    starts: Mapping[str, Start], named: list[np.ndarray], placed: Any, size: int, states: Sequence[str]
) -> np.ndarray:
    """The people in each state, with those `placed` in given places. A share becomes the nearest number."""
    counts = np.array([len(people) for people in named], object)
    shares = {states.index(state): start.value for state, start in starts.items() if start.way == "shares"}
    for state, start in starts.items():
        if start.way != "ids":
            counts[states.index(state)] = (
                start.value if start.way == "counts" else math.floor(start.value * size + 0.5)
            )
    asked_first = counts[0]
    counts[0] = 0
    counts += placed
    if len(shares) == len(starts) and not np.any(placed) and sum(shares.values()) <= 1 + 1e-12:
        for index in sorted(shares):  # several halves may all have been rounded up
            counts[index] -= min(1, counts[index], max(0, counts.sum() - size))
    if counts.sum() > size:
        asked = [f"{count:,} in {state}" for state, count in zip(states, counts, strict=True) if count]
        keys = [start.key for start in starts.values()]
        raise InputError(
            f"[initial] asks for {checks.listing(asked, 'and')}, but there are only {size:,} people; lower"
            f" {checks.listing(keys, 'and')}, or give shares"
        )
    counts[0] = size - counts.sum()
    first = starts.get(states[0])
    if first and abs(asked_first - counts[0]) > (len(states) / 2 if first.way == "shares" else 0):
        raise InputError(
            f"{first.key} cannot be {first.value}: the other states leave {counts[0]:,} people for it"
        )
    for index, share in shares.items():
        if share and not counts[index]:
            notices.warning(f"{starts[states[index]].key} = {share:g} of {size:,} people rounds to nobody.")
    return counts.astype(np.int64)


def starting_counts(starts: Mapping[str, Start], size: int, states: Sequence[str]) -> np.ndarray:
    """Among that many people, of whom none is placed by an attribute or a place."""
    ids = {state: start.value for state, start in starts.items() if start.way == "ids"}
    return _counts(starts, [np.empty(len(ids.get(state, ()))) for state in states], 0, size, states)


def _is_random(population: Population) -> bool:
    return any("fresh_graph" in SOURCES[ties.source] and ties.rewire != 0 for ties in population.ties)


def _note_idle_transitions(setup: SimulationSetup) -> None:
    one_class = len(setup.parameters.classes) == 1
    at_most_one = setup.coupling != "edge" and not (setup.charisma or setup.ties)  # of any pressure
    for number, transition in enumerate(setup.parameters.transitions, start=1):
        if one_class and transition.across not in (None, 1, "sigma"):
            notices.warning(f"With one class, `across` has no effect on transition {number} ({transition}).")
        threshold = (transition.response or {}).get("threshold", 0)
        if threshold > 1 and at_most_one and (one_class or transition.across is None):
            notices.warning(f"Transition {number} ({transition}) never happens: no pressure here exceeds 1.")


def _check_without_graph(population: Population, initial: Initial, strategy: Strategy) -> None:
    if population.has_graph:
        return
    refuse_hubs(strategy.moves)
    lacks = "places have none" if population.has_places else "the well-mixed network has none"
    if initial.placement not in (None, "random"):
        raise InputError(f"initial.placement = {initial.placement!r} needs a graph; {lacks}")
    if initial.names_people and population.has_places:
        raise InputError("the people of [places] have no names; say where they start with initial.places")


def _check_apart_from_places(population: Population, parameters: Parameters, rewires: bool) -> None:
    unplaced = {
        "[attributes]": population.attributes,
        "`wait`": has_waits(parameters),
        "`contact_to`": has_pairs(parameters),
        "[[rewire]]": rewires,
        "population.replay": population.replay is not None,
    }
    for setting, is_given in unplaced.items():
        if is_given and population.has_places:
            raise InputError(f"{setting} cannot be used with places; remove one of the two")


def _scaled(start: Start, scale: float) -> Start:
    return start._replace(value=math.floor(start.value * scale + 0.5)) if start.way == "counts" else start


def build_setup(
    rules: Rules,
    periods: Schedule,
    strategy: Strategy,
    population: Population,
    initial: Initial,
    seed: int,
    rewiring: tuple[Rewiring, ...] = (),
    network: Network | None = None,
    geography: Geography | None = None,
) -> SimulationSetup:
    """`periods` are those of the `rules`. The last two save making again what an earlier setup had."""
    _, parameters = periods[0]
    population = with_defaults(population)
    _check_without_graph(population, initial, strategy)
    placement = initial.placement or "random"
    make = layers.layered_network if population.layers else network_of
    network = network or make(population, parameters, seeds.generator(seed, seeds.GRAPH))
    size = network.size if network else population.size or 0
    parameters, classes = _fixed_classes(parameters, population, network)
    states = parameters.states
    starts = initial.by_state(states)
    places = residence = placed = table = None
    scale = 1.0
    if population.places and population.source == "places":
        geography = geography or read_geography(population.places)
        table = geography.table
        places = places_of(population.places, geography, parameters)
        size = int(places.sizes.sum())
        scale = size / geography.sizes.sum()
        starts = {state: _scaled(start, scale) for state, start in starts.items()}
        parameters = _among_places(parameters, places)
    rules.check_places(places)
    _check_apart_from_places(population, parameters, bool(rewiring))
    if ties := layers.ties_for(population, rewiring):
        parameters = localised(parameters, ties=ties)
    own = attributes.declared(population, network)
    if own or has_waits(parameters):
        check_names(parameters, population.attributes or {})
        kinds = (own or Attributes()).kinds(supplied_names(parameters), 0)
        parameters = localised(parameters, places=kinds.places)
    if classes is not None or isinstance(parameters, LocalParameters):
        periods, strategy = with_fixed_people(parameters, periods, strategy)
    if network and population.place_attribute is not None:
        places, residence = places_on(network, population.place_attribute)
    if places:
        placed = placed_by_place(initial, places, table, states, scale)
    elif initial.names_places:
        raise without_places("initial.places" if initial.places else "initial.columns")
    strategy = strategy.among(places)
    if network is not None and population.state_attribute is not None:
        named = _by_attribute(population, initial, network, states)
    else:
        named = _by_name(population, starts, range(size) if network is None else network.labels, states)
    if initial.founder_influence is not None:
        required_states(parameters, "party", "initial.founder_influence")
    influence = None
    if network and (column := population.influence_attribute):
        influence = attributes.amounts(network, "population.influence_attribute", column, population)
    setup = SimulationSetup(
        periods=periods,
        size=size,
        network=network if population.has_graph else None,
        coupling=population.coupling,
        classes=classes,
        start=_counts(starts, named, 0 if placed is None else placed.sum(axis=0), size, states),
        named=tuple(named),
        placement=placement,
        founder_influence=1.0 if initial.founder_influence is None else initial.founder_influence,
        influence=influence,
        distribution=(population.influence, population.influence_sd or 1.0) if population.influence else None,
        graph_family=population if _is_random(population) else None,
        strategy=strategy,
        places=places,
        residence=residence,
        placed_by_place=placed,
        attributes=own,
        table=None if population.has_graph else network,
    )
    rate_sets = list(dict.fromkeys(rates for _, rates in setup.regimes.rates))
    layers.check_ties(ties or Ties(), setup.layers, rate_sets if ties else rate_sets[:1])
    layers.note_scales(setup.layers, strategy.until, parameters.time_unit)
    if own:
        own.check_rates(rate_sets, setup.labels)
    for rates in rate_sets if parameters.external or places else ():
        transitions(rates)  # which refuses a rate that is wrong in any place
    if placement == "cluster":
        setup.cluster_seeds()
    _note_idle_transitions(setup)
    strategy.note_what_is_idle(size, len(states))
    return setup
