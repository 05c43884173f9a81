"""The classes of people whose data give them, where the model does not list any."""

import functools
import logging
import os
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from abm.io.labels import label_order
from abm.population import attributes, layers
from abm.population.settings import Population
from abm.population.sources import network_of, with_defaults
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.parameters import MAX_CLASSES, RATES, Parameters


def named_by_rates(model: Mapping[str, Any]) -> list[str]:
    rates = [*map(model.get, RATES), *checks.table("model.rates", model.get("rates") or {}).values()]
    return next((list(rate) for rate in rates if isinstance(rate, Mapping)), [])


def _written(population: Population) -> list[str]:
    """The values of the attribute. The people are read again for a setup, which gives their notices."""
    thread = threading.get_ident()

    def of_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    any_model = Parameters(beta=0, phi=0, epsilon=0, alpha=0, gamma=0, mu=0)
    make = layers.layered_network if population.layers else network_of
    notices.filters.insert(0, of_another_thread)
    try:
        network = make(with_defaults(population), any_model, np.random.default_rng(0))
    finally:
        notices.removeFilter(of_another_thread)
    assert network is not None and population.class_attribute is not None
    found = list(set(attributes.words(network, "class_attribute", population.class_attribute)))
    return [found[k] for k in label_order(found)]


@functools.lru_cache(maxsize=2)
def _written_in_files(population: Population, modified: tuple[float, ...]) -> list[str]:
    """A sweep makes its scenario afresh for each point."""
    return _written(population)


def class_names(population: Population, model: Mapping[str, Any]) -> list[str]:
    """Those of a rate that is given by class, or of `class_map`, or else the attribute's own values."""
    if names := named_by_rates(model) or list(dict.fromkeys((population.class_map or {}).values())):
        return names
    files = [path for path in (population.file, population.nodes) if path and os.path.isfile(path)]
    is_kept = files and population.graph is None and not population.layers
    names = (
        _written_in_files(population, tuple(map(os.path.getmtime, files)))
        if is_kept
        else _written(population)
    )
    if not 1 < len(names) <= MAX_CLASSES:
        raise InputError(
            f"population.class_attribute needs 2 to {MAX_CLASSES} classes, and"
            f" {population.class_attribute!r} has {len(names):,} different values; population.class_map can"
            " group them"
        )
    return names
