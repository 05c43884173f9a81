"""The scenario as users hold it. Inside the project, `Settings` is what is passed around."""

import os
from collections.abc import Mapping
from typing import Any

from experiments.scenario import bundled, keys, objects
from experiments.scenario.reading import load_settings
from experiments.scenario.settings import Settings
from ode._support import checks
from ode.model.keywords import gathered, rate_keywords
from ode.model.parameters import Parameters
from ode.model.places import plain_parameters


class Scenario:
    """Validated settings, which never change once made. docs/reference/scenarios.md lists the keys.

    Args:
        tables: a `Parameters`, or the sections of a scenario file as nested dicts. There a `Parameters` may
            stand for [model], a `Transition` for its table, a graph or a size for [population], and a graph
            or a DataFrame for any file.
        population: a number of people, a networkx graph, a DataFrame of ties or the path of a network file.
        name: what reports call it.
        keywords: any keyword of `simulate` that is a setting, such as `voters`, `places`, `layers`,
            `changes`, `until`, `seed` or a rate.

    Example:
        >>> from ode import Parameters
        >>> rates = Parameters(beta=0.6, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05)
        >>> Scenario(rates, 50, members=5, until=20, name="village").name
        'village'
    """

    def __init__(
        self,
        tables: Mapping[str, Any] | Parameters,
        population: Any = None,
        *,
        name: str = "scenario",
        **keywords: Any,
    ) -> None:
        self._settings = objects.built(tables, population, keywords, name)

    @classmethod
    def _holding(cls, settings: Settings) -> "Scenario":
        scenario = object.__new__(cls)
        scenario._settings = settings
        return scenario

    @classmethod
    def load(
        cls, source: str | os.PathLike[str] = bundled.DEFAULT, *, set: Mapping[str, Any] | None = None
    ) -> "Scenario":
        """Read a scenario.

        Args:
            source: a TOML file, a results folder or a bundled name.
            set: keys to change, as for `replace`.

        Returns:
            The scenario.

        Example:
            >>> Scenario.load("two-track", set={"model.sigma": 0.5}).parameters.sigma
            0.5
        """
        return cls._holding(load_settings(checks.path("source", source), checks.table("set", set or {})))

    @property
    def name(self) -> str:
        """What reports call it: by default, the name of its file."""
        return self._settings.name

    @property
    def parameters(self) -> Parameters:
        """The rates at time 0."""
        from_data = self._settings.population.gives_class_shares
        parameters = self._settings.setup().parameters if from_data else self._settings.parameters
        return plain_parameters(parameters)

    def replace(self, values: Mapping[str, Any]) -> "Scenario":
        """Set keys, as `--set` does.

        Args:
            values: a value for each dotted key. None removes a key.

        Returns:
            A changed copy.

        Example:
            >>> Scenario.load().replace({"model.beta": 0.4}).parameters.beta
            0.4
        """
        return self._holding(self._settings.replace(checks.table("values", values)))

    def with_rates(self, **rates: Any) -> "Scenario":
        """Vary some rates, and keep the rest.

        Args:
            rates: as for `Parameters.with_rates`.

        Returns:
            A changed copy.

        Example:
            >>> Scenario.load("resignation").with_rates(beta=0.4, delta=0.1).parameters.rates["delta"]
            0.1
        """
        names = [*rate_keywords(self._settings.unchanged), *keys.COMBINED]
        rates = gathered(checks.known_keys("", rates, names), self._settings.unchanged.rates or ())
        return self._holding(objects.with_keywords(self._settings, rates))

    def _arguments_for(self, function: str, keywords: Mapping[str, Any]) -> Any:
        return objects.arguments_for(self._settings, function, keywords)

    def with_graph(self, graph: Any) -> "Scenario":
        """Run on a graph of your own, which is saved with the results.

        Args:
            graph: a networkx graph. Its labels become text, as they are in the saved GraphML. A DataFrame
                is read as a file of ties would be.

        Returns:
            A changed copy.

        Example:
            >>> import networkx as nx
            >>> "graph.graphml" in Scenario.load("two-track").with_graph(nx.karate_club_graph()).to_toml()
            True
        """
        return self._holding(self._settings.with_graph(graph))

    def to_toml(self) -> str:
        """Write the scenario out.

        Returns:
            The text of a scenario file, with the defaults in it.

        Example:
            >>> 'network = "well-mixed"' in Scenario.load().to_toml()
            True
        """
        return self._settings.to_toml()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._settings == settings_of(other)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>\n{self.to_toml()}"


def settings_of(scenario: Scenario) -> Settings:
    """The one way in for the rest of the project. An attribute would be public for good."""
    return vars(scenario)["_settings"]
