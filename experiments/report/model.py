"""The model as every report shows it: its entry in the summary, and the state diagram drawn from that."""

import cmath
import math
from collections.abc import Mapping
from typing import Any

from experiments.report.style import state_colours
from ode.model.equations import equations, personal_rate
from ode.model.parameters import Schedule, all_transitions, supplied_names
from ode.model.structure import KINDS, states_of
from ode.model.ties import Ties

RADIUS = 26  # of a state's circle, in pixels
BOW = 0.16  # how far an arrow bends, over its length, to pass the one that comes back
MARGIN = 60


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
        | _of_ties(ties or Ties())
        | ({"supplied": list(names)} if (names := supplied_names(parameters)) else {})
    )


def _arrow(source: complex, target: complex, numbers: list[str]) -> dict[str, Any]:
    """A quadratic Bezier curve between the rims of two circles."""
    middle = (source + target) / 2
    aside = -1j * (target - source) * BOW
    bend = middle + aside

    def rim(centre: complex) -> complex:
        return centre + (RADIUS + 3) * (bend - centre) / abs(bend - centre)

    points = [f"{point.real:.0f} {point.imag:.0f}" for point in (rim(source), bend, rim(target))]
    label = (rim(source) + 2 * bend + rim(target)) / 4 + 14 * aside / abs(aside)
    return {"path": "M {} Q {} {}".format(*points), "place": label, "text": ", ".join(numbers)}


def diagram(model: Mapping[str, Any]) -> dict[str, Any]:
    """The states around a ring, and an arrow for each change. A place is a complex number, in pixels."""
    states = model["states"]
    ring = max(125.0, 24.0 * len(states))
    turn = 2 * math.pi / len(states)
    places = [cmath.rect(ring, math.pi / 2 + turn * (index + 0.5)) for index in range(len(states))]
    corner = complex(min(place.real for place in places), min(place.imag for place in places))
    places = [place - corner + complex(2 * MARGIN, MARGIN) for place in places]
    numbers: dict[tuple[int, int], list[str]] = {}
    for number, transition in enumerate(model["transitions"], start=1):
        changes = [(transition["from"], transition["to"])]
        changes += [(state, transition.get("contact_to", state)) for state in transition["by"]]
        for old, new in dict.fromkeys(changes):
            if old != new:
                numbers.setdefault((states.index(old), states.index(new)), []).append(str(number))
    return {
        "width": round(max(place.real for place in places) + 2 * MARGIN),
        "height": round(max(place.imag for place in places) + MARGIN),
        "radius": RADIUS,
        "states": list(zip(states, places, state_colours(len(states)), strict=True)),
        "arrows": [_arrow(places[old], places[new], texts) for (old, new), texts in numbers.items()],
    }
