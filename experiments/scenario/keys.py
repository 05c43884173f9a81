"""A scenario as nested tables: its sections and keys, and what setting one does to the others."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

from abm.settings import ANY_SOURCE, SOURCES, Initial, Population, keys_of, spellings
from ode._support import checks
from ode._support.checks import InputError
from ode.model.parameters import CLASS_RATES, RATES, Parameters

COMBINED = {"beta_minus_phi": "beta", "alpha_beta": "alpha"}  # as the paper's case study gives them
SECTIONS = {
    "model": [*(key.name for key in dataclasses.fields(Parameters)), *COMBINED],
    "population": keys_of(Population),
    "initial": keys_of(Initial),
    "run": ["until", "samples", "replicates", "seed", "engine", "keep"],
}
CHANGE_KEYS = ["at", *RATES, *COMBINED]
TOP_LEVEL = [*SECTIONS, "change", "study", "description"]
_STARTS = [f"initial.{key}" for group in ("voter", "member") for key in spellings(group)]
_SAME_THING = [
    _STARTS[:3],
    _STARTS[3:],
    ["model.p", "model.shares"],
    *([f"model.{combined}", f"model.{plain}"] for combined, plain in COMBINED.items()),
    *(["population.state_attribute", key] for key in (*_STARTS, "initial.placement")),
]
_REPLACES = {
    key: {rival for group in _SAME_THING if key in group for rival in group} - {key}
    for group in _SAME_THING
    for key in group
}
for _named in ("initial.voter_ids", "initial.member_ids"):
    _REPLACES[_named].add("initial.placement")
_REPLACES["population.nodes"] = {"population.sha256.nodes"}


def _section_keys(section: str, given: Mapping[str, Any]) -> dict[str, Any]:
    for key in given.keys() - SECTIONS[section]:
        homes = [name for name, keys in SECTIONS.items() if checks.match(key, keys)]
        if homes and section not in homes:
            raise InputError(f"unknown key {section}.{key}; did you mean '{homes[0]}.{key}'?")
    return checks.known_keys(f"{section}.", given, SECTIONS[section])


def normalised(table: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with every section and key properly spelled. Unknown ones are refused."""
    for key in checks.table("a scenario", table).keys() - TOP_LEVEL:
        for section in [name for name, keys in SECTIONS.items() if checks.match(key, keys)]:
            raise InputError(f"unknown key {key}; did you mean '{section}.{key}'?")
    tidy = copy.deepcopy(checks.known_keys("", table, TOP_LEVEL))
    for section in SECTIONS:
        tidy[section] = _section_keys(section, checks.table(f"[{section}]", tidy.get(section, {})))
    if isinstance(tidy.get("change"), Mapping):
        raise InputError("each change goes under [[change]], with double brackets")
    changes = checks.listed("change", tidy.get("change", []))
    tidy["change"] = [checks.known_keys("change.", checks.table("a change", c), CHANGE_KEYS) for c in changes]
    tidy["study"] = dict(checks.table("[study]", tidy.get("study", {})))
    return tidy


def proper(dotted: str) -> str:
    """A dotted key under its proper spelling."""
    section, *path = dotted.strip().split(".", 2)
    if not path:
        normalised({section: {}} if checks.match(section, TOP_LEVEL) is None else {})
        return str(checks.match(section, TOP_LEVEL))
    [section] = checks.known_keys("", {section: None}, TOP_LEVEL)
    if section in SECTIONS:
        [path[0]] = _section_keys(section, {path[0]: None})
    elif section == "change" and len(path) > 1:
        key, *rest = path[1].split(".", 1)
        path[1] = ".".join([*checks.known_keys("change.", {key: None}, CHANGE_KEYS), *rest])
    return ".".join([section, *path])


def _drop_other_source(table: dict[str, Any], values: Mapping[str, Any]) -> None:
    """Choosing a file or a network discards the keys that described the one before."""
    population = table["population"]
    if values.get("population.file") is not None:
        kept = {"coupling", *ANY_SOURCE} if "file" not in population else {*population} - {"sha256"}
    elif source := checks.match(values.get("population.network"), SOURCES):
        kept = {*SOURCES[source], *ANY_SOURCE}
    else:
        return
    table["population"] = {key: value for key, value in population.items() if key in kept}


def _assign(table: dict[str, Any], dotted: str, value: Any) -> None:
    section, *path = dotted.split(".", 2)
    holder: Any = table
    if path:
        holder = table.get(section)
        if section == "change":
            if len(path) < 2 or not path[0].isdecimal() or not 1 <= int(path[0]) <= len(holder):
                raise InputError(
                    f"{dotted} names no key of the {len(holder)} changes; write as in change.1.at"
                )
            holder, path = holder[int(path[0]) - 1], path[1].split(".", 1)
    key, *entry = path or [section]
    if not isinstance(holder, dict):
        raise InputError(f"{section} has no keys under it")
    if entry:
        whole = holder.get(key, {})
        if not isinstance(whole, Mapping):
            if key not in CLASS_RATES:
                raise InputError(f"{section}.{key} is a single value, so there is no {dotted}")
            whole = dict.fromkeys(table["model"].get("shares") or ("H", "L"), whole)
        holder[key] = holder = dict(whole)
        key = checks.match(entry[0], holder) or entry[0]
    if value is None:
        holder.pop(key, None)
    else:
        holder[key] = value


def overridden(table: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """`table` with each dotted key set, and the other spellings of the same thing removed. None removes."""
    table, values = normalised(table), {proper(key): value for key, value in values.items()}
    _drop_other_source(table, values)
    if any(not key.startswith(("run.", "study.", "population.sha256")) for key in values):
        table.pop("description", None)  # it may no longer be true
    for key in [key for key, value in values.items() if value is not None]:
        for rival in _REPLACES.get(key, ()):
            _assign(table, rival, None)
    for key in sorted(values, key=lambda key: key.count(".")):
        _assign(table, key, values[key])
    return normalised(table)
