"""A scenario: the rates, the people, the start and the length of a study."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from abm import seeds
from abm.io.text import at, decode, line_of, read_bytes
from abm.networks.network import Network
from abm.population.setup import SimulationSetup, build_setup
from abm.population.sources import with_defaults
from abm.settings import ENGINES, Initial, Population, given
from experiments.scenario import bundled, inputs, keys
from experiments.storage import swap
from experiments.storage.folder import make_readable
from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import CLASS_RATES, COMMON_RATES, Parameters, schedule
from ode.model.times import MAX_SAMPLES, time_grid

MAX_BYTES = 16 << 20
SCENARIO = "scenario.toml"
GRAPH_FILE = "graph.graphml"  # where a results folder keeps a graph that was given from Python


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


def _plain_rates(model: Mapping[str, Any]) -> dict[str, Any]:
    """[model] with beta and alpha in place of the combinations that may stand for them."""
    plain = dict(model)
    for combined, name in keys.COMBINED.items():
        if combined in model and name in model:
            raise InputError(f"give model.{name} or model.{combined}, not both")
    if "beta_minus_phi" in plain:
        phi = checks.number("model.phi, beside model.beta_minus_phi,", plain.get("phi", 0))
        plain["beta"] = checks.number("model.beta_minus_phi", plain.pop("beta_minus_phi"), low=-phi) + phi
    if "alpha_beta" in plain:
        beta = checks.number("model.beta, beside model.alpha_beta,", plain.get("beta"), strict=True)
        plain["alpha"] = checks.number("model.alpha_beta", plain.pop("alpha_beta")) / beta
    if missing := [name for name in (*CLASS_RATES, *COMMON_RATES) if name not in plain]:
        raise InputError(
            f"model.{missing[0]} is missing; `groundswell scenarios grassroots` prints a scenario to copy"
        )
    return plain


def _plain_changes(model: Mapping[str, Any], changes: list[dict[str, Any]]) -> tuple[dict[str, Any], ...]:
    """The changes in order. A combination keeps its value through a change that does not name it."""
    plain = []
    for change in sorted(
        changes, key=lambda change: checks.number("change.at", change.get("at"), strict=True)
    ):
        rates = {key: value for key, value in change.items() if key != "at"}
        model = keys.overridden({"model": model}, {f"model.{key}": value for key, value in rates.items()})[
            "model"
        ]
        derived = {
            name: _plain_rates(model)[name] for combined, name in keys.COMBINED.items() if combined in model
        }
        plain.append({key: value for key, value in change.items() if key not in keys.COMBINED} | derived)
    return tuple(plain)


def plain(value: Any) -> Any:
    """Nested values as the dicts, lists and Python numbers that TOML and JSON writers take."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def read_table(source: str | os.PathLike[str]) -> tuple[str, dict[str, Any]]:
    """The name and the tables of a TOML file, a results folder's, or a bundled scenario."""
    path, texts = Path(source), bundled.scenario_texts()
    folder = path if os.path.isdir(path) else path.parent
    if folder == path or path.name == SCENARIO:
        make_readable(folder)
        if os.path.isfile(stored := swap.located(folder, SCENARIO)):
            path = stored
    name = checks.match(source, texts)
    if name and not os.path.isfile(path):
        return name, keys.normalised(tomllib.loads(texts[name]))
    if not os.path.exists(path) and not path.suffix and len(path.parts) <= 1:
        raise InputError(f"there is no scenario named {str(source)!r}; {checks.suggestion(source, texts)}")
    text = decode(path, read_bytes(path, MAX_BYTES)).replace("\xa0", " ")
    try:
        table = keys.normalised(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r" \(at line (\d+).*", str(error))
        line = int(place[1]) if place else line_of(text, len(text.rstrip()))
        written, cause = text.split("\n")[line - 1], re.sub(r" \(at .*", "", str(error))
        if re.search(r"=\s*-?\d+,\d", written):
            cause = "numbers take a decimal point and no thousands separator, as in 0.6 or 1000"
        elif "\\" in written or re.search("[\u2018\u2019\u201c\u201d]", written):
            cause = (
                "text goes in straight quotes, and a Windows path in single ones, as in 'C:\\data\\ties.csv'"
            )
        raise at(path, line, f"{checks.shown(written.strip())} is not TOML: {cause}") from None
    except RecursionError:
        raise at(path, None, "brackets are nested too deeply") from None
    except InputError as error:
        raise at(path, None, error) from None
    for named in inputs.named_in(table):
        if named.path == GRAPH_FILE and swap.under_way(folder):
            table[named.section][named.key] = os.path.abspath(swap.located(folder, GRAPH_FILE))
        else:
            table[named.section][named.key] = inputs.found_from(folder, named)
    return (folder.resolve().name if path.name == SCENARIO else path.stem), table


class Scenario:
    """Validated settings, which never change once made. docs/scenarios.md lists the keys.

    `Scenario(tables)` takes the sections of a scenario file as nested dicts.
    """

    def __init__(self, tables: Mapping[str, Any], *, name: str = "scenario") -> None:
        self._name, self._graph = name, None
        self._read(tables)

    def _read(self, tables: Mapping[str, Any]) -> None:
        self._table = table = keys.normalised(plain(tables))
        self._description = checks.text("description", table["description"]) if "description" in table else ""
        self._population = Population(**table["population"], graph=self._graph)
        table["population"] = plain(
            {key: value for key, value in given(self._population).items() if key != "graph"}
        )
        model = _plain_rates(table["model"])
        if self._population.class_attribute and not {"p", "shares"} & model.keys():
            by_class = [rate for rate in model.values() if isinstance(rate, Mapping)]
            if names := list(
                by_class[0] if by_class else dict.fromkeys((self._population.class_map or {}).values())
            ):
                model["shares"] = dict.fromkeys(names, 1 / len(names))  # stand-ins for those of the data
        self._parameters = Parameters(**model)
        self._changes = _plain_changes(table["model"], table["change"])
        schedule(self._parameters, self._changes)
        self._initial, self._run = Initial(**table["initial"]), RunSettings(**table["run"])

    @classmethod
    def load(
        cls, source: str | os.PathLike[str] = bundled.DEFAULT, *, set: Mapping[str, Any] | None = None
    ) -> "Scenario":
        """Read a TOML file, a results folder or a bundled name. `set` is as for `replace`."""
        name, table = read_table(source)
        try:
            return cls(keys.overridden(table, set or {}), name=name)
        except InputError as error:
            raise (at(source, None, error) if os.path.exists(source) else error) from None

    @property
    def name(self) -> str:
        return self._name

    @property
    def parameters(self) -> Parameters:
        """The rates at time 0."""
        return self._setup().parameters if self._population.class_attribute else self._parameters

    def replace(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with keys set as by `--set`: `replace({"model.beta": 0.4})`. None removes a key."""
        moved = any(keys.proper(key) in ("population.file", "population.network") for key in values)
        return self._copy(keys.overridden(self._table, values), None if moved else self._graph)

    def with_graph(self, graph: Any) -> "Scenario":
        """A copy that runs on a networkx graph. Labels become text, as in the GraphML saved with results."""
        from abm.io.export import as_saved

        kept = {
            key: value
            for key, value in self._table["population"].items()
            if key in ("coupling", *keys.ANY_SOURCE)
        }
        return self._copy(self._table | {"population": kept}, as_saved(graph))

    def to_toml(self) -> str:
        """The scenario as a file, with its defaults written out."""
        return tomli_w.dumps(self._resolved())

    def _copy(self, table: Mapping[str, Any], graph: Any) -> "Scenario":
        other = object.__new__(Scenario)
        other._name, other._graph = self._name, graph
        other._read(table)
        return other

    def _resolved(self) -> dict[str, Any]:
        population = given(with_defaults(self._population))
        if population.pop("graph", None) is not None:
            population["file"] = GRAPH_FILE
        initial = given(self._initial)
        tables = {"description": self._description, "model": self._table["model"], "population": population}
        tables |= {"initial": initial, "run": given(self._run), "change": self._table["change"]}
        return {name: plain(table) for name, table in tables.items() if table}

    def _setup(self, network: Network | None = None) -> SimulationSetup:
        return build_setup(
            self._parameters, self._population, self._initial, self._changes, self._run.seed or 0, network
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Scenario)
            and self._resolved() == other._resolved()
            and self._graph is other._graph
        )

    def __repr__(self) -> str:
        return f"<Scenario {self._name!r}>\n{self.to_toml()}"


class SetupCache:
    """Makes the setups of similar scenarios, using the last graph again where it would be the same."""

    def __init__(self) -> None:
        self._last: tuple[object, Network | None] = (None, None)

    def of(self, scenario: Scenario) -> SimulationSetup:
        parameters, population = scenario._parameters, scenario._population
        key = (
            population,
            scenario._run.seed,
            population.source == "blocks" and (parameters.p, parameters.shares),
        )
        before, network = self._last
        setup = scenario._setup(network if before == key else None)
        self._last = key, setup.network
        return setup
