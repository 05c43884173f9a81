"""The network that a [population] section asks for."""

import dataclasses
from itertools import islice

import numpy as np

from abm.networks import generate
from abm.networks.network import MAX_ARCS, Network, from_networkx
from abm.population.settings import SHIPPED, SOURCES, Population
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.parameters import Parameters, class_shares

BLOCK = "block"  # the attribute that holds each person's class in the blocks network


def with_defaults(population: Population) -> Population:
    """The same population, with the defaults that its source uses written out."""
    source = population.source
    defaults = {
        "network": source,
        "coupling": "share",
        "degree": 4 if source == "lattice" else 10,
        "rewire": 0.1,
        "homophily": 0.5,
    }
    missing = {k: v for k, v in defaults.items() if k in SOURCES[source] and getattr(population, k) is None}
    if population.influence and population.influence_sd is None:
        missing["influence_sd"] = 1.0
    return dataclasses.replace(population, **missing)  # type: ignore[arg-type]


def _generated(population: Population, parameters: Parameters, rng: np.random.Generator) -> Network:
    family = population.source
    size = population.size or 0
    degree = size - 1 if family == "complete" else population.degree or 0
    if degree > size - 1:
        raise InputError(f"population.degree must be below population.size, {size}, not {degree:g}")
    what = f"the {family} network of population.size = {size:,}"
    advice = "choose fewer people or contacts, or the well-mixed network"
    checks.fits_in_memory(what, size * (80 + 30 * degree), advice)
    if size * degree > MAX_ARCS:
        raise InputError(f"{what} has more than the limit of {MAX_ARCS // 2:,} edges; {advice}")
    if family == "complete":
        return generate.complete(size)
    if family == "erdos-renyi":
        return generate.erdos_renyi(rng, size, degree)
    if family == "barabasi-albert":
        return generate.barabasi_albert(rng, size, degree)
    if family == "blocks":
        if len(parameters.classes) < 2:
            raise InputError("the blocks network needs several classes; give model.p or model.shares")
        sizes = generate.class_sizes(size, class_shares(parameters))
        network = generate.blocks(rng, sizes, degree, population.homophily or 0)
        return dataclasses.replace(network, attributes={BLOCK: np.repeat(parameters.classes, sizes).tolist()})
    count = checks.whole(f"population.degree of a {family} graph", degree)
    if family == "regular":
        return generate.regular(rng, size, count)
    if family == "lattice":
        return generate.lattice(size, count)
    return generate.watts_strogatz(rng, size, count, population.rewire or 0)


def _listed(population: Population, parameters: Parameters, rng: np.random.Generator) -> Network:
    from abm.io.people import read_people

    people = read_people(population)
    if population.size not in (None, people.size):
        raise InputError(f"population.nodes has {people.size:,} people, so remove population.size")
    if not population.has_graph:
        return people
    sized = dataclasses.replace(with_defaults(population), size=people.size)
    ties = _generated(sized, parameters, rng).in_adjacency
    # A generator's first people may be its hubs, and a table may be sorted.
    order = rng.permutation(people.size)
    return dataclasses.replace(people, in_adjacency=ties[order][:, order].sorted_indices())


def network_of(population: Population, parameters: Parameters, rng: np.random.Generator) -> Network | None:
    """None for people who have neither a graph nor a table. With a table alone it has no ties."""
    source = population.source
    weight = None if population.weight is None else str(population.weight)
    if population.is_listed:
        return _listed(population, parameters, rng)
    if not population.has_graph:
        return None
    if source == "file":
        from abm.io.read import read_network

        return read_network(population, parameters.time_unit)
    if source == "graph":
        if any(
            {"start", "time", "timestamp"} & data.keys()
            for *_, data in islice(population.graph.edges(data=True), 9)
        ):
            notices.warning(
                "The graph's edges have times, which are not used; `replay` takes them as a DataFrame."
            )
        return from_networkx(population.graph, weight)
    if source in SHIPPED:
        import networkx as nx

        return from_networkx(getattr(nx, source.replace("-", "_") + "_graph")(), weight)
    return _generated(with_defaults(population), parameters, rng)
