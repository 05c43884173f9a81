"""The model as every report shows it: its entry in the summary, and the state diagram drawn from that."""

import cmath
import math
from collections.abc import Collection, Mapping
from typing import Any

from experiments.report.style import state_colours
from experiments.report.typeset import in_symbols, mathml, symbols_beside
from ode.model.equations import equations, personal_rate
from ode.model.parameters import Schedule, all_transitions, supplied_names
from ode.model.structure import KINDS, states_of
from ode.model.ties import Ties

RADIUS = 26  # of a state's circle, in pixels
BOW = 0.16  # how far an arrow bends, over its length, to pass the one that comes back
MARGIN = 60
LETTER = 7.2  # its width in a label
LONGEST_LABEL = 48  # letters; a longer one gives way to the numbers of its rows


def _of_ties(ties: Ties) -> dict[str, Any]:
    found = {
        "layers": dict(zip(ties.layers, ties.strengths, strict=True)) if ties.is_layered else None,
        "rewiring": [f"{rule}, at the rate {rule.rate} for each tie" for rule in ties.rewiring],
    }
    return {name: value for name, value in found.items() if value}


def model_summary(periods: Schedule, ties: Ties | None) -> dict[str, Any]:
    parameters = periods[0][1]
    several_classes = len(parameters.classes) > 1
    renewal = any(later.mu for _, later in periods)
    transitions = [
        {
            "from": one.source,
            "to": one.target,
            "by": list(one.by or ()),
            "rate": personal_rate(one, several_classes, ties or Ties()),
        }
        | ({"plain_rate": personal_rate(one, False, ties or Ties())} if several_classes else {})
        | ({"contact_to": one.contact_to} if one.contact_to else {})
        | ({"on": list(one.on)} if one.on else {})
        for one in all_transitions(parameters)
    ]
    return (
        {
            "states": list(parameters.states),
            **{kind: [parameters.states[state] for state in states_of(parameters, kind)] for kind in KINDS},
            "classes": list(parameters.classes),
            "renewal": renewal,
            "transitions": transitions,
            "equations": equations(parameters, renewal=renewal, ties=ties),
        }
        | ({"named_rates": list(parameters.rates)} if parameters.rates else {})
        | _of_ties(ties or Ties())
        | ({"supplied": list(names)} if (names := supplied_names(parameters)) else {})
    )


def _arrow(source: complex, target: complex, text: str) -> dict[str, Any]:
    """A quadratic Bezier curve between the rims of two circles."""
    middle = (source + target) / 2
    aside = -1j * (target - source) * BOW
    bend = middle + aside

    def rim(centre: complex) -> complex:
        return centre + (RADIUS + 3) * (bend - centre) / abs(bend - centre)

    points = [f"{point.real:.0f} {point.imag:.0f}" for point in (rim(source), bend, rim(target))]
    label = (rim(source) + 2 * bend + rim(target)) / 4 + 11 * aside / abs(aside)
    angle = (math.degrees(cmath.phase(target - source)) + 90) % 180 - 90  # never upside down
    return {"path": "M {} Q {} {}".format(*points), "place": label, "angle": round(angle), "text": text}


def _symbols(model: Mapping[str, Any]) -> dict[str, str]:
    return symbols_beside(model["states"], model.get("named_rates", ()))


def joined(terms: Collection[str]) -> str:
    """Rates add up, but a meeting or a wait is no rate."""
    worded = [term for term in terms if term.startswith("on meeting ") or ", after " in term]
    rates = " + ".join(term for term in terms if term not in worded)
    return "; or ".join(filter(None, [rates, *dict.fromkeys(worded)]))


def arrow_terms(model: Mapping[str, Any], symbols: dict[str, str]) -> dict[tuple[int, int], dict[int, str]]:
    """By the states at an arrow's ends, and by row, one person's rate. Classes are not told apart."""
    states = model["states"]
    terms: dict[tuple[int, int], dict[int, str]] = {}
    for number, transition in enumerate(model["transitions"], start=1):
        rate = in_symbols(transition.get("plain_rate", transition["rate"]), symbols)
        changes = {
            (state, transition.get("contact_to", state)): f"on meeting {transition['from']}"
            for state in transition["by"]
        }
        changes[transition["from"], transition["to"]] = rate
        for (old, new), text in changes.items():
            if old != new:
                terms.setdefault((states.index(old), states.index(new)), {})[number] = text
    return terms


def _labels(model: Mapping[str, Any]) -> dict[tuple[int, int], str]:
    labels = {}
    for ends, own in arrow_terms(model, _symbols(model)).items():
        labels[ends] = joined(own.values())
        if len(labels[ends]) > LONGEST_LABEL:
            labels[ends] = f"see row{'s' * (len(own) > 1)} {', '.join(map(str, own))}"
    return labels


def diagram(model: Mapping[str, Any]) -> dict[str, Any]:
    """The states around a ring, and an arrow for each change. A place is a complex number, in pixels."""
    states = model["states"]
    labels = _labels(model)
    turn = 2 * math.pi / len(states)
    side = LETTER * max(map(len, labels.values()), default=0) + 3 * RADIUS
    ring = max(125.0, 24.0 * len(states), min(330, side / (2 * math.sin(turn / 2))))
    places = [cmath.rect(ring, math.pi / 2 + turn * (index + 0.5)) for index in range(len(states))]
    corner = complex(min(place.real for place in places), min(place.imag for place in places))
    places = [place - corner + complex(2 * MARGIN, MARGIN) for place in places]
    return {
        "width": round(max(place.real for place in places) + 2 * MARGIN),
        "height": round(max(place.imag for place in places) + MARGIN),
        "radius": RADIUS,
        "states": list(zip(states, places, state_colours(len(states)), strict=True)),
        "arrows": [_arrow(places[old], places[new], text) for (old, new), text in labels.items()],
        "equations": [(line, mathml(line, _symbols(model))) for line in model["equations"]],
    }
