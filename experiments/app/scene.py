"""What the page draws before anything moves: people's places, names and ties, and the state diagram."""

import functools
import math
import re
from typing import Any

import numpy as np
from scipy import sparse

from abm.networks.network import Network
from abm.population.setup import SimulationSetup
from experiments.report import drawing, style, words
from experiments.report.meanings import PARAMETERS
from experiments.report.phase_plane import plane_states
from ode.model.equations import personal_rate
from ode.model.parameters import Parameters, all_transitions
from ode.model.structure import state_nouns
from ode.model.ties import Ties

MOST_DRAWN = 5000  # people
MOST_TIES = 12_000
NAME_LETTERS = 60


def _sunflower(size: int) -> np.ndarray:
    people = np.arange(size)
    turn = people * math.pi * (3 - math.sqrt(5))
    return np.sqrt(people + 0.5)[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])


def _grid(size: int) -> np.ndarray:
    rows = next(count for count in range(math.isqrt(size), 0, -1) if size % count == 0)
    row, column = np.divmod(np.arange(size), size // rows)
    return np.column_stack([column, row])


@functools.lru_cache(maxsize=8)
def _layout(network: Network) -> np.ndarray:
    return drawing.layout(network)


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
    places = (places - middle) / (np.ptp(places, axis=0) / 2).clip(1e-9)
    return {
        "places": places.round(4).tolist(),
        "ties": ties.tolist(),
        "stretch": len(ties) > 0,
        "caption": caption,
    }


def _states(parameters: Parameters) -> list[dict[str, str]]:
    nouns = state_nouns(parameters)
    states = []
    for look in style.looks(parameters):
        noun = nouns.get(look.state)
        states.append(
            {
                "state": look.state,
                "name": look.name if look.name != look.state else f"Share in {look.state}",
                "colour": look.colour,
                "one": noun or f"in {look.state}",
                "many": f"{noun}s" if noun else f"in {look.state}",
            }
        )
    return states


def _arrows(parameters: Parameters) -> list[dict[str, Any]]:
    """One for each pair of states, with one person's rate in symbols."""
    own_names = {*parameters.states, *(parameters.rates or {})}
    symbols = {name: meaning.symbol for name, meaning in PARAMETERS.items() if name not in own_names}
    rates: dict[tuple[int, int], list[str]] = {}
    for transition in all_transitions(parameters):
        rate = personal_rate(transition, several_classes=False, ties=Ties())
        rate = re.sub(r"\w+", lambda name: symbols.get(name[0], name[0]), rate)
        rate = re.sub(r"\d\.\d{5,}", lambda number: f"{float(number[0]):.3g}", rate)
        ends = parameters.states.index(transition.source), parameters.states.index(transition.target)
        rates.setdefault(ends, []).append(rate.replace(" * ", "·").replace(">=", "≥"))
    return [{"source": old, "target": new, "rate": " + ".join(terms)} for (old, new), terms in rates.items()]


def diagram(parameters: Parameters) -> dict[str, Any]:
    caption = "One person's rates; a state's name stands for its share of their contacts."
    if parameters.mu:
        caption += f" Newcomers enter {parameters.states[0]}."
    if len(parameters.classes) > 1:
        caption += " Classes are not drawn."
    return {"states": _states(parameters), "arrows": _arrows(parameters), "caption": caption}


def _name(label: object) -> str:
    text = str(label)[:NAME_LETTERS]
    return f"Person {text}" if text.isdecimal() else text


def scene(setup: SimulationSetup, source: str, dt: float) -> dict[str, Any]:
    """`source` is the name of the network."""
    parameters = setup.parameters
    contacts = None
    if setup.network is not None:
        contacts = np.diff(setup.network.in_adjacency.indptr)[:MOST_DRAWN].tolist()
    return _picture(setup, source) | {
        "size": setup.size,
        "names": [_name(label) for label in setup.labels[:MOST_DRAWN]],
        "contacts": contacts,
        "states": _states(parameters),
        "classes": list(parameters.classes),
        "plane": plane_states(parameters),
        "unit": parameters.time_unit,
        "dt": dt,
    }
