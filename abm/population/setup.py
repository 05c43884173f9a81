"""Everything that replicates share: the rates, the people and their graph, and the rule for starting."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm import seeds
from abm.networks.network import Network
from abm.population import attributes
from abm.population.sources import BLOCK, network_of, with_defaults
from abm.settings import SOURCES, Initial, Population, given, spellings
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.parameters import Parameters, Schedule, class_shares, schedule


@dataclass(frozen=True, eq=False)
class SimulationSetup:
    periods: Schedule
    size: int
    network: Network | None
    coupling: str | None
    classes: np.ndarray | None  # each person's, where the network fixes them
    voters: int
    members: int
    named_voters: np.ndarray
    named_members: np.ndarray
    placement: str
    founder_influence: float
    influence: np.ndarray | None  # each person's at the start, where an attribute gives it
    distribution: tuple[str, float] | None  # of influence: its family and standard deviation
    graph_family: Population | None  # where the graph is one draw of many, the keys that draw it

    @property
    def parameters(self) -> Parameters:
        return self.periods[0][1]

    @property
    def labels(self) -> Sequence[Hashable]:
        return range(self.size) if self.network is None else self.network.labels

    @property
    def charisma(self) -> bool:
        return self.founder_influence != 1 or self.influence is not None or self.distribution is not None

    @property
    def countable(self) -> bool:
        """Whether the count in each compartment says all there is to know."""
        return self.network is None and not self.charisma

    @property
    def fresh_graph(self) -> bool:
        """Whether each replicate draws its own graph. `network` is then only an example."""
        return self.graph_family is not None and bool(self.graph_family.fresh_graph)

    def redrawn(self, rng: np.random.Generator) -> "SimulationSetup":
        """The same setup on another graph of its family."""
        assert self.graph_family is not None
        return dataclasses.replace(self, network=network_of(self.graph_family, self.parameters, rng))

    def ranking(self) -> tuple[np.ndarray, np.ndarray]:
        """People from the most connected down, and the places in that order where each tie ends."""
        assert self.network is not None
        strength = self.network.strength(self.network.out_adjacency)
        order = np.argsort(-strength, kind="stable")
        return order, np.append(np.flatnonzero(np.diff(strength[order])) + 1, self.size)

    def cluster_seeds(self) -> np.ndarray:
        """The people from whom a connected cluster can grow to hold all the founders."""
        assert self.network is not None
        sizes = np.bincount(self.network.components)
        if sizes.max() < self.voters + self.members:
            raise InputError(
                f"initial.placement = 'cluster' needs {self.voters + self.members} connected people, and the "
                f"largest component has {sizes.max()}"
            )
        return np.flatnonzero(sizes[self.network.components] >= self.voters + self.members)

    def start_groups(self) -> tuple[np.ndarray, np.ndarray]:
        """Each person's group, and each group's chance of starting in each compartment.

        It is exact except for a cluster, whose founders are taken to be spread evenly.
        """
        group = np.zeros(self.size, np.int64)
        if self.placement == "hubs":
            order, ends = self.ranking()
            starts = np.append(0, ends[:-1])
            m, vm = (
                np.clip((n - starts) / (ends - starts), 0, 1)
                for n in (self.members, self.members + self.voters)
            )
            states, tie_group = np.unique(np.column_stack([1 - vm, vm - m, m]), axis=0, return_inverse=True)
            group[order] = np.repeat(tie_group, ends - starts)
        else:
            group[self.named_voters], group[self.named_members] = 1, 2
            v, m = self.voters - len(self.named_voters), self.members - len(self.named_members)
            s = self.size - self.voters - self.members
            states = np.vstack([np.array([s, v, m]) / max(1, s + v + m), np.eye(3)[1:]])
        mixes = class_shares(self.parameters)[None]
        if self.classes is not None:
            mixes = np.eye(mixes.shape[1])
            group = group * len(mixes) + self.classes
        return group, np.kron(states, mixes)

    def start_shares(self) -> np.ndarray:
        """The expected share in each compartment at time 0, from which the mean field starts."""
        if self.classes is None:
            counts = np.array([self.size - self.voters - self.members, self.voters, self.members])
            return np.outer(counts / self.size, class_shares(self.parameters)).ravel()
        group, chances = self.start_groups()
        return np.bincount(group, minlength=len(chances)) @ chances / self.size


def _fixed_classes(
    parameters: Parameters, population: Population, network: Network | None
) -> tuple[Parameters, np.ndarray | None]:
    """Each person's class where the network gives it, and the parameters with the shares that follow."""
    name = BLOCK if population.source == "blocks" else population.class_attribute
    if network is None or name is None:
        return parameters, None
    classes = attributes.classes(network, name, population.class_map, parameters.classes)
    shares = np.bincount(classes, minlength=len(parameters.classes)) / network.size
    named = dict(zip(parameters.classes, shares.tolist(), strict=True))
    if abs(shares - class_shares(parameters)).max() > 1 / network.size:
        listing = ", ".join(f"{label} {share:.4g}" for label, share in named.items())
        notices.warning(f"The class shares are those of the data: {listing}.")
    renewal = parameters.renewal or "inherit"
    return dataclasses.replace(parameters, p=None, shares=named, renewal=renewal), classes


def _named(population: Population, initial: Initial, network: Network | None) -> list[np.ndarray]:
    """The voters and the members who are given by name or by attribute."""
    if network is not None and population.state_attribute is not None:
        for key in given(initial).keys() & {*spellings("voter"), *spellings("member"), "placement"}:
            raise InputError(f"population.state_attribute says who starts where, so remove initial.{key}")
        states = attributes.states(network, population.state_attribute, population.state_map)
        return [np.flatnonzero(states == state).astype(np.uint32) for state in (1, 2)]
    labels = range(population.size or 0) if network is None else network.labels
    where = f" in {population.file}" if population.file else ""
    named = [
        attributes.positions(key, ids, labels, where)
        if (ids := getattr(initial, key))
        else np.empty(0, np.uint32)
        for key in ("voter_ids", "member_ids")
    ]
    for person in np.intersect1d(named[0], named[1]):
        raise InputError(f"{labels[person]!r} is in both initial.voter_ids and initial.member_ids")
    return named


def _counts(initial: Initial, named: list[np.ndarray], size: int) -> tuple[int, int]:
    shares = (initial.voter_share, initial.member_share)
    voters, members = (
        len(people) + (count or 0) + math.floor((share or 0) * size + 0.5)
        for count, share, people in zip((initial.voters, initial.members), shares, named, strict=True)
    )
    if None not in shares and sum(filter(None, shares)) <= 1:
        voters = min(voters, size - members)  # two halves may both have been rounded up
    if voters + members > size:
        raise InputError(
            f"[initial] asks for {voters:,} voters and {members:,} members, but there are only {size:,} "
            "people; lower initial.voters and initial.members, or give shares"
        )
    for key, share, count in zip(("voter_share", "member_share"), shares, (voters, members), strict=True):
        if share and not count:
            notices.warning(f"initial.{key} = {share:g} of {size:,} people rounds to nobody.")
    return voters, members


def _is_random(population: Population) -> bool:
    return "fresh_graph" in SOURCES[population.source] and population.rewire != 0


def build_setup(
    parameters: Parameters,
    population: Population,
    initial: Initial,
    changes: Iterable[Mapping[str, Any]],
    seed: int,
    network: Network | None = None,
) -> SimulationSetup:
    """`network` is that of an earlier setup with the same population and seed, to save making it again."""
    changes = list(changes)
    schedule(parameters, changes)
    population, placement = with_defaults(population), initial.placement or "random"
    if placement != "random" and population.source == "well-mixed":
        raise InputError(f"initial.placement = {placement!r} needs a graph; the well-mixed network has none")
    network = network or network_of(population, parameters, seeds.generator(seed, seeds.GRAPH))
    size = network.size if network else population.size or 0
    parameters, classes = _fixed_classes(parameters, population, network)
    named = _named(population, initial, network)
    voters, members = _counts(initial, named, size)
    attribute = population.influence_attribute
    setup = SimulationSetup(
        periods=schedule(parameters, changes),
        size=size,
        network=network,
        coupling=population.coupling,
        classes=classes,
        voters=voters,
        members=members,
        named_voters=named[0],
        named_members=named[1],
        placement=placement,
        founder_influence=1.0 if initial.founder_influence is None else initial.founder_influence,
        influence=attributes.influence(network, attribute, population) if network and attribute else None,
        distribution=(population.influence, population.influence_sd or 1.0) if population.influence else None,
        graph_family=population if _is_random(population) else None,
    )
    if placement == "cluster":
        setup.cluster_seeds()
    return setup
