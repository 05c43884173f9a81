"""A scenario as nested tables: its sections and keys, and what setting one does to the others."""

import copy
import dataclasses
import re
from collections.abc import Iterable, Mapping
from typing import Any

from abm.population.keys import keys_of
from abm.population.place_settings import PlaceSettings
from abm.population.settings import (
    ANY_SOURCE,
    OF_A_TABLE,
    OF_PEOPLE,
    SHORTHAND,
    SOURCES,
    WAYS,
    Initial,
    Population,
)
from ode._support import checks
from ode._support.checks import InputError
from ode.model import attributes, moves, paper, ties
from ode.model.changes import TIMING
from ode.model.parameters import RATES, Parameters
from ode.model.states import NAME_PATTERN
from ode.model.transition import Transition

COMBINED = {"beta_minus_phi": "beta", "alpha_beta": "alpha"}  # as the paper's case study gives them
SECTIONS = {
    "model": [*(key.name for key in dataclasses.fields(Parameters)), *COMBINED],
    "population": keys_of(Population),
    "places": keys_of(PlaceSettings),
    "initial": keys_of(Initial),
    "run": ["until", "samples", "replicates", "seed", "engine", "keep"],
}
CHANGEABLE = [*RATES, *COMBINED, "rates"]
# Tables that may come several times, in double brackets.
LISTS = {
    "change": [*TIMING, "place", "multiply", *CHANGEABLE],
    "move": list(moves.KEYS),
    "transition": ["from", "to", "rate", "by", "across", "response", "wait", "contact_to", "on"],
    "rewire": list(ties.REWIRE_KEYS),
}
TOP_LEVEL = [*SECTIONS, *LISTS, "layers", "attributes", "outcomes", "study", "description"]
# It ends the description of a fitted scenario, and stays true whatever is set.
FITTED = (
    "Runs of it show the party's own randomness only. They leave out the uncertainty of the parameters and of"
    " the start, so their spread is too narrow for a forecast."
)

_STARTS = [f"initial.{key}" for key in (*WAYS, *SHORTHAND["V"].values(), *SHORTHAND["M"].values())]
# Setting a key removes those that say the same thing another way.
_RIVALS = {
    "model.p": ["model.shares"],
    "model.shares": ["model.p"],
    "model.beta": ["model.beta_minus_phi"],
    "model.beta_minus_phi": ["model.beta"],
    "model.alpha": ["model.alpha_beta"],
    "model.alpha_beta": ["model.alpha"],
    "population.nodes": ["population.sha256.nodes", "population.size"],
    "population.state_attribute": [*_STARTS, "initial.placement", "initial.places", "initial.columns"],
    "initial.placement": ["population.state_attribute"],
    "places.file": ["places.grid", "places.size", "places.sha256.file"],
    "places.grid": [f"places.{key}" for key in SECTIONS["places"] if key.endswith(("file", "_column"))],
    "places.mixing": ["places.commuting", "places.sha256.commuting", "places.sha256.mixing"],
    "places.commuting": ["places.mixing", "places.sha256.commuting", "places.sha256.mixing"],
    "places.map": ["places.sha256.map"],
}
# So do these, within one change, move or outcome.
_PAIRS: dict[str, list[tuple[str, ...]]] = {
    "change": [("at", "when")],
    "move": [("at", "when"), ("count", "share")],
    "outcomes": [("count", "reaches", "places")],
}


def _section_keys(section: str, given: Mapping[str, Any]) -> dict[str, Any]:
    for key in given.keys() - SECTIONS[section]:
        homes = [name for name, keys in SECTIONS.items() if checks.match(key, keys)]
        if homes and section not in homes:
            raise InputError(f"unknown key {section}.{key}; did you mean '{homes[0]}.{key}'?")
    return checks.known_keys(f"{section}.", given, SECTIONS[section])


def _list_of_tables(name: str, given: Any) -> list[dict[str, Any]]:
    if isinstance(given, Mapping):
        raise InputError(f"each {name} goes under [[{name}]], with double brackets")
    tables = [checks.table(f"a {name}", table) for table in checks.listed(name, given)]
    return [checks.known_keys(f"{name}.", table, LISTS[name]) for table in tables]


def _from_fields(transition: Mapping[str, Any]) -> dict[str, Any]:
    """So that `dataclasses.asdict(parameters)` serves as [model]."""
    keys = {"source": "from", "target": "to"}
    return {keys.get(name, name): value for name, value in transition.items() if value is not None}


def _fields(given: Any) -> dict[str, Any]:
    """Those of a `Parameters` or a `Transition` that are set, with plain lists and dicts."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: plain(one) for name, one in value.items()}
        return list(value) if isinstance(value, tuple) else value

    kind = Parameters if isinstance(given, Parameters) else Transition
    values = {field.name: (getattr(given, field.name), field.default) for field in dataclasses.fields(kind)}
    return {name: plain(value) for name, (value, usual) in values.items() if value != usual}


def _without_objects(table: Mapping[str, Any]) -> dict[str, Any]:
    """A `Parameters` may stand for [model], a `Transition` for its table, and a DataFrame for [places]."""
    table = dict(table)
    declared = table.get("transition") or []
    if isinstance(table.get("model"), Parameters):
        table["model"] = _fields(table["model"])
        declared = [*table["model"].pop("transitions", ()), *checks.listed("transition", declared)]
        table["model"].pop("external", None)
    if isinstance(declared, list | tuple) and declared:
        table["transition"] = [
            _from_fields(_fields(one)) if isinstance(one, Transition) else one for one in declared
        ]
    if hasattr(table.get("places"), "to_csv"):
        table["places"] = {"file": table["places"]}
    return table


def without_ties(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Without whatever says who there is, to make way for a graph."""
    kept = {key: value for key, value in tables["population"].items() if key in ("coupling", *ANY_SOURCE)}
    return {**tables, "population": kept, "places": {}, "layers": {}}


def normalised(table: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with every section and key properly spelled. Unknown ones are refused."""
    table = _without_objects(checks.table("a scenario", table))
    for key in checks.table("a scenario", table).keys() - TOP_LEVEL:
        if homes := [name for name, keys in SECTIONS.items() if checks.match(key, keys)]:
            raise InputError(f"unknown key {key}; did you mean '{homes[0]}.{key}'?")
    tidy = copy.deepcopy(checks.known_keys("", table, TOP_LEVEL))
    for section in SECTIONS:
        tidy[section] = _section_keys(section, checks.table(f"[{section}]", tidy.get(section, {})))
    tidy["model"] = {key: value for key, value in tidy["model"].items() if value is not None}
    if fields := checks.listed("model.transitions", tidy["model"].pop("transitions", ())):
        tidy["transition"] = [
            _from_fields(_fields(one) if isinstance(one, Transition) else checks.table("a transition", one))
            for one in fields
        ]
    for name in LISTS:
        tidy[name] = _list_of_tables(name, tidy.get(name, []))
    tidy["layers"] = dict(checks.table("[layers]", tidy.get("layers", {})))
    tidy["attributes"] = dict(checks.table("[attributes]", tidy.get("attributes", {})))
    tidy["outcomes"] = dict(checks.table("[outcomes]", tidy.get("outcomes", {})))
    tidy["study"] = dict(checks.table("[study]", tidy.get("study", {})))
    return tidy


def _path(dotted: str) -> list[str]:
    """The steps of a dotted key. The last is a user's own name, which may have dots in it."""
    steps = dotted.strip().split(".")
    depth = 3 if checks.match(steps[0], [*LISTS, "layers"]) else 2
    if checks.match(
        steps[depth - 1] if len(steps) >= depth else "", ["rates", "multiply", "rate", "wait", "response"]
    ):
        depth += 1
    steps = dotted.strip().split(".", depth)
    if [step.lower() for step in steps[:-1]] == ["initial", "places"]:  # a place's name, and perhaps a state
        place, _, state = steps[-1].rpartition(".")
        return [*steps[:-1], place, state] if place and re.fullmatch(NAME_PATTERN, state) else steps
    return steps


def holder(tables: Mapping[str, Any], dotted: str) -> tuple[dict[str, Any], str]:
    """The table that has this key of a section or of a layer, and the key's last word."""
    *steps, key = dotted.split(".")
    table: Any = tables
    for step in steps:
        table = table.get(step, {})
    return table, key


def proper(dotted: str) -> str:
    """A dotted key under its proper spelling."""
    section, *path = _path(dotted)
    if not path and checks.match(section, TOP_LEVEL) is None:
        normalised({section: {}})  # refuses it, with the section in which it belongs
    [section] = checks.known_keys("", {section: None}, TOP_LEVEL)
    if section in SECTIONS and path:
        [path[0]] = _section_keys(section, {path[0]: None})
    elif section in LISTS and len(path) > 1:
        [path[1]] = checks.known_keys(f"{section}.", {path[1]: None}, LISTS[section])
    return ".".join([section, *path])


def _drop_other_source(table: dict[str, Any], values: Mapping[str, Any]) -> None:
    """Choosing a file, a network or places discards the keys that described the people before."""
    population = table["population"]
    has_places = bool(table["places"].keys() & {"file", "grid"})
    if any(values.get(f"population.{key}") is not None for key in ("file", "network")):
        table["layers"] = {}
    if not table["layers"] and any(key.split(".")[0] == "layers" and x for key, x in values.items()):
        kept = {"size", *ANY_SOURCE, *(OF_PEOPLE if "nodes" in population else ())}
        table["population"] = {key: value for key, value in population.items() if key in kept}
        return
    if any(values.get(key) for key in ("places", "places.file", "places.grid")) and not population.get(
        "place_attribute"
    ):
        table["population"] = {key: value for key, value in population.items() if key in ANY_SOURCE}
        return
    if values.get("population.file") is not None:
        kept = {"coupling", *ANY_SOURCE} if "file" not in population else {*population} - {"sha256"}
    elif source := checks.match(values.get("population.network"), SOURCES):
        kept = {*SOURCES[source], *ANY_SOURCE}
        if "size" in kept and "file" not in population and "nodes" in population:
            kept.update(OF_A_TABLE)
    elif has_places and values.get("population.size") is not None:
        kept = {*ANY_SOURCE}
    else:
        return
    table["population"] = {key: value for key, value in population.items() if key in kept}
    if has_places or "place_attribute" not in table["population"]:
        table["places"] = {}
        _unplace(table["initial"])


def _unplace(initial: dict[str, Any]) -> None:
    """Those who started in named places now start anywhere."""
    for counts in checks.table("initial.places", initial.pop("places", {})).values():
        for state, count in checks.table("each of initial.places", counts).items():
            own = initial.setdefault("counts", {})
            own[state] = own.get(state, 0) + checks.whole(f"the {state} of initial.places", count)


def _classes(model: Mapping[str, Any]) -> list[str]:
    """None where only the data will name them."""
    return list(model.get("shares") or (("H", "L") if "p" in model else ()))


def _assign(table: dict[str, Any], dotted: str, value: Any) -> None:
    steps = _path(dotted)
    within: Any = table
    if steps[0] in LISTS and len(steps) > 1:
        name, number, *steps = steps
        if not steps or not number.isdecimal() or not 1 <= int(number) <= len(table[name]):
            count = len(table[name])
            advice = (
                f"write as in {name}.1.{LISTS[name][0]}"
                if count
                else f"set them whole, as in {name}=[{{...}}]"
            )
            raise InputError(f"{dotted} names no key of the {count} {name}{'s' * (count != 1)}; {advice}")
        within = table[name][int(number) - 1]
    for depth, step in enumerate(steps[:-1]):
        step = checks.match(step, within) or step
        inner = within.get(step, {})
        if not isinstance(inner, Mapping):
            if step == "wait":  # "fixed" gives way to a law
                within[step] = {}
                within = within[step]
                continue
            if step not in (*paper.CLASS_RATES, "rate") and steps[depth - 1] not in ("rates", "multiply"):
                raise InputError(f"{'.'.join(steps[: depth + 1])} is a single value, so there is no {dotted}")
            inner = dict.fromkeys(_classes(table["model"]), inner)
        if value is None and not inner:
            return
        within[step] = dict(inner)
        within = within[step]
    last = checks.match(steps[-1], within) or steps[-1]
    if steps[-2:-1] == ["wait"] and value is not None:
        within.clear()
    if value is None:
        within.pop(last, None)
    else:
        within[last] = value


def _twins(key: str) -> list[str]:
    """The key that setting this one removes from the same change, move or outcome, if any."""
    section, *steps = _path(key)
    pairs = [pair for pair in _PAIRS.get(section, []) if len(steps) == 2 and steps[1] in pair]
    return [f"{section}.{steps[0]}.{name}" for pair in pairs for name in pair if name != steps[1]]


def _placed_states(key: str, value: Any) -> list[str]:
    """Those that initial.places, or a key within it, is given."""
    _, _, *steps = _path(key)
    tables = [value] if steps else list(checks.table(key, value).values())
    return steps[1:] or [state for table in tables if isinstance(table, Mapping) for state in table]


def _rivals(key: str, value: Any, placed: Iterable[str]) -> list[str]:
    """The keys that setting this one removes. `placed` are the places that initial.places names."""
    start = ".".join(_path(key)[:2])
    if start.startswith("layers.") and key in (f"{start}.file", f"{start}.network"):
        kept = SOURCES["file" if key.endswith("file") else checks.match(value, SOURCES) or "well-mixed"]
        return [f"{start}.{name}" for name in SECTIONS["population"] if name not in kept or name == "sha256"]
    if key.endswith((".replay.end", ".replay.lasts")):
        return [f"{key.rpartition('.')[0]}.{name}" for name in ("end", "lasts")]
    if start.startswith("attributes.") and key.endswith(".distribution"):
        unused = ("mean", "sd") if checks.match(value, ["uniform"]) else ("low", "high")
        return [f"{start}.{name}" for name in ("column", *unused)]
    if start.startswith("attributes.") and key.endswith(".column"):
        return [f"{start}.{name}" for name in attributes.KEYS]
    if start not in (*_STARTS, "initial.places", "initial.columns"):
        return _RIVALS.get(key, [])
    name = start.removeprefix("initial.")
    if name == "places":
        states = _placed_states(key, value)
    elif name in (*WAYS, "columns"):
        states = _path(key)[2:] or list(checks.table(key, value))
    else:
        states = [state for state, keys in SHORTHAND.items() if name in keys.values()]
    rivals = ["population.state_attribute"]
    if name.endswith("ids"):
        rivals.append("initial.placement")
    for state in states:
        if name != "places":
            rivals += [f"initial.places.{place}.{state}" for place in placed]
        rivals += [f"initial.{way}.{state}" for way in (*WAYS, "columns")]
        rivals += [f"initial.{other}" for other in SHORTHAND.get(str(state).upper(), {}).values()]
    return [rival for rival in rivals if rival != key]


def overridden(table: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """`table` with each dotted key set, and the other spellings of the same thing removed. None removes."""
    table = normalised(table)
    values = {proper(key): value for key, value in values.items()}
    _drop_other_source(table, values)
    if any(
        not (key.startswith(("run.", "study.", "outcomes", "model.labels")) or ".sha256" in key)
        for key in values
    ):
        described = str(table.pop("description", ""))  # it may no longer be true
        if described.endswith(FITTED):
            table["description"] = f"A fit to counts, with some keys changed. {FITTED}"
    placed = list(checks.table("initial.places", table["initial"].get("places", {})))
    for key, value in values.items():
        for rival in [] if value is None else _rivals(key, value, placed):
            _assign(table, rival, None)
    for key in sorted(values, key=lambda key: key.count(".")):
        _assign(table, key, values[key])
        for twin in [] if values[key] is None else _twins(key):
            if values.get(twin) is None:
                _assign(table, twin, None)
    return normalised(table)
