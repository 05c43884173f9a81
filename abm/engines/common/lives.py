"""Who had a person's place, and with what influence, during a block whose renewals are played ahead."""

from typing import Any, NamedTuple

import numpy as np

from ode._support.jit import inlined
from ode._support.jit.hardware import unsigned

LIFE = np.dtype(
    [
        ("influence", np.float64),
        ("begin", np.float64),  # of their stretch; see `dense.influence`
        ("end", np.float64),
        ("since", np.int64),  # the number of the proposal at which they came
    ]
)


class Moment(NamedTuple):
    """The arguments of `life_at` that hold for everyone."""

    lives: np.ndarray
    proposal: int
    to_ended: int


@inlined
def life_at(lives: np.ndarray, person: int, proposal: int, to_ended: int) -> Any:
    """At a proposal in this block. The life that proposal k ended is in row k + `to_ended`."""
    row = unsigned(person)
    while lives[row].since > proposal:
        row = unsigned(lives[row].since + to_ended)
    return lives[row]
