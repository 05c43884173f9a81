"""The true pressure on a person, which only responses need.

Each venue's crowd is kept in fixed point. Sums of floats would leave a trace of people who have gone.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.tally import Tally
from abm.engines.places.rows import Slopes
from ode._support.jit import inlined, kernel
from ode.model.places import Places
from ode.model.responses import respond

WHOLE = 2.0**62  # a venue's whole crowd


class Pressures(NamedTuple):
    slopes: Slopes
    is_weighed: np.ndarray  # by compartment: whether any response weighs it
    crowd: np.ndarray  # by venue and compartment
    # The venues that a place's people visit, and their shares of the visits:
    first_visit: np.ndarray
    visited: np.ndarray
    visit_share: np.ndarray
    # Those in whose crowds they are, and each person's part of the crowd:
    first_part: np.ndarray
    joined: np.ndarray
    part: np.ndarray


def pressures_of(places: Places, slopes: Slopes) -> Pressures | None:
    """With everyone in compartment 0. Kernels take it apart, so that for None Numba compiles no code."""
    if not len(slopes.responses):
        return None
    visits = places.mixing.visits
    parts = places.mixing.crowds.T.tocsr()
    sizes = np.repeat(places.sizes, np.diff(parts.indptr))
    part = np.rint(WHOLE * parts.data / sizes).astype(np.int64)
    crowd = np.zeros((visits.shape[1], slopes.weights.shape[2]), np.int64)
    np.add.at(crowd[:, 0], parts.indices, part * sizes)
    return Pressures(
        slopes=slopes,
        is_weighed=slopes.weights.any(axis=(0, 1)),
        crowd=crowd,
        first_visit=visits.indptr.astype(np.int64),
        visited=visits.indices.astype(np.int32),
        visit_share=visits.data,
        first_part=parts.indptr.astype(np.int64),
        joined=parts.indices.astype(np.int32),
        part=part,
    )


@kernel
def add_to_crowds(pressures: Pressures, place: int, compartment: int, people: int) -> None:
    if pressures.is_weighed[compartment]:
        for entry in range(pressures.first_part[place], pressures.first_part[place + 1]):
            pressures.crowd[pressures.joined[entry], compartment] += people * pressures.part[entry]


@inlined
def _pressure(
    pressures: Pressures, tally: Tally, weights: np.ndarray, place: int, size: int, local: float, own: int
) -> float:
    """On someone in the compartment `own`, who is not their own contact."""
    add_to_crowds(pressures, place, own, -1)
    pressure = 0.0
    for compartment, weight in enumerate(weights):
        if weight > 0:
            elsewhere = 0.0
            for entry in range(pressures.first_visit[place], pressures.first_visit[place + 1]):
                elsewhere += (
                    pressures.visit_share[entry] * pressures.crowd[pressures.visited[entry], compartment]
                )
            at_home = (tally.counts[place, compartment] - (compartment == own)) / size
            pressure += weight * (local * at_home + (1 - local) * elsewhere / WHOLE)
    add_to_crowds(pressures, place, own, 1)
    return pressure


@kernel
def responds(
    pressures: Pressures,
    tally: Tally,
    district: Any,
    local: float,
    place: int,
    own: int,
    response: int,
    mark: float,
) -> bool:
    """Whether a proposal of a response is accepted, given a uniform `mark`."""
    slopes = pressures.slopes
    weights = slopes.weights[district.kind, response]
    pressure = _pressure(pressures, tally, weights, place, district.size, local, own)
    bound = slopes.bound[district.kind, response] * (pressure if slopes.is_pushed[response] else 1.0)
    return mark * bound < respond(slopes.responses[response], pressure)
