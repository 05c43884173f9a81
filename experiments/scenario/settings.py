"""A scenario's validated settings: the rates, the people, the start and the length of a study."""

import functools
import re
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from abm import seeds
from abm.io import in_memory as given_files
from abm.io.text import checksum
from abm.networks.network import Network
from abm.population import layer_settings
from abm.population.arguments import names_in_ties, with_external
from abm.population.build import build_setup
from abm.population.classes import class_names, named_by_rates
from abm.population.keys import given
from abm.population.place_settings import place_settings
from abm.population.places import Geography, read_geography
from abm.population.settings import ENGINES, SECTIONS, Initial, Population
from abm.population.setup import SimulationSetup
from abm.population.sources import with_defaults
from experiments.scenario import keys
from experiments.scenario.rates import ScenarioRules, plain_rates
from ode._support import checks
from ode._support.checks import InputError
from ode.model.attributes import checked_attributes
from ode.model.changes import checked_changes
from ode.model.parameters import Parameters, Schedule
from ode.model.strategy import strategy_of
from ode.model.ties import checked_rewiring
from ode.model.times import MAX_SAMPLES, time_grid
from ode.model.transition import Transition

GRAPH_FILE = "graph.graphml"  # where a results folder keeps a graph that was given from Python
KEPT_INSIDE = (GRAPH_FILE, *given_files.NAMES)


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    until: float = 100.0
    samples: int = 101
    replicates: int = 100
    seed: int | None = None
    engine: str = "compiled"
    keep: int | None = None

    def __post_init__(self) -> None:
        checks.set_frozen(
            self,
            until=checks.number("run.until", self.until, strict=True),
            samples=checks.whole("run.samples", self.samples, low=2, high=MAX_SAMPLES),
            replicates=checks.whole("run.replicates", self.replicates, low=1, high=10**12),
            seed=None if self.seed is None else seeds.entropy(self.seed),
            engine=checks.choice("run.engine", self.engine, ENGINES),
            keep=None if self.keep is None else checks.whole("run.keep", self.keep),
        )

    @property
    def times(self) -> np.ndarray:
        return time_grid(self.until, self.samples)


def plain(value: Any) -> Any:
    """Nested values as the dicts, lists and Python numbers that TOML and JSON writers take."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return value.item() if isinstance(value, np.generic) else value


def _stand_in_shares(model: Mapping[str, Any], population: Population) -> dict[str, Any]:
    """Equal shares for the classes that are named, until the data give the real ones."""
    by_place = population.places and population.places.shares
    if not population.gives_class_shares or "p" in model or "shares" in model:
        return {}
    names = (named_by_rates(model) or list(by_place)) if by_place else class_names(population, model)
    return {"shares": dict.fromkeys(names, 1 / len(names))} if names else {}


def _transition(number: int, table: Mapping[str, Any]) -> Transition:
    for key in ("from", "to", "rate"):
        if key not in table:
            raise InputError(f"transition {number} needs `{key}`")
    optional = {key: value for key, value in table.items() if key not in ("from", "to")}
    try:
        return Transition(table["from"], table["to"], **optional)
    except InputError as error:
        raise InputError(str(error).replace("the transition", f"transition {number},", 1)) from None


def is_dated(action: Mapping[str, Any]) -> bool:
    """Whether a change or a move has its time as a file of counts writes one."""
    return isinstance(action.get("at"), str) and bool(re.search(r"\d{4}", action["at"]))


def _undated(changes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [one | {"at": 1 + number / 1009} if is_dated(one) else one for number, one in enumerate(changes)]


class Settings:
    """What a `Scenario` holds. Nothing changes one once it is made.

    Attributes:
        folder: the results that it was read from, if any.
        tables: the sections as they were given, under their proper spellings.
        parameters: the rates at time 0. Where data fix the classes, only a setup has their real shares.
        unchanged: those of [model], which differ if a change begins at 0.
        changes: each [[change]]. The time of one that has a date means nothing, until counts place it.
        periods: the rates from each time on, while no condition has held.
        strategy: the moves, the changes that wait for a condition, and the outcomes.
        starts: what [initial] says of each state that it names.
    """

    def __init__(
        self,
        tables: Mapping[str, Any],
        *,
        name: str = "scenario",
        graph: Any = None,
        folder: Path | None = None,
    ) -> None:
        self.name = name
        self.folder = folder
        self.tables = tables = keys.normalised(plain(tables))
        self.description = (
            checks.text("description", tables["description"]) if "description" in tables else ""
        )
        places = place_settings(tables["places"])
        attributes = checks.FrozenDict(checked_attributes(tables["attributes"])) or None
        layers = layer_settings.layer_settings(tables["layers"])
        self.population = Population(
            **tables["population"], graph=graph, places=places, attributes=attributes, layers=layers
        )
        tables["population"] = plain(
            {key: value for key, value in given(self.population).items() if key not in ("graph", *SECTIONS)}
        )
        tables["layers"] = plain(layer_settings.written(layers))
        tables["places"] = plain(given(places)) if places else {}
        model = plain_rates(tables["model"])
        declared = [_transition(number, table) for number, table in enumerate(tables["transition"], start=1)]
        stand_ins = _stand_in_shares(model, self.population)
        model |= {"transitions": declared, **stand_ins}
        self.unchanged = Parameters(
            **with_external(model, places, attributes, names_in_ties(tables), tables["change"])
        )
        self.rewiring = checked_rewiring(tables["rewire"], self.unchanged.states)
        self.run = RunSettings(**tables["run"])
        self.changes = checked_changes(_undated(tables["change"]), self.unchanged, keys.CHANGEABLE)
        self.rules = rules = ScenarioRules(self.unchanged, self.changes, self.run.until, tables["model"])
        self.periods = rules.periods()
        self.strategy = strategy_of(rules, tables["move"], tables["outcomes"])
        if self.population.source != "places":
            rules.check_places(None)
        if not self.population.has_places:
            self.strategy.among(None)
        _, self.parameters = self.periods[0]
        self.initial = Initial(**tables["initial"])
        self.starts = self.initial.by_state(self.parameters.states)

    @property
    def rate_sets(self) -> Schedule:
        """All that may come into force."""
        return self.strategy.regimes.rates if self.strategy.regimes else self.periods

    def refuse_dates(self) -> None:
        for number, change in enumerate(self.tables["change"], start=1):
            if is_dated(change):
                raise InputError(
                    f"change.{number}.at is the date {change['at']}, which only `fit` and `forecast` can"
                    " place; give the time since the start as a number"
                )

    def replace(self, values: Mapping[str, Any]) -> "Settings":
        """A copy with these dotted keys set. None removes a key."""
        sources = ("population.file", "population.network", "places.file", "places.grid")
        new_people = any(
            keys.proper(key) in sources or keys.proper(key).startswith("layers") for key in values
        )
        graph = None if new_people else self.population.graph
        return Settings(keys.overridden(self.tables, values), name=self.name, graph=graph, folder=self.folder)

    def with_graph(self, graph: Any) -> "Settings":
        from abm.io.export import as_saved

        tables = keys.without_ties(self.tables)
        if hasattr(graph, "to_csv"):
            return Settings(tables | {"population": tables["population"] | {"file": graph}}, name=self.name)
        return Settings(tables, name=self.name, graph=as_saved(graph))

    def with_checksums(self) -> "Settings":
        """A copy that records what its input files hold now, with a notice for each that has changed."""
        found: dict[str, dict[str, str]] = {}
        for dotted, path in self.files.items():
            section, _, key = dotted.rpartition(".")
            if not isinstance(path, given_files.GivenFile):  # that travels with the results
                recorded = keys.holder(self.tables, dotted)[0].get("sha256", {}).get(key)
                found.setdefault(f"{section}.sha256", {})[key] = checksum(
                    path, recorded, f"--set {dotted}=PATH"
                )
        return self.replace(found) if found else self

    @property
    def files(self) -> dict[str, str]:
        """Those that it reads, by their dotted keys."""
        population = self.population
        named = {"population.file": population.file, "population.nodes": population.nodes}
        named |= {
            f"places.{key}": path
            for key, path in (population.places.files if population.places else {}).items()
        }
        named |= {f"layers.{name}.file": one.ties.file for name, one in (population.layers or {}).items()}
        return {key: path for key, path in named.items() if path}

    def seeded(self) -> "Settings":
        """These settings if they have a seed, or else a copy with a fresh one."""
        return self.replace({"run.seed": seeds.entropy(None)}) if self.run.seed is None else self

    def resolved(self) -> dict[str, Any]:
        """The tables with their defaults written out."""
        population = given(with_defaults(self.population))
        population = {key: value for key, value in population.items() if key not in SECTIONS}
        if population.pop("graph", None) is not None:
            population["file"] = GRAPH_FILE
        tables = {
            "description": self.description,
            "model": self.tables["model"],
            "transition": self.tables["transition"],
            "population": population,
            "places": self.tables["places"],
            "layers": layer_settings.written(self.population.layers, with_defaults),
            "rewire": self.tables["rewire"],
            "attributes": self.tables["attributes"],
            "initial": given(self.initial),
            "run": given(self.run),
            "change": self.tables["change"],
            "move": self.tables["move"],
            "outcomes": self.tables["outcomes"],
        }
        return {name: plain(table) for name, table in tables.items() if table}

    def to_toml(self) -> str:
        return tomli_w.dumps(self.resolved())

    def setup(self, network: Network | None = None, geography: Geography | None = None) -> SimulationSetup:
        """The arguments are those of an earlier setup with the same people and seed."""
        plans = self.rules, self.periods, self.strategy
        seed = self.run.seed or 0
        return build_setup(*plans, self.population, self.initial, seed, self.rewiring, network, geography)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Settings):
            return False
        return self.resolved() == other.resolved() and self.population.graph is other.population.graph


class SetupCache:
    """Makes the setups of similar scenarios, using the last graph or places again where they are the same."""

    def __init__(self, shared: MutableMapping[object, Network] | None = None) -> None:
        """Caches with the same `shared` use each other's graphs too."""
        self._shared = {} if shared is None else shared
        self._is_alone = shared is None
        self._geography = functools.lru_cache(1)(read_geography)
        self._last: tuple[Settings, SimulationSetup] | None = None

    def of(self, scenario: Settings) -> SimulationSetup:
        places = scenario.population.places
        if places and places.has_people:
            if self._last is None or self._last[0] is not scenario:
                self._last = scenario, scenario.setup(geography=self._geography(places.as_read()))
            return self._last[1]
        population = scenario.population
        layers = {name: one._replace(strength=1) for name, one in (population.layers or {}).items()}
        key: tuple[object, ...] = (
            replace(
                population,
                attributes=checks.FrozenDict(population.attribute_columns),
                layers=checks.FrozenDict(layers),
            ),
            scenario.run.seed,
            scenario.parameters.time_unit,
        )
        if any(ties.source == "blocks" for ties in population.ties):
            key += (scenario.parameters.p, scenario.parameters.shares)
        setup = scenario.setup(self._shared.get(key))
        if self._is_alone:
            self._shared.clear()
        if setup.people is not None:
            self._shared[key] = setup.people
        return setup
