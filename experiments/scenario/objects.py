"""Scenarios from what a Python user holds: a model, graphs, DataFrames, and the keywords of `simulate`."""

import os
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from abm import seeds
from abm.io.export import as_saved
from abm.limit import mean_field_table
from abm.population.settings import SOURCES
from experiments.scenario import keys
from experiments.scenario.settings import Settings, plain
from experiments.scenario.variation import refuse_idle_shares
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.keywords import note_shadowed
from ode.model.paper import CLASS_RATES
from ode.model.parameters import Parameters

_WHOLE = {
    "changes": "change",
    "moves": "move",
    "transitions": "transition",
    **{name: name for name in ("places", "layers", "attributes", "outcomes", "description")},
}
_UNSET = ("changes", "moves")  # an empty one is a function's default, and removes nothing


def _is_graph(value: Any) -> bool:
    return hasattr(value, "is_directed")


def _people(population: Any) -> dict[str, Any]:
    """The keys of [population] for a size, a graph, a DataFrame of ties, a network's name or a file."""
    if isinstance(population, Mapping):
        given = [key for key in ("graph", "network") if _is_graph(population.get(key))]
        return {("graph" if key in given else key): value for key, value in population.items()}
    if _is_graph(population):
        return {"graph": population}
    if isinstance(population, str) and checks.match(population, SOURCES) and not os.path.isfile(population):
        return {"network": population}
    return {"size" if isinstance(population, Real) else "file": population}


def _as_labels(ids: Any) -> Any:
    """A node that is a tuple goes by its text, as it does in the saved graph."""
    if isinstance(ids, Mapping):
        return {state: _as_labels(own) for state, own in ids.items()}
    if isinstance(ids, list | tuple):
        return [str(one) if isinstance(one, tuple) else one for one in ids]
    return ids


def _dotted(keywords: Mapping[str, Any], rates: list[str], *, has_graph: bool) -> dict[str, Any]:
    """Each keyword under its key. A named rate that is spelt like another key must go in `rates`."""
    homes = {name: f"model.rates.{name}" for name in rates}
    homes |= {name: f"model.{name}" for name in keys.SECTIONS["model"] if name not in homes}
    for section in ("initial", "run", "population"):
        homes |= {name: f"{section}.{name}" for name in keys.SECTIONS[section]}
    homes |= _WHOLE | {"rng": "run.seed", "initial": "initial"}
    values: dict[str, Any] = {}
    for name, value in checks.known_keys("", keywords, homes).items():
        key = homes[name]
        if name in rates and isinstance(value, Real) and name in ("seed", *_WHOLE):
            key = f"model.rates.{name}"
        elif name == "rewire" and not isinstance(value, Real | str):
            key, value = "rewire", [value] if isinstance(value, Mapping) else value
        elif name == "columns" and isinstance(value, Mapping) and not has_graph:
            key = "initial.columns"
        elif name == "rng" and not isinstance(value, Integral):
            value = seeds.entropy(value)
        elif has_graph and (name.endswith("_ids") or name == "ids"):
            value = _as_labels(value)
        if not key.startswith("model.rates") and isinstance(value, Real):
            note_shadowed(rates, [name])
        values |= _leaves(key, value)
    return values


def _leaves(key: str, value: Any) -> dict[str, Any]:
    """So that a table of rates or of starts replaces only what it names."""
    is_partial = key.startswith("model.rates") or key.removeprefix("model.") in (*CLASS_RATES, "initial")
    if not (is_partial and isinstance(value, Mapping)):
        return {key: value}
    return {
        dotted: one for name, own in value.items() for dotted, one in _leaves(f"{key}.{name}", own).items()
    }


def _changed(
    tables: Mapping[str, Any], graph: Any, keywords: Mapping[str, Any]
) -> tuple[dict[str, Any], Any, list[str]]:
    """The new tables and graph, and the dotted keys that were set."""
    keywords = {name: value for name, value in keywords.items() if value is not None}
    keywords = {name: value for name, value in keywords.items() if name not in _UNSET or value}
    people = _people(keywords.pop("population")) if "population" in keywords else {}
    tables = keys.normalised(tables)
    if "graph" in people:
        graph = as_saved(people.pop("graph"))
        tables = keys.without_ties(tables)
    values = {f"population.{key}": value for key, value in people.items()}
    has_graph = graph is not None or "file" in (*people, *tables["population"])
    values |= _dotted(keywords, list(tables["model"].get("rates", ())), has_graph=has_graph)
    if any(key in values for key in ("population.file", "population.network", "places", "layers")):
        graph = None
    return keys.overridden(tables, values) if values else tables, graph, list(values)


def built(model: Any, population: Any, keywords: Mapping[str, Any], name: str) -> Settings:
    """`model` is a `Parameters`, or a scenario's tables, in which objects may stand for sections."""
    tables: dict[str, Any] = (
        {"model": model} if isinstance(model, Parameters) else dict(checks.table("a scenario", model))
    )
    graph = None
    if tables.get("population") is not None:
        tables["population"] = _people(tables["population"])
        if "graph" in tables["population"]:
            graph = as_saved(tables["population"].pop("graph"))
    tables, graph, _ = _changed(plain(tables), graph, {**keywords, "population": population})
    return Settings(tables, name=name, graph=graph)


def _note_combinations(model: Mapping[str, Any], keywords: Mapping[str, Any]) -> None:
    """The scenario's numbers are what is kept, and they may be the paper's combinations."""
    varied = {name for name in ("beta", "phi", "beta_minus_phi") if keywords.get(name) is not None}
    if "beta_minus_phi" in model and varied == {"phi"}:
        notices.warning("The scenario gives beta_minus_phi, which is kept, so beta changes with phi.")
    moves_beta = varied - {"phi"} or (varied and "beta_minus_phi" in model)
    if "alpha_beta" in model and moves_beta and keywords.get("alpha_beta") is None:
        notices.warning("The scenario gives alpha_beta, which is kept, so alpha changes with beta.")


def with_keywords(scenario: Settings, keywords: Mapping[str, Any]) -> Settings:
    tables, graph, varied = _changed(scenario.tables, scenario.population.graph, keywords)
    refuse_idle_shares(scenario, varied)
    _note_combinations(tables["model"], keywords)
    return Settings(tables, name=scenario.name, graph=graph, folder=scenario.folder)


def _simulating(scenario: Settings, keywords: dict[str, Any]) -> dict[str, Any]:
    own = {
        name: keywords.pop(name) for name in ("agent_class", "dt", "workers", "cluster") if name in keywords
    }
    is_chosen = keywords.get("engine") or not own.get("agent_class")
    scenario = with_keywords(scenario, keywords).seeded()
    run = scenario.run
    times = {"until": run.until, "samples": run.samples, "replicates": run.replicates, "rng": run.seed}
    return own | times | {"population": scenario.setup(), "engine": run.engine if is_chosen else None}


def arguments_for(scenario: Settings, function: str, given: Mapping[str, Any]) -> Any:
    """What `simulate` or `VoterModel` needs of the scenario with these keywords; or its `mean_field`."""
    scenario.refuse_dates()
    keywords = dict(given)
    if function == "simulate":
        return _simulating(scenario, keywords)
    if function == "mean_field":
        scenario = with_keywords(scenario, keywords)
        return mean_field_table(scenario.setup(), scenario.run.times)
    if idle := keywords.keys() & {"samples", "replicates", "keep"}:
        raise InputError(f"a VoterModel is one run, so it has no `{min(idle)}`")
    scenario = with_keywords(scenario, keywords).seeded()
    engine = keywords["engine"] or ("mesa" if scenario.run.engine == "mesa" else None)
    return scenario.setup(), scenario.rules, scenario.run.seed, engine
