"""Variants of a scenario: at other sizes, and along the keys that `--vary` names."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from abm.population.settings import SHORTHAND, SOURCES
from experiments.scenario import inputs, keys
from experiments.scenario.settings import Settings, plain
from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import RATES
from ode.model.structure import required_founder_state


def resized(scenario: Settings, key: str, value: float) -> Settings:
    """The scenario with another population.size or population.degree, and the same starting shares."""
    population = scenario.population
    if population.source == "places" and key == "size":
        return scenario.replace({"places.scale_to": value})
    if population.is_listed and key == "size":
        raise InputError(
            "the number of people in population.nodes cannot vary; draw [attributes] from distributions"
        )
    if population.layers and (key != "size" or population.names_people):
        raise InputError(f"--{key}s cannot vary these [layers]; only the size of generated ones can vary")
    if key not in SOURCES[population.source] or not population.size:
        source = "[places]" if population.source == "places" else f"the {population.source} network"
        raise InputError(
            f"--{key}s cannot vary the {key} of {population.file or source}; choose a generated"
            f" population.network"
        )
    values: dict[str, Any] = {f"population.{key}": value}
    for state, start in scenario.starts.items():
        if start.way == "ids" and start.value:
            raise InputError(f"--{key}s cannot keep {start.key}; give a share instead")
        if start.way == "counts" and key == "size":
            if start.value > population.size:
                raise InputError(f"{start.key} is more than population.size, {population.size}")
            values[start_key(state, "shares")] = start.value / population.size
    return scenario.replace(values)


def start_key(state: str, way: str) -> str:
    """The shortest key that gives a state's start in this way."""
    return f"initial.{SHORTHAND[state][way]}" if state in SHORTHAND else f"initial.{way}.{state}"


def model_numbers(scenario: Settings) -> dict[str, float]:
    """Each number of the model that can vary alone, by its key."""
    model = scenario.tables["model"]
    names = [*RATES, *keys.COMBINED]
    if not scenario.population.class_attribute:
        names.append("p")
    rates = {f"model.{name}": value for name, value in model.items() if name in names}
    rates |= {f"model.rates.{name}": value for name, value in model.get("rates", {}).items()}
    for number, transition in enumerate(scenario.tables["transition"], start=1):
        if not isinstance(transition["rate"], str):
            rates[f"transition.{number}.rate"] = transition["rate"]
    found: dict[str, float] = {}
    for key, value in rates.items():
        if isinstance(value, Mapping):
            found |= {f"{key}.{label}": number for label, number in value.items()}
        else:
            found[key] = value
    return {key: value for key, value in found.items() if not isinstance(value, str)}


def refuse_idle_shares(scenario: Settings, varied: Iterable[str]) -> None:
    population = scenario.population
    if not population.gives_class_shares:
        return
    source = "population.class_attribute" if population.class_attribute else "places.shares"
    for key in varied:
        if re.fullmatch(r"model\.(p|shares(\..*)?)", key):
            raise InputError(f"{key} would change nothing, since {source} gives the class shares")


class Axis(NamedTuple):
    """A scenario key with a range (low, high), or with a list of values."""

    key: str
    values: list[Any]
    text: str  # as the command line writes it, for scenario.toml

    @property
    def numeric(self) -> bool:
        return all(isinstance(value, Real) and not isinstance(value, bool) for value in self.values)


def _listed_axis(key: str, values: list[Any]) -> Axis:
    if len(set(map(str, values))) < max(2, len(values)):
        raise InputError(f"--vary {key} needs two or more different values")
    texts = [str(value).lower() if isinstance(value, bool) else str(value) for value in values]
    return Axis(key, values, f"{key}={','.join(texts)}")


def _is_range(key: str, spec: Any) -> bool:
    """A colon may also be part of a path, or of some text in a list."""
    if not isinstance(spec, str) or ":" not in spec or inputs.is_file_key(key):
        return False
    return "," not in spec or bool(re.fullmatch(r"[\d\s.,:eE+-]*", spec))


def _list_items(spec: Any) -> list[Any]:
    """An item may have commas of its own, inside quotes or brackets."""
    items = checks.parse_value(f"[{spec}]") if isinstance(spec, str) else None
    return items if isinstance(items, list) and len(items) > 1 else checks.several("--vary", spec)


def _axis(key: str, spec: Any, listed: bool) -> Axis:
    key = keys.proper(key)
    if key.split(".")[0] in ("study", "description") or "." not in key:
        raise InputError(f"--vary needs a key of the scenario, such as model.beta, not {key!r}")
    ranged = _is_range(key, spec)
    values = [checks.parse_value(part) for part in spec.split(":")] if ranged else _list_items(spec)
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    if listed and not ranged:
        return _listed_axis(key, values)
    if len(values) != (3 if listed else 2):
        form = "LOW:HIGH:COUNT or a list A,B,C" if listed else "LOW:HIGH"
        raise InputError(f"--vary {key} takes {form}, not {checks.shown(spec)}")
    low = checks.number(f"the low end of --vary {key}", values[0], low=-math.inf)
    high = checks.number(f"the high end of --vary {key}", values[1], low=low, strict=True)
    text = f"{key}=" + ":".join(map(str, values))
    if not listed:
        return Axis(key, [low, high], text)
    count = checks.whole(f"the count of --vary {key}", values[2], low=2, high=10_000)
    return Axis(key, [float(f"{value:.12g}") for value in np.linspace(low, high, count)], text)


def axes(vary: Any, *, listed: bool) -> list[Axis]:
    """From "key=spec" texts, or from a mapping of keys to specs, ranges or lists."""
    if isinstance(vary, Mapping):
        found = [_axis(key, spec, listed) for key, spec in vary.items()]
    else:
        found = []
        for text in [vary] if isinstance(vary, str) else checks.listed("--vary", vary):
            key, _, spec = checks.text("--vary", text).partition("=")
            found.append(_axis(key, spec, listed))
    if len({axis.key for axis in found}) < len(found):
        raise InputError("--vary names the same key twice")
    return found


def _typed_axes(vary: Any) -> list[Axis]:
    return [
        axis._replace(values=inputs.typed_files(axis.key, axis.values))
        if inputs.is_file_key(axis.key)
        else axis
        for axis in axes(vary, listed=True)
    ]


def _stored_axis(entry: Mapping[str, Any]) -> Axis:
    """An axis that `recorded_axes` wrote as a table."""
    entry = checks.known_keys("study.vary.", entry, ("key", "files", "values"))
    if "values" in entry:
        items = checks.listed("study.vary.values", entry["values"])
        values = [checks.table("each of study.vary.values", item).get("value") for item in items]
        [axis] = _typed_axes({checks.text("study.vary.key", entry.get("key")): values})
        return axis
    key = checks.text("study.vary.key", entry.get("key"))
    if not inputs.is_file_key(key):
        key = checks.choice("study.vary.key", key, inputs.FILE_KEYS)
    files = [inputs.stored_file(key, file) for file in checks.listed("study.vary.files", entry.get("files"))]
    [axis] = axes({key: files}, listed=True)
    return axis


def listed_axes(vary: Any) -> list[Axis]:
    """Keys with their values in the order given, from a user or from a [study] table."""
    if not isinstance(vary, list):
        return _typed_axes(vary)
    found = []
    for entry in vary:
        found += [_stored_axis(entry)] if isinstance(entry, Mapping) else _typed_axes([entry])
    if len({axis.key for axis in found}) < len(found):
        raise InputError("--vary names the same key twice")
    return found


def _text_is_enough(axis: Axis) -> bool:
    try:
        [again] = axes(axis.text, listed=True)
    except InputError:
        return False
    return repr(again.values) == repr(axis.values)


def recorded_axes(found: list[Axis]) -> list[Any]:
    """Each axis as its text, or as a table where that would lose something. An empty table is None."""
    entries: list[Any] = []
    for axis in found:
        if inputs.is_file_key(axis.key):
            entries.append({"key": axis.key, "files": [asdict(file) if file else {} for file in axis.values]})
        elif _text_is_enough(axis):
            entries.append(axis.text)
        else:
            values = [{} if value is None else {"value": plain(value)} for value in axis.values]
            entries.append({"key": axis.key, "values": values})
    return entries


def with_counts(scenario: Settings, counts: Mapping[str, int]) -> Settings:
    """The scenario with these numbers of people in some states, and the first holding whoever is left."""
    first = scenario.starts.get(scenario.parameters.states[0])
    values: dict[str, Any] = {first.key: None} if first else {}
    return scenario.replace(values | {start_key(state, "counts"): count for state, count in counts.items()})


def with_founders(scenario: Settings, count: int) -> Settings:
    state = required_founder_state(scenario.parameters)
    return with_counts(scenario, {scenario.parameters.states[state]: count})
