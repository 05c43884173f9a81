"""Variants of a scenario: at other sizes, and along the keys that `--vary` names."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from abm.settings import SOURCES, spellings
from experiments.scenario import keys
from experiments.scenario.settings import Settings
from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import RATES


def resized(scenario: Settings, key: str, value: float) -> Settings:
    """The scenario with another population.size or population.degree, and the same starting shares."""
    population = scenario.population
    initial = scenario.initial
    if key not in SOURCES[population.source] or not population.size:
        source = population.file or f"the {population.source} network"
        raise InputError(f"--{key}s cannot vary the {key} of {source}; choose a generated population.network")
    values: dict[str, Any] = {f"population.{key}": value}
    for group in ("voter", "member"):
        count, share, ids = spellings(group)
        if getattr(initial, ids):
            raise InputError(f"--{key}s cannot keep initial.{ids}; give initial.{share} instead")
        if getattr(initial, count) is not None and key == "size":
            if getattr(initial, count) > population.size:
                raise InputError(f"initial.{count} is more than population.size, {population.size}")
            values[f"initial.{share}"] = getattr(initial, count) / population.size
    return scenario.replace(values)


def model_numbers(scenario: Settings) -> dict[str, float]:
    """Each number under [model] that can vary alone, by its key."""
    names = [*RATES, *keys.COMBINED]
    if not scenario.population.class_attribute:
        names.append("p")
    found: dict[str, float] = {}
    for name, value in scenario.tables["model"].items():
        if name in names and isinstance(value, Mapping):
            found |= {f"model.{name}.{label}": number for label, number in value.items()}
        elif name in names:
            found[f"model.{name}"] = value
    return found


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


def _axis(key: str, spec: Any, listed: bool) -> Axis:
    key = keys.proper(key)
    if key.split(".")[0] not in (*keys.SECTIONS, "change") or "." not in key:
        raise InputError(f"--vary needs a key of the scenario, such as model.beta, not {key!r}")
    ranged = isinstance(spec, str) and ":" in spec
    values = (
        [checks.parse_value(part) for part in spec.split(":")] if ranged else checks.several("--vary", spec)
    )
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
