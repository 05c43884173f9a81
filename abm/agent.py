"""One person, as a Mesa agent."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import mesa

from abm.engines.draws import pick, uniform
from abm.engines.people import draw_influence
from ode._support import checks
from ode.model.table import STATES

if TYPE_CHECKING:
    from abm.model import VoterModel


class VoterAgent(mesa.Agent):
    """A place in the contact graph, and the person who holds it now.

    The attributes are views of arrays that the model owns, so both engines see a change at once. To change
    how people behave, override `accepts`, `become`, `renew` or `step`.

    Args:
        model: the model, which creates its own agents.
        index: the person's position in the population, from 0.

    Example:
        >>> from abm import VoterModel
        >>> from ode import Parameters
        >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
        >>> model = VoterModel(rates, 10, voters=2, members=1, rng=1)
        >>> agent = model.agents[0]
        >>> agent.influence = 3
        >>> agent.influence
        3.0
    """

    model: "VoterModel"

    def __init__(self, model: "VoterModel", index: int) -> None:
        self._index = index
        super().__init__(model)

    @property
    def label(self) -> Hashable:
        """The node of the graph; in a well-mixed population, a number from 0."""
        return self.model._setup.labels[self._index]

    @property
    def state(self) -> str:
        """The person's state: "S", "V" or "M"."""
        return STATES[self.model._states.item(self._index) // len(self.model._classes)]

    @state.setter
    def state(self, state: str) -> None:
        self._move(state if state in STATES else checks.choice("state", state, STATES), self.affinity)

    @property
    def affinity(self) -> str:
        """The name of the person's class; "all" if there is only one."""
        classes = self.model._classes
        return classes[self.model._states.item(self._index) % len(classes)]

    @affinity.setter
    def affinity(self, affinity: str) -> None:
        self._move(self.state, checks.choice("affinity", affinity, self.model._classes))

    @property
    def influence(self) -> float:
        """How many ordinary contacts this person weighs as."""
        return self.model._influence.item(self._index)

    @influence.setter
    def influence(self, influence: float) -> None:
        self.model._set_influence(self._index, checks.number("influence", influence))

    @property
    def contacts(self) -> list["VoterAgent"]:
        """Those who influence this person: everyone else, in a well-mixed population."""
        network, people = self.model._setup.network, self.model._people
        if network is None:
            return [other for other in people if other is not self]
        first, last = network.in_adjacency.indptr[self._index : self._index + 2]
        return [people[k] for k in network.in_adjacency.indices[first:last]]

    def accepts(self, state: str, contact: "VoterAgent | None") -> bool:
        """Whether to make a change that an event proposes.

        Returning True with some chance multiplies that change's rate by the chance, exactly.

        Args:
            state: the state proposed.
            contact: the recruiter, or None for a spontaneous change.

        Returns:
            True to make the change, as the default always does.

        Example:
            >>> from abm import VoterModel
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
            state: "S", "V" or "M".

        Example:
            >>> from abm import VoterModel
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
        """Leave, and hand this place to a susceptible newcomer.

        Example:
            >>> from abm import VoterModel
            >>> from ode import Parameters
            >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
            >>> model = VoterModel(rates, 10, voters=2, members=1, rng=1)
            >>> agent = model.agents[0]
            >>> agent.renew()
            >>> agent.state
            'S'
        """
        model = self.model
        odds = model._renewal[model._period, model._states.item(self._index)]
        self._move("S", model._classes[pick(odds, uniform(model._words) * odds.sum()) % len(model._classes)])
        model._set_influence(self._index, draw_influence(model._words, *model._influence_law))

    def step(self) -> None:
        """Called once a model step, after the continuous time has passed. It does nothing by default."""

    def _move(self, state: str, affinity: str) -> None:
        classes = self.model._classes
        self.model._move(self._index, STATES.index(state) * len(classes) + classes.index(affinity))
