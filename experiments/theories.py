"""The theories that apply to a world, and the reason when one does not."""

import functools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from abm.world import World
from experiments.report import words
from experiments.statistics import NARROW_MARGIN, WIDE_MARGIN
from ode import founders, graphs, noise
from ode.checks import InputError
from ode.steady import equilibria
from ode.trajectory import shares_frame, solve

LABELS = {
    "mean_field": "ODE",
    "linear_noise": "linear noise",
    "founders": "ODE with the founders' influence",
    "degree": "degree-based mean field",
    "pair": "pair approximation",
}


@dataclass
class Theories:
    paths: dict[str, pd.DataFrame]  # under the keys of LABELS
    left_out: list[str] = field(default_factory=list)
    mixing: graphs.Mixing | None = None

    @property
    def beyond_ode(self) -> str | None:
        """The theory, among those found, that follows what the ODE leaves out."""
        return next((name for name in ("founders", "pair") if name in self.paths), None)


def mean_field_of(world: World, times: np.ndarray) -> pd.DataFrame:
    return shares_frame(times, solve(world.periods, world.start_shares(), times))


def _with_founders(world: World, times: np.ndarray) -> pd.DataFrame:
    table_of = functools.partial(founders.table_with, influence=world.founder_influence)
    start = founders.start_with(world.start_shares())
    return shares_frame(times, solve(world.periods, start, times, table_of))


def ode_omits(world: World) -> str:
    """What this world has that keeps it from the ODE however many people there are; empty if nothing.

    Among well-mixed people a distribution of influence averages out, since its mean is 1.
    """
    omitted = []
    if world.network is not None:
        omitted.append("the graph")
    if world.founder_influence != 1 and world.members:
        omitted.append("the founders' influence")
    if world.network is not None and (world.influence is not None or world.distribution is not None):
        omitted.append("people's unequal influence")
    return words.listing(omitted, "and") if omitted else ""


def cloud_margin(world: World) -> float:
    """The margin for `in_one_cloud`. It is narrow only if the ODE applies and has one attractor."""
    if ode_omits(world) or len(world.periods) > 1:
        return WIDE_MARGIN
    try:
        attractors = sum(point.stable for point in equilibria(world.parameters))
    except InputError:
        return WIDE_MARGIN
    return NARROW_MARGIN if attractors == 1 else WIDE_MARGIN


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
    if world.network is None and ode_omits(world):
        found.paths["founders"] = _with_founders(world, times)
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
