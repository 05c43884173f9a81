"""A scenario's [layers], validated. Each has the keys of ties that [population] has."""

import contextlib
import logging
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from abm.io.in_memory import GivenFile, as_file
from abm.population.keys import given, keys_of
from abm.population.settings import ANY_SOURCE, OF_PEOPLE, SOURCES, LayerSettings, Population
from ode._support import checks
from ode._support.checks import FrozenDict, InputError
from ode._support.notices import notices
from ode.model.states import NAME_PATTERN
from ode.model.ties import MOST_LAYERS
from ode.model.transition import arithmetic

_NOT_OF_TIES = ("size", "place_attribute", *ANY_SOURCE, *OF_PEOPLE)
KEYS = (*(key for key in keys_of(Population) if key not in _NOT_OF_TIES), "graph", "strength")


@contextlib.contextmanager
def in_layer(name: str) -> Iterator[None]:
    """Make errors and notices name the layer's keys, and not those of [population]."""

    def reworded(text: str) -> str:
        return re.sub(rf"\bpopulation\.(?=({'|'.join(KEYS)})\b)", f"layers.{name}.", text)

    def reword(record: logging.LogRecord) -> bool:
        record.msg = reworded(str(record.msg))
        return True

    notices.filters.insert(0, reword)
    try:
        yield
    except InputError as error:
        said = reworded(str(error))
        raise InputError(said if f"layers.{name}" in said else f"layers.{name}: {said}") from None
    finally:
        notices.removeFilter(reword)


def _keys(name: str, entry: Any) -> dict[str, Any]:
    """A graph, a table or a path may stand for the whole layer."""
    if hasattr(entry, "is_directed"):
        return {"graph": entry}
    if isinstance(entry, str) and checks.match(entry, SOURCES):
        return {"network": entry}
    if isinstance(entry, str | os.PathLike) or hasattr(entry, "to_csv"):
        return {"file": entry}
    entry = checks.table(f"layers.{name}", entry)
    if stray := [key for key in entry if key in _NOT_OF_TIES]:
        raise InputError(f"layers.{name}.{stray[0]} is about who there is, so it belongs in [population]")
    return checks.known_keys(f"layers.{name}.", entry, KEYS)


def _layer(name: str, entry: Any, *, keeps_graphs: bool) -> LayerSettings:
    keys = _keys(name, entry)
    strength = arithmetic(f"layers.{name}.strength", keys.pop("strength", 1))
    sources = [key for key in ("network", "file", "graph") if keys.get(key) is not None]
    if len(sources) != 1:
        raise InputError(f'layers.{name} needs one of `network` and `file`, as in network = "well-mixed"')
    ties = keys.pop(sources[0])
    if hasattr(ties, "is_directed") and keeps_graphs and keys.keys() <= {*SOURCES["graph"]}:
        keys["graph"] = ties
    elif not isinstance(ties, GivenFile) and (file := as_file(ties, f"layers-{name}")):
        keys["file"] = file
    else:
        keys["network" if sources == ["network"] else "file"] = ties
    is_generated = "size" in SOURCES.get(checks.match(keys.get("network"), SOURCES) or "", ())
    with in_layer(name):
        return LayerSettings(Population(**keys, size=1 if is_generated else None), strength)


def layer_settings(table: Any, *, keeps_graphs: bool = False) -> FrozenDict | None:
    """Unless it `keeps_graphs`, a networkx graph becomes a file, which a results folder can hold."""
    table = checks.table("layers", {} if table is None else table)
    if len(table) > MOST_LAYERS:
        raise InputError(f"there are {len(table)} layers; the limit is {MOST_LAYERS}")
    for name in table:
        if not (isinstance(name, str) and re.fullmatch(NAME_PATTERN, name.replace("-", "_"))):
            raise InputError(f"the layer {name!r} needs a name of up to 24 letters and digits, from a letter")
    layers = {name: _layer(name, entry, keeps_graphs=keeps_graphs) for name, entry in table.items()}
    return FrozenDict(layers) or None


def written(layers: Mapping[str, LayerSettings] | None, complete: Any = lambda ties: ties) -> dict[str, Any]:
    """As a scenario's table. `complete` may add the defaults."""
    return {
        name: {key: value for key, value in given(complete(one.ties)).items() if key != "size"}
        | {"strength": one.strength}
        for name, one in (layers or {}).items()
    }
