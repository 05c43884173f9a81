"""The theories that apply to a world, and the reason when one does not."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from abm.world import World
from ode import graphs, noise
from ode.checks import InputError
from ode.trajectory import shares_frame, solve

LABELS = {
    "mean_field": "ODE",
    "linear_noise": "linear noise",
    "degree": "degree-based mean field",
    "pair": "pair approximation",
}


@dataclass
class Theories:
    paths: dict[str, pd.DataFrame]  # under the keys of LABELS
    left_out: list[str] = field(default_factory=list)
    mixing: graphs.Mixing | None = None


def mean_field_of(world: World, times: np.ndarray) -> pd.DataFrame:
    return shares_frame(times, solve(world.periods, world.start_shares(), times))


def _broken_assumption(world: World) -> str | None:
    if world.charisma:
        return "it gives everyone the same influence, and this scenario has charisma"
    if world.network is not None and world.network.directed:
        return "it needs an undirected graph, and this one is directed"
    if world.network is not None and world.network.weighted and len(np.unique(world.network.hears.data)) > 1:
        return "it treats all edges alike, and these have weights"
    if world.placement == "cluster":
        return "it places founders independently, and these form a cluster"
    return None


def theories(world: World, times: np.ndarray, methods: tuple[str, ...] = graphs.METHODS) -> Theories:
    """The ODE, with the linear noise for well-mixed people or these `methods` for a graph."""
    found = Theories({"mean_field": mean_field_of(world, times)})
    for name in ("linear_noise",) if world.network is None else methods:
        try:
            if reason := _broken_assumption(world):
                raise InputError(reason)
            if world.network is None:
                found.paths[name] = noise.expansion(world.periods, world.start_shares(), times, world.size)
            else:
                found.mixing = found.mixing or graphs.mixing(
                    world.network.hears, str(world.coupling), *world.start_groups()
                )
                found.paths[name] = graphs.solve_graph(world.periods, found.mixing, times, name)
        except InputError as error:
            found.left_out.append(f"The {LABELS[name]} is left out: {error}.")
    return found
