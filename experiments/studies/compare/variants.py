"""The scenarios that are compared: what each is called, and how it differs from the first."""

import functools
import hashlib
import itertools
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.io.text import checksum
from abm.population.setup import SimulationSetup
from experiments.framework.context import Context
from experiments.framework.several import kept_files, naming
from experiments.report import meanings, words
from experiments.scenario import inputs, keys
from experiments.scenario.settings import Settings, plain
from experiments.scenario.variation import Axis
from ode._support import checks
from ode._support.checks import InputError
from ode.model.outcomes import PARTY, Outcome, with_party
from ode.model.parameters import Parameters
from ode.model.structure import states_of

MOST = 12  # scenarios, past which an overlay cannot be read
COUNTED = ("people", "places")  # the kinds of outcome that are numbers of something
SURVIVAL = "survival"
GRAPH = "graph"  # stands among the keys for the one that they give
UNSET = "not set"
LONGEST_LABEL = 50  # characters, of the settings that tell two of one name apart
DIGITS = 8  # of a checksum
Mark = Callable[[str, Any], str]  # from a key and its value


@dataclass(frozen=True)
class Contender:
    label: str  # in tables
    name: str  # in sentences
    is_variant: bool  # whether it is named for the value of a key
    scenario: Settings
    setup: SimulationSetup
    settings: dict[str, Any]  # by dotted key

    @property
    def party(self) -> list[str]:
        return [self.setup.states[state] for state in states_of(self.setup.parameters, "party")]

    @property
    def outcomes(self) -> list[str]:
        return [SURVIVAL] * bool(self.party) + [*self.setup.states, *self.asked]

    @property
    def asked(self) -> dict[str, Outcome]:
        """Its [outcomes] and the party's total, by name."""
        return {one.name: one for one in with_party(self.setup.strategy.outcomes, self.setup.parameters)}

    def kind_of(self, outcome: str) -> str:
        """Whether it is a "chance", a number of "places" or "people", or a "share" of those."""
        if one := self.asked.get(outcome):
            return "chance" if one.condition else "places" if one.seat else "people"
        return "chance" if outcome == SURVIVAL else "share"

    @property
    def where(self) -> str:
        return f"{'with' if self.is_variant else 'in'} {self.name}"


def setting_text(value: Any) -> str:
    if value is None:
        return UNSET
    if isinstance(value, str | inputs.VariedFile):
        return str(value)
    return json.dumps(plain(value), ensure_ascii=False, default=str)


def _dotted(prefix: str, table: Mapping[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            found |= _dotted(f"{prefix}.{key}", value)
        else:
            found[f"{prefix}.{key}"] = value
    return found


@dataclass(frozen=True, eq=False)
class _Content:
    """A file or a graph, which is the same as another if what it holds is, whatever it is called."""

    name: str
    digest: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Content) and self.digest == other.digest

    def __str__(self) -> str:
        return f"{self.name} (checksum {self.digest[:DIGITS]})"


def _graph(setup: SimulationSetup) -> str | _Content:
    if setup.network is None:
        return "none"
    if setup.fresh_graph:
        return "new for each run"
    ties = setup.network.in_adjacency.sorted_indices()
    digest = hashlib.sha256(bytes([setup.network.directed]))
    for array in (ties.indptr, ties.indices, ties.data):
        digest.update(np.asarray(array, "<f8").tobytes())
    return _Content(words.people(setup), digest.hexdigest())


def _settings(scenario: Settings, setup: SimulationSetup, place: int) -> dict[str, Any]:
    """No path is among them, so they are the same wherever the inputs are, and when a folder is repeated."""
    tables = scenario.resolved()
    for table in (tables.get("population", {}), tables.get("places", {}), *tables.get("layers", {}).values()):
        table.pop("sha256", None)
    kept = kept_files(scenario)
    for dotted, path in (scenario.files | kept).items():
        table, key = keys.holder(tables, dotted)
        name = inputs.kept_name(path, place) if dotted in kept else os.path.basename(path)
        table[key] = _Content(name, checksum(path))
    tables["initial"] = {"placement": setup.placement} | tables.get("initial", {})
    found: dict[str, Any] = {}
    for section in keys.SECTIONS:
        found |= _dotted(section, tables.get(section, {}))
    for name in keys.LISTS:
        for number, table in enumerate(tables.get(name, []), start=1):
            found |= _dotted(f"{name}.{number}", table)
    found |= _dotted("layers", tables.get("layers", {}))
    found |= _dotted("attributes", tables.get("attributes", {}))
    found |= _dotted("outcomes", tables.get("outcomes", {}))
    found.pop("model.time_unit", None)  # they share one, whether or not each names it
    return found | {GRAPH: _graph(setup)}


def differing_keys(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys that are not the same in all, a section at a time."""
    sections = [*keys.SECTIONS, *keys.LISTS, "layers", "attributes", "outcomes", GRAPH]
    names = dict.fromkeys(key for one in settings for key in one)
    differing = [key for key in names if any(one.get(key) != settings[0].get(key) for one in settings)]
    return sorted(differing, key=lambda key: sections.index(key.split(".")[0]))


def _are_distinct(texts: Iterable[str]) -> bool:
    texts = list(texts)
    return len(set(texts)) == len(texts)


def _mark(key: str, value: Any) -> str:
    text = value.name if isinstance(value, _Content) else setting_text(value)
    return text if key == GRAPH else f"{key}={text}"


def _mark_in_words(key: str, value: Any, parameters: Parameters) -> str:
    value = value.name if isinstance(value, _Content) else value
    if key.endswith((".when", ".from", ".to")):  # these name states, which may not be the first scenario's
        return f"{meanings.key_words(key, parameters)} = {value}"
    return str(value) if key == GRAPH else meanings.setting_words(key, value, parameters)


def _marks(namesakes: Sequence[Mapping[str, Any]], mark: Mark, and_more: str) -> list[str] | None:
    """A few words for each that tell them apart: all the keys that differ, or else one of them."""
    differing = differing_keys(namesakes)
    typed = [key for key in differing if key != GRAPH]
    if all(map(inputs.is_file_key, typed)):
        named_by_user = not any(inputs.is_kept_inside(_file_name(one)) for one in namesakes)
        choices = [typed, [GRAPH]] if named_by_user else [[GRAPH]]
    else:
        choices = [typed, *([key] for key in typed if not inputs.is_file_key(key))]
    for chosen in choices:
        marks = [", ".join(mark(key, one.get(key)) for key in chosen) for one in namesakes]
        if _are_distinct(marks) and max(map(len, marks)) <= LONGEST_LABEL:
            return marks if chosen in (typed, [GRAPH]) else [text + and_more for text in marks]
    return None


def _file_name(settings: Mapping[str, Any]) -> str:
    return getattr(settings.get("population.file"), "name", "")


def _labels(
    names: Sequence[str], settings: Sequence[Mapping[str, Any]], mark: Mark, and_more: str
) -> list[str]:
    labels = list(names)
    for name in dict.fromkeys(names):
        places = [place for place, other in enumerate(names) if other == name]
        if len(places) > 1:
            marks = _marks([settings[place] for place in places], mark, and_more)
            for place, text in zip(places, marks or [str(place + 1) for place in places], strict=True):
                labels[place] = f"{name} ({text})"
    if _are_distinct(labels):
        return labels
    return [f"{name} ({number})" for number, name in enumerate(names, start=1)]


def _value_texts(axis: Axis) -> list[str]:
    """The steps of a range may have twelve digits, which settings.csv keeps."""
    rounded = [float(f"{value:.6g}") if isinstance(value, float) else value for value in axis.values]
    texts = list(map(setting_text, rounded))
    return texts if _are_distinct(texts) else list(map(setting_text, axis.values))


def _variant_names(axis: Axis, parameters: Parameters) -> list[str]:
    for digits in (6, 12):
        values = [
            float(f"{value:.{digits}g}") if isinstance(value, float) else value for value in axis.values
        ]
        names = [meanings.setting_words(axis.key, value, parameters) for value in values]
        if _are_distinct(names) and max(map(len, names)) <= 2 * LONGEST_LABEL:
            return names
    return [f"choice {k} of {meanings.key_words(axis.key, parameters)}" for k in range(1, len(names) + 1)]


def _named_scenarios(axis: Axis | None, context: Context) -> list[tuple[str, Settings]]:
    if axis and context.others:
        raise InputError(
            "`compare` takes several scenarios, or one with --vary, not both; an earlier comparison's"
            " folder may hold several"
        )
    count = len(axis.values) if axis else 1 + len(context.others)
    if count < 2:
        raise InputError(
            "`compare` needs two or more scenarios, or one with --vary, as in model.beta=0.5,0.6"
        )
    if count > MOST:
        raise InputError(f"`compare` overlays at most {MOST} scenarios, not {count:,}; `sweep` takes more")
    if axis is None:
        return [(scenario.name, scenario) for scenario in (context.scenario, *context.others)]
    found = []
    for value, text in zip(axis.values, _value_texts(axis), strict=True):
        name = f"{axis.key}={text}"
        with naming(name):
            found.append((name, context.scenario.replace({axis.key: value})))
    return found


def _check_alike(first: Contender, other: Contender) -> None:
    units = [one.setup.parameters.time_unit for one in (first, other)]
    if units[0] != units[1]:
        raise InputError(
            f"model.time_unit is {units[0]!r} in {first.label} and {units[1]!r} in {other.label}; give their"
            " rates in one unit"
        )
    for name in set(first.outcomes) & set(other.outcomes):
        if first.kind_of(name) != other.kind_of(name) and name != PARTY:
            raise InputError(
                f"{name} is one kind of outcome in {first.label} and another in {other.label}; rename one"
            )
    if not set(first.outcomes) & set(other.outcomes):
        states = [checks.listing(list(one.setup.states), "and") for one in (first, other)]
        raise InputError(
            f"{first.label} and {other.label} have nothing to compare: model.states are {states[0]} against"
            f" {states[1]}, and one has no model.party"
        )


def contenders(axis: Axis | None, context: Context) -> list[Contender]:
    """All are checked before any is run."""
    named = _named_scenarios(axis, context)
    progress = context.stage("Checking the settings")
    setups = []
    settings = []
    for place, (name, scenario) in enumerate(named):
        with naming(name):
            setups.append(context.setup(scenario))
            settings.append(_settings(scenario, setups[-1], 0 if axis else place))
        progress((place + 1) / len(named))
    given, scenarios = zip(*named, strict=True)
    labels = _labels(given, settings, _mark, ", ...")
    in_words = functools.partial(_mark_in_words, parameters=context.scenario.unchanged)
    if axis:
        given = tuple(_variant_names(axis, context.scenario.unchanged))
    names = _labels(given, settings, in_words, ", among other differences")
    found = list(map(Contender, labels, names, itertools.repeat(bool(axis)), scenarios, setups, settings))
    for other in found[1:]:
        _check_alike(found[0], other)
    return found


def settings_table(found: Sequence[Contender]) -> pd.DataFrame:
    """A row for each key in which a scenario differs from the first."""
    first = found[0].settings
    rows = []
    for other in found[1:]:
        for key in differing_keys([first, other.settings]):
            values = [other.settings.get(key), first.get(key)]
            texts = [str(value) if isinstance(value, _Content) else setting_text(value) for value in values]
            rows.append([other.label, key, *texts])
    return pd.DataFrame(rows, columns=["scenario", "key", "setting", "first_setting"], dtype=str)
