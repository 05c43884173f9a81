"""What the page draws before anything moves: people's places, names and ties, and the state diagram."""

import math
import weakref
from typing import Any

import numpy as np
from scipy import sparse

from abm.mesa_support.ties import LiveTies
from abm.networks.network import Network
from abm.population.settings import Population
from abm.population.setup import SimulationSetup
from experiments.app.outlines import map_of
from experiments.report import drawing, groups, style, words
from experiments.report.meanings import PARAMETERS
from experiments.report.model import arrow_terms, joined, model_summary
from experiments.report.phase_plane import plane_states
from experiments.report.typeset import symbols_beside
from ode.model.parameters import EXPRESSIBLE, Parameters, all_transitions
from ode.model.schedule import schedule
from ode.model.structure import founder_state, party_or_movement, state_nouns

MOST_DRAWN = 5000  # people
MOST_TIES = 12_000
NAME_LETTERS = 60
CANVASSED = 0.01  # of everyone
FOUNDING = 0.1  # of a place
_layouts: weakref.WeakKeyDictionary[Network, np.ndarray] = weakref.WeakKeyDictionary()


def _sunflower(size: int) -> np.ndarray:
    people = np.arange(size)
    turn = people * math.pi * (3 - math.sqrt(5))
    return np.sqrt(people + 0.5)[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])


def _grid(size: int) -> np.ndarray:
    rows = next(count for count in range(math.isqrt(size), 0, -1) if size % count == 0)
    row, column = np.divmod(np.arange(size), size // rows)
    return np.column_stack([column, row])


def _layout(network: Network) -> np.ndarray:
    if network not in _layouts:
        _layouts[network] = drawing.layout(network)
    return _layouts[network]


def _picture(setup: SimulationSetup, source: str) -> dict[str, Any]:
    """Each person's place, from -1 to 1 both ways, and the ties to draw."""
    network = setup.network
    caption = words.people(setup)
    ties = np.empty((0, 2), int)
    if network is None or source == "complete" or setup.size > MOST_DRAWN:
        places = _sunflower(min(setup.size, MOST_DRAWN))
        if setup.size > MOST_DRAWN:
            caption += f"; the first {MOST_DRAWN:,} are drawn"
    else:
        places = _grid(setup.size) if source == "lattice" else _layout(network)
        linked = network.in_adjacency.astype(bool)
        ties = np.column_stack(sparse.triu(linked + linked.T, 1).nonzero())
        if source == "lattice":
            ties = ties[abs(places[ties[:, 0]] - places[ties[:, 1]]).max(axis=1) == 1]
            caption += "; the sides wrap round"
        if len(ties) > MOST_TIES:
            ties = np.random.default_rng(0).choice(ties, MOST_TIES, replace=False)
            caption += f"; {MOST_TIES:,} are drawn"
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    is_given = len(ties) and network is not None and drawing.given_places(network) is not None
    places = (places - middle) / (
        np.ptp(places, axis=0).max() / 2 if is_given else (np.ptp(places, axis=0) / 2).clip(1e-9)
    )
    if is_given:
        places[:, 1] *= -1  # the page counts downwards
    return {
        "places": places.round(4).tolist(),
        "ties": ties.tolist(),
        "stretch": len(ties) > 0 and not is_given,
        "caption": caption,
    }


def _states(parameters: Parameters) -> list[dict[str, str]]:
    nouns = state_nouns(parameters)
    plurals = groups.plurals(parameters)
    states = []
    for look in style.looks(parameters):
        many = plurals.get(look.state)
        is_labelled = look.state in (parameters.labels or {})
        states.append(
            {
                "state": look.state,
                "name": look.name if look.name != look.state else f"Share in {look.state}",
                "colour": look.colour,
                "one": f"among the {many}" if is_labelled else nouns.get(look.state, f"in {look.state}"),
                "many": many or f"in {look.state}",
            }
        )
    return states


def _arrows(parameters: Parameters) -> list[dict[str, Any]]:
    """One for each pair of states, with one person's rate in symbols."""
    symbols = symbols_beside({*parameters.states, *(parameters.rates or {})}, ())  # as the sliders have them
    terms = arrow_terms(model_summary(schedule(parameters), None), symbols)
    return [{"source": old, "target": new, "rate": joined(own.values())} for (old, new), own in terms.items()]


def diagram(parameters: Parameters) -> dict[str, Any]:
    caption = "One person's rates; a state's name stands for its share of their contacts."
    if parameters.mu:
        caption += f" Newcomers enter {parameters.states[0]}."
    for name in EXPRESSIBLE:
        if isinstance(formula := getattr(parameters, name, None), str):
            caption += f" {PARAMETERS[name].symbol} = {formula}."
    if len(parameters.classes) > 1:
        caption += " Classes are not drawn."
    return {"states": _states(parameters), "arrows": _arrows(parameters), "caption": caption}


def _name(label: object) -> str:
    text = str(label)[:NAME_LETTERS]
    return f"Person {text}" if text.isdecimal() else text


def live_ties(ties: LiveTies) -> dict[str, Any]:
    """Those of the moment, and everyone's number of contacts."""
    pairs = [
        (other, person)
        for layer in ties.graphs
        for person, own in enumerate(layer.contacts)
        for other in own
        if layer.directed or other < person
    ]
    contacts = np.sum([list(map(len, layer.contacts)) for layer in ties.graphs], axis=0)
    return (
        {"ties": pairs[:: 1 + len(pairs) // MOST_TIES], "contacts": contacts.tolist()} if ties.graphs else {}
    )


def recruited_state(parameters: Parameters) -> int:
    """The founders' or, without a party, the first that wins people over."""
    causes = {state for one in all_transitions(parameters) for state in one.by or ()}
    winning = (number for number, state in enumerate(parameters.states) if number and state in causes)
    return founder_state(parameters) or next(winning, len(parameters.states) - 1)


def recruits(setup: SimulationSetup, place: int | None) -> int:
    """Those whom a canvass wins, or who found a branch in that place."""
    if setup.places and place is not None:
        return max(1, round(FOUNDING * setup.places.sizes[place]))
    return max(1, round(CANVASSED * setup.size))


def _levels(setup: SimulationSetup) -> list[dict[str, Any]]:
    """The conditions that are lines on the chart."""
    return [
        {"states": one.left, "share": abs(one.needed_share(setup.size)), "text": one.text}
        for one in setup.strategy.conditions
        if one.level and not (one.right or one.place)
    ]


def scene(setup: SimulationSetup, population: Population, dt: float) -> dict[str, Any]:
    parameters = setup.parameters
    contacts = None
    if setup.network is not None:
        contacts = np.diff(setup.network.in_adjacency.indptr)[:MOST_DRAWN].tolist()
    founders = groups.people_in(parameters, [recruited_state(parameters)])
    picture = _picture(setup, population.source)
    if setup.places and setup.mixes_by_place:
        picture = {
            "caption": words.people(setup),
            "places": [],
            "ties": [],
            "map": map_of(setup.places, population.places),
        }
        picture["map"]["party"] = groups.people_in(parameters, list(party_or_movement(parameters)))
        picture["map"]["action"] = f"found a branch: {FOUNDING:.0%} of its people become {founders}"
    return picture | {
        "canvass": (
            f"Win {recruits(setup, None):,} of the {groups.people_in(parameters, [0])} over, as {founders}"
        ),
        "levels": _levels(setup),
        "size": setup.size,
        "names": [_name(label) for label in setup.labels[: len(picture["places"])]],
        "contacts": contacts,
        "states": _states(parameters),
        "classes": list(parameters.classes),
        "plane": plane_states(parameters),
        "unit": parameters.time_unit,
        "dt": dt,
    }
