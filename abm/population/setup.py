"""Everything that replicates share: the rates, the people and their graph, and the rule for starting."""

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from abm.networks.network import Layer, Network
from abm.population import layers
from abm.population.features import COUNTS_ENGINE
from abm.population.settings import Population
from abm.population.sources import network_of
from ode._support.checks import InputError
from ode.model.attributes import Attributes, Kinds
from ode.model.conditions import Condition
from ode.model.moves import Move
from ode.model.parameters import Parameters, Schedule, class_shares, has_pairs, has_waits
from ode.model.places import Places, with_people_of
from ode.model.regimes import Regimes, timed_regimes
from ode.model.start import in_compartments
from ode.model.strategy import NO_STRATEGY, Strategy
from ode.model.structure import (
    can_refill,
    condensed,
    founder_state,
    is_linear,
    possible_states,
    states_of,
)
from ode.model.ties import UNNAMED, Ties

MOST_DOUBLED = 4  # classes; the counts kernel's cost grows as their square


class Behaviour(NamedTuple):
    agent_class: Any  # a subclass of VoterAgent
    dt: float | None  # between calls of its `step`, if it has one

    @property
    def name(self) -> str:
        return self.agent_class.__name__


@dataclass(frozen=True, eq=False)
class SimulationSetup:
    """Everything refuses a field that `features` does not know."""

    periods: Schedule  # while no condition has held
    size: int
    network: Network | None
    coupling: str | None
    classes: np.ndarray | None  # each person's, where the network fixes them
    start: np.ndarray  # the people in each state
    named: tuple[np.ndarray, ...]  # by state, those of them who are given by name
    placement: str
    founder_influence: float
    influence: np.ndarray | None  # each person's at the start, where an attribute gives it
    distribution: tuple[str, float] | None  # of influence: its family and standard deviation
    graph_family: Population | None  # where the graph is one draw of many, the keys that draw it
    behaviour: Behaviour | None = None
    strategy: Strategy = NO_STRATEGY
    places: Places | None = None
    residence: np.ndarray | None = None  # each person's place, where a graph's attribute gives it
    placed_by_place: np.ndarray | None = None  # and by state: those of `start` whose place is given
    attributes: Attributes | None = None
    table: Network | None = None  # of well-mixed people, with no ties

    @property
    def people(self) -> Network | None:
        """Whatever has their labels and columns."""
        return self.network or self.table

    @property
    def ties(self) -> Ties | None:
        """None unless there are layers, or ties that change."""
        return getattr(self.parameters, "ties", None)

    @property
    def layers(self) -> tuple[Layer, ...]:
        """One graph, or being well mixed, is a layer too."""
        return (self.network.layers if self.network else ()) or (Layer(UNNAMED, self.network, self.coupling),)

    @property
    def has_replay(self) -> bool:
        return any(layer.replay for layer in self.layers)

    @property
    def is_rewired(self) -> list[bool]:
        """By layer."""
        ties = self.ties or Ties()
        return [any(ties.acted_on(rule)[k] for rule in ties.rewiring) for k in range(len(self.layers))]

    @property
    def follows_each(self) -> bool:
        """Whether people who are not counted need the engines for individuals."""
        return self.people_differ or has_pairs(self.parameters) or self.ties is not None

    @property
    def people_differ(self) -> bool:
        """Whether rates or clocks are a person's own, so that no table of compartments has them."""
        return self.attributes is not None or has_waits(self.parameters)

    @property
    def mixes_by_place(self) -> bool:
        """Whether places say whom people meet. Those of a graph only say where they live."""
        return self.places is not None and self.residence is None

    @property
    def is_well_mixed(self) -> bool:
        return self.network is None and self.places is None

    def homes(self) -> np.ndarray:
        """Each person's place. Without a graph they are numbered a place at a time."""
        if self.residence is not None:
            return self.residence
        sizes = [self.size] if self.places is None else self.places.sizes
        return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    @property
    def names_a_place(self) -> bool:
        """Whether the start, a move or a condition does."""
        return self.strategy.names_a_place or bool(np.any(self.placed_by_place))

    @property
    def parameters(self) -> Parameters:
        return self.periods[0][1]

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.parameters.states)

    @property
    def placed(self) -> int:
        """How many start outside the first state."""
        return int(self.start[1:].sum())

    @property
    def founders(self) -> int:
        """How many start in the founders' state."""
        state = founder_state(self.parameters)
        return 0 if state is None else int(self.start[state])

    def starting_in(self, kind: str) -> int:
        """How many start in the "party" or the "movement"."""
        return int(self.start[list(states_of(self.parameters, kind))].sum())

    @property
    def regimes(self) -> Regimes:
        return self.strategy.regimes or timed_regimes(self.periods)

    @property
    def is_steady(self) -> bool:
        """Whether the rates stay as they are, nobody is moved, and no record is replayed."""
        return len(self.periods) == 1 and not (self.strategy.moves or self.strategy.rules or self.has_replay)

    @functools.cached_property
    def possibilities(self) -> Schedule:
        """For asking what can ever happen: the periods, with what a strategy adds as if it were rates."""
        if not self.strategy.moves and not self.strategy.rules:
            return condensed(self.periods)
        return condensed(self.strategy.possibilities(self.periods))

    def possible_states(self) -> np.ndarray:
        """Which states can ever hold people."""
        return possible_states(self.possibilities, self.start > 0)

    def can_refill(self, kind: str) -> bool:
        """Whether the "party" or the "movement" can gain someone while it is empty, without a move."""
        return bool(self.behaviour) or can_refill(self.regimes.rates, kind, self.possible_states())

    def moves_into(self, kind: str) -> list[Move]:
        """Those that may bring people into it during a run."""
        return [move for move in self._all_moves_into(kind) if move.when or move.at <= self.strategy.until]

    def _all_moves_into(self, kind: str) -> list[Move]:
        inside = states_of(self.parameters, kind)
        moves = [move for move in self.strategy.moves if move.target in inside and move.source not in inside]
        return [move for move in moves if move.people(self.size)]

    def _when_empty(self, kind: str, condition: Condition) -> np.ndarray:
        """Whether it holds with everyone in one state outside the group, for each such state."""
        outside = np.delete(condition.weights(len(self.states)), states_of(self.parameters, kind))
        empty = condition.among(self.size) * outside
        return empty >= condition.needed(self.size)

    def may_be_founded(self, kind: str) -> bool:
        """Whether a move may find it empty during a run."""
        moves = self.moves_into(kind)
        return any(not move.when or move.every or self._when_empty(kind, move.when).any() for move in moves)

    def may_be_founded_later(self, kind: str) -> bool:
        """Whether a move into it may still come, in a run that ends with it empty."""
        for move in self._all_moves_into(kind):
            if move.when is None:
                is_ahead = move.at > self.strategy.until
            else:  # a condition that is sure to hold then has held already
                holds = self._when_empty(kind, move.when)
                is_ahead = bool(holds.any() and not holds.all())
            if is_ahead or move.every:
                return True
        return False

    def is_stillborn(self, kind: str) -> bool:
        """Whether it is extinct at time 0. Agents of a user's class may place themselves."""
        founded = self.may_be_founded(kind) or (self.moves_into(kind) and self.can_refill(kind))
        return not (self.starting_in(kind) or founded or self.behaviour)

    @property
    def has_responses(self) -> bool:
        return not is_linear(self.regimes.rates)

    @property
    def labels(self) -> Sequence[Hashable]:
        return range(self.size) if self.people is None else self.people.labels

    @property
    def charisma(self) -> bool:
        return self.founder_influence != 1 or self.influence is not None or self.distribution is not None

    @property
    def countable(self) -> bool:
        """Whether to count people and not follow them. Charismatic founders double the classes to count."""
        if self.founder_influence != 1 and (
            len(self.parameters.classes) > MOST_DOUBLED or has_pairs(self.parameters)
        ):
            return False
        return not COUNTS_ENGINE.lacks(self)

    @property
    def fresh_graph(self) -> bool:
        """Whether each replicate draws its own graph. `network` is then only an example."""
        return self.graph_family is not None and any(ties.fresh_graph for ties in self.graph_family.ties)

    def redrawn(self, rng: np.random.Generator) -> "SimulationSetup":
        """The same setup on another graph of its family."""
        assert self.graph_family is not None
        if self.network and self.graph_family.layers:
            network = layers.redrawn(self.network, self.graph_family, self.parameters, rng)
            return dataclasses.replace(self, network=network)
        return dataclasses.replace(self, network=network_of(self.graph_family, self.parameters, rng))

    def rescheduled(self, periods: Schedule, strategy: Strategy | None = None) -> "SimulationSetup":
        """The same people under other rates, and under any other strategy."""
        strategy = strategy or self.strategy
        if self.classes is not None or self.mixes_by_place or self.people_differ or self.ties:
            periods, strategy = with_fixed_people(self.parameters, periods, strategy)
        return dataclasses.replace(self, periods=periods, strategy=strategy)

    def fixed_hubs(self) -> list[np.ndarray] | None:
        """By state, whom `placement = "hubs"` puts there in every run. People who tie are not among them."""
        if self.placement != "hubs" or self.fresh_graph:
            return None
        group, chances = self._hub_groups()
        order, _ = self.ranking()
        return [order[chances[group[order], state] == 1] for state in range(len(self.start))]

    def ranking(self) -> tuple[np.ndarray, np.ndarray]:
        """People from the most connected down, and the positions in that order where each tie ends."""
        assert self.network is not None
        strength = self.network.strength(self.network.out_adjacency)
        order = np.argsort(-strength, kind="stable")
        return order, np.append(np.flatnonzero(np.diff(strength[order])) + 1, self.size)

    def cluster_seeds(self) -> np.ndarray:
        """The people from whom a connected cluster can grow to hold all the founders."""
        assert self.network is not None
        sizes = np.bincount(self.network.components)
        if sizes.max() < self.placed:
            raise InputError(
                f"initial.placement = 'cluster' needs {self.placed} connected people, and the "
                f"largest component has {sizes.max()}"
            )
        return np.flatnonzero(sizes[self.network.components] >= self.placed)

    def _hub_groups(self) -> tuple[np.ndarray, np.ndarray]:
        """States fill the ranking from the last backwards, and people who tie share their chances."""
        order, ends = self.ranking()
        starts = np.append(0, ends[:-1])
        from_here_on = np.cumsum(self.start[::-1])[::-1]
        reached = ((from_here_on - starts[:, None]) / (ends - starts)[:, None]).clip(0, 1)
        chances, tie_group = np.unique(-np.diff(reached, append=0) + 0.0, axis=0, return_inverse=True)
        group = np.zeros(self.size, np.int64)
        group[order] = np.repeat(tie_group, ends - starts)
        return group, chances

    def _named_groups(self) -> tuple[np.ndarray, np.ndarray]:
        """Those who are named for a state are its group, and the rest are group 0."""
        group = np.zeros(self.size, np.int64)
        for state, people in enumerate(self.named):
            group[people] = state
        unnamed = self.start - [len(people) for people in self.named]
        chances = np.eye(len(self.start))
        chances[0] = unnamed / max(1, unnamed.sum())
        return group, chances

    def _start_by_place(self) -> np.ndarray:
        """The expected share of each place's people in each state."""
        assert self.places is not None and self.placed_by_place is not None
        free = self.places.sizes - self.placed_by_place.sum(axis=1)
        unplaced = self.start - self.placed_by_place.sum(axis=0)
        people = self.placed_by_place + np.outer(free, unplaced / max(1, unplaced.sum()))
        return people / self.places.sizes[:, None]

    def start_groups(self) -> tuple[np.ndarray, np.ndarray]:
        """Each person's group, and each group's chance of starting in each compartment.

        It is exact except for a cluster, whose founders are taken to be spread evenly.
        """
        if np.any(self.placed_by_place):
            group, chances = self.homes().astype(np.int64), self._start_by_place()
        else:
            group, chances = self._hub_groups() if self.placement == "hubs" else self._named_groups()
        mixes = class_shares(self.parameters)[None]
        if self.classes is not None:
            mixes = np.eye(mixes.shape[1])
            group = group * len(mixes) + self.classes
        return group, np.kron(chances, mixes)

    def local_start_shares(self) -> np.ndarray:
        """As `start_shares`, by place."""
        assert self.places is not None
        if self.residence is None:
            shares = class_shares(self.parameters)[None] if self.places.shares is None else self.places.shares
            return (self._start_by_place()[:, :, None] * shares[:, None]).reshape(len(self.places), -1)
        return self._mean_start(self.residence)

    def start_by_kind(self, kinds: Kinds) -> np.ndarray:
        """As `start_shares`, for each kind of person."""
        if not len(kinds.groups):
            return np.tile(self.start_shares(), (len(kinds.places), 1))
        return self._mean_start(kinds.groups)[kinds.group]

    def _mean_start(self, parts: np.ndarray) -> np.ndarray:
        """In each part of the people, given each person's."""
        group, chances = self.start_groups()
        people = sparse.csr_array((np.ones(self.size), (parts, group)), (parts.max() + 1, len(chances)))
        return people @ chances / np.bincount(parts)[:, None]

    def start_shares(self) -> np.ndarray:
        """The expected share in each compartment at time 0, from which the mean field starts."""
        if self.classes is None:
            return in_compartments(self.parameters, self.start / self.size)
        group, chances = self.start_groups()
        return np.bincount(group, minlength=len(chances)) @ chances / self.size


def with_fixed_people(
    parameters: Parameters, periods: Schedule, strategy: Strategy
) -> tuple[Schedule, Strategy]:
    fixed = {rates: with_people_of(parameters, rates) for rates in {rates for _, rates in periods}}
    if strategy.rules:
        strategy = dataclasses.replace(strategy, rules=strategy.rules.with_people_of(parameters))
    return tuple((at, fixed[rates]) for at, rates in periods), strategy
