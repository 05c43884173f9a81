"""A Mesa space in which to draw the people. No engine reads it."""

import math
from collections.abc import Iterable, Sequence

import mesa
import networkx as nx
from mesa.space import NetworkGrid, SingleGrid

from abm.networks.network import Network


def space_for(network: Network | None, agents: Sequence[mesa.Agent]) -> NetworkGrid | SingleGrid:
    """The agents on their network or, since Mesa cannot draw one without ties, in the rows of a square.

    Mesa draws only undirected graphs whose nodes are numbered from 0. Its newer `Network` would need a cell
    on every agent, and cannot be pickled in Mesa 3.3.
    """
    if network is None or not network.edges:
        width = math.ceil(math.sqrt(len(agents)))
        square = SingleGrid(width, math.ceil(len(agents) / width), torus=False)
        for index, agent in enumerate(agents):
            square.place_agent(agent, (index % width, index // width))
        return square
    arcs = network.in_adjacency.tocoo()
    ties = nx.empty_graph(network.size)
    ties.add_edges_from(zip(arcs.row.tolist(), arcs.col.tolist(), strict=True))
    space = NetworkGrid(ties)
    for index, agent in enumerate(agents):
        space.place_agent(agent, index)
    return space


def retie(space: NetworkGrid | SingleGrid, layers: Sequence[Sequence[Iterable[int]]]) -> bool:
    """Give it these contacts, which are by layer and person. Returns whether it is a space that has ties."""
    if not isinstance(space, NetworkGrid):
        return False
    space.G.clear_edges()
    space.G.add_edges_from(
        (person, other) for own in layers for person, others in enumerate(own) for other in others
    )
    return True
