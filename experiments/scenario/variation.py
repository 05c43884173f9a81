"""Options that several studies take, from Python values or from the command line's text."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from abm.settings import SOURCES, spellings
from experiments.scenario import keys
from experiments.scenario.settings import Scenario
from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import RATES


def resized(scenario: Scenario, key: str, value: float) -> Scenario:
    """The scenario with another population.size or population.degree, and the same starting shares."""
    population, initial = scenario._population, scenario._initial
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


def model_numbers(scenario: Scenario) -> dict[str, float]:
    """Each number under [model] that can vary alone, by its key."""
    found, names = (
        dict[str, float](),
        (
            *RATES,
            *keys.COMBINED,
            *(() if scenario._population.class_attribute else ("p",)),
        ),
    )
    for name, value in scenario._table["model"].items():
        if name in names:
            entries = {f".{a}": x for a, x in value.items()} if isinstance(value, Mapping) else {"": value}
            found |= {f"model.{name}{entry}": x for entry, x in entries.items()}
    return found


class Axis(NamedTuple):
    """A scenario key with a range (low, high), or with a list of values."""

    key: str
    values: list[Any]
    text: str  # as the command line writes it, for scenario.toml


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
        if len(set(map(str, values))) < max(2, len(values)):
            raise InputError(f"--vary {key} needs two or more different values")
        return Axis(
            key,
            values,
            f"{key}="
            + ",".join(str(value).lower() if isinstance(value, bool) else str(value) for value in values),
        )
    form = "LOW:HIGH:COUNT or a list A,B,C" if listed else "LOW:HIGH"
    if len(values) != 2 + listed:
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
        pairs = list(vary.items())
    else:
        texts = [] if vary is None else [vary] if isinstance(vary, str) else checks.listed("--vary", vary)
        pairs = [checks.text("--vary", text).partition("=")[::2] for text in texts]
    found = [_axis(key, spec, listed) for key, spec in pairs]
    if len({axis.key for axis in found}) < len(found):
        raise InputError("--vary names the same key twice")
    return found
