"""One person, as a Mesa agent."""

import functools
from collections.abc import Hashable
from typing import Any

import mesa

from abm.engines.agent_contacts import PlaceSampler
from abm.mesa_support.individuals import OwnAttributes
from abm.mesa_support.state import state_of
from ode._support import checks


class VoterAgent(mesa.Agent):
    """A position in the population, and the person who holds it now.

    The attributes are views of arrays that the model owns, so both engines see a change at once. To change
    how people behave, override `accepts`, `become`, `renew` or `step`.

    Args:
        model: a `VoterModel`, which creates its own agents.
        index: the person's position in the population, from 0.

    Example:
        >>> from ode import Parameters
        >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
        >>> model = VoterModel(rates, 10, voters=2, members=1, rng=1)
        >>> agent = model.agents[0]
        >>> agent.influence = 3
        >>> agent.influence
        3.0
    """

    def __init__(self, model: mesa.Model, index: int) -> None:
        self._index = index
        self._model_state = state_of(model)
        super().__init__(model)

    @property
    def label(self) -> Hashable:
        """The node of the graph; in a well-mixed population without a table, a number from 0."""
        return self._model_state.setup.labels[self._index]

    @functools.cached_property
    def place(self) -> str | None:
        """The name of the place where the person lives, or None if there are no places."""
        shared = self._model_state
        if shared.setup.places is None or shared.places is None:
            return None
        return shared.setup.places.names[shared.places.homes.item(self._index)]

    @functools.cached_property
    def attributes(self) -> dict[str, Any]:
        """The person's columns in the graph or `nodes`, and their `attributes`, as the agent's own copy.

        They stay with the position when a newcomer takes it, but for those that are drawn. Setting one of the
        declared `attributes` changes the person's rates.
        """
        shared = self._model_state
        values = {name: column[self._index] for name, column in shared.columns.items()}
        known = {name: value for name, value in values.items() if value is not None}
        if not (shared.individuals and shared.individuals.values):
            return known
        own = OwnAttributes(known)
        own.individuals, own.person = shared.individuals, self._index
        own.refresh()
        return own

    @property
    def state(self) -> str:
        """The name of the person's state, such as "S", "V" or "M"."""
        shared = self._model_state
        return shared.state_names[shared.compartments.item(self._index) // len(shared.classes)]

    @state.setter
    def state(self, state: str) -> None:
        shared = self._model_state
        if state not in shared.state_names:  # the engine sets states often, so only a bad one is checked
            state = checks.choice("state", state, shared.state_names)
        affinity = shared.compartments.item(self._index) % len(shared.classes)
        shared.move(self._index, shared.state_names.index(state), affinity)

    @property
    def affinity(self) -> str:
        """The name of the person's class; "all" if there is only one."""
        shared = self._model_state
        return shared.classes[shared.compartments.item(self._index) % len(shared.classes)]

    @affinity.setter
    def affinity(self, affinity: str) -> None:
        shared = self._model_state
        affinity = checks.choice("affinity", affinity, shared.classes)
        shared.move(self._index, shared.state_names.index(self.state), shared.classes.index(affinity))

    @property
    def influence(self) -> float:
        """How many ordinary contacts this person weighs as."""
        return self._model_state.influence.item(self._index)

    @influence.setter
    def influence(self, influence: float) -> None:
        self._model_state.set_influence(self._index, checks.number("influence", influence))

    @property
    def contacts(self) -> list["VoterAgent"]:
        """Those who influence this person now: all others if well mixed, or those in the places they meet."""
        network = self._model_state.setup.network
        agents = self._model_state.agents
        if self._model_state.ties:
            return [agents[person] for person in self._model_state.ties.contacts(self._index)]
        if self._model_state.setup.mixes_by_place:
            sampler = PlaceSampler(self._model_state.setup)
            sampler.follow(self._model_state.setup.periods[self._model_state.period_now()][1])
            people, weights = sampler.neighbourhood(self._index)
            return [agents[person] for person in people[weights > 0]]
        if network is None:
            return [other for other in agents if other is not self]
        first, last = network.in_adjacency.indptr[self._index : self._index + 2]
        return [agents[person] for person in network.in_adjacency.indices[first:last]]

    def _tie(self, other: "VoterAgent", layer: str | None) -> tuple[Any, int]:
        """The layer to be changed, and the other person's position."""
        if not isinstance(other, VoterAgent) or other.model is not self.model or other is self:
            raise checks.InputError(f"a tie needs another person of this model, not {checks.shown(other)}")
        ties = self._model_state.editable_ties()
        ties.on_change()
        return ties.editable(layer), other._index  # noqa: SLF001

    def add_tie(self, other: "VoterAgent", *, layer: str | None = None, weight: float = 1.0) -> None:
        """Make another person a contact from now on. If they are one already, only the weight is set.

        Args:
            other: the person. On a directed graph they influence this one, and not the other way round.
            layer: its name, which is needed if the model has several.
            weight: that of the tie.

        Example:
            >>> import networkx as nx
            >>> model = VoterModel(None, nx.path_graph(3), beta=1, phi=0, epsilon=1, alpha=1, gamma=1, mu=0)
            >>> model.agents[0].add_tie(model.agents[2])
            >>> model.graph.has_edge(0, 2)
            True
        """
        weight = checks.number("weight", weight, strict=True)
        ties, contact = self._tie(other, layer)
        ties.add(contact, self._index, weight)

    def drop_tie(self, other: "VoterAgent", *, layer: str | None = None) -> None:
        """Have another person no longer be a contact. If they are none, nothing happens.

        Args:
            other: the person.
            layer: its name, which is needed if the model has several.

        Example:
            >>> import networkx as nx
            >>> model = VoterModel(None, nx.path_graph(3), beta=1, phi=0, epsilon=1, alpha=1, gamma=1, mu=0)
            >>> model.agents[0].drop_tie(model.agents[1])
            >>> model.agents[0].contacts
            []
        """
        ties, contact = self._tie(other, layer)
        ties.drop(contact, self._index)

    def accepts(self, state: str, contact: "VoterAgent | None") -> bool:
        """Whether to make a change that an event proposes.

        Returning True with some chance multiplies that change's rate by the chance, exactly.

        Args:
            state: the state proposed.
            contact: the recruiter, or None for a spontaneous change. Under a nonlinear response it is one of
                the contacts, drawn by their part in the pressure.

        Returns:
            True to make the change, as the default always does.

        Example:
            >>> from ode import Parameters
            >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
            >>> model = VoterModel(rates, 10, voters=2, members=1, rng=1)
            >>> model.agents[0].accepts("V", model.agents[1])
            True
        """
        return True

    def become(self, state: str) -> None:
        """Make a change that has been accepted.

        Args:
            state: the name of one of the model's states.

        Example:
            >>> from ode import Parameters
            >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
            >>> model = VoterModel(rates, 10, voters=2, members=1, rng=1)
            >>> agent = model.agents[0]
            >>> agent.become("M")
            >>> agent.state
            'M'
        """
        self.state = state

    def renew(self) -> None:
        """Leave, and hand this position to a newcomer in the first state.

        Example:
            >>> from ode import Parameters
            >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
            >>> model = VoterModel(rates, 10, voters=2, members=1, rng=1)
            >>> agent = model.agents[0]
            >>> agent.renew()
            >>> agent.state
            'S'
        """
        self._model_state.renew(self._index)
        if isinstance(own := vars(self).get("attributes"), OwnAttributes):
            own.refresh()

    def step(self) -> None:
        """Called every `dt`, after that much continuous time has passed. It does nothing by default.

        Example:
            >>> from ode import Parameters
            >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0)
            >>> class Fading(VoterAgent):
            ...     def step(self):
            ...         self.influence /= 2
            >>> model = VoterModel(rates, 10, members=1, agent_class=Fading, rng=1)
            >>> model.step()
            >>> model.agents[0].influence
            0.5
        """
