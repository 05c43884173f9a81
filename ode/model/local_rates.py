"""The value of every name and rate in each place. Places in which all are the same are of one *kind*."""

from typing import NamedTuple

import numpy as np

from ode._support.checks import InputError
from ode.model import expression
from ode.model.parameters import Parameters, class_shares, rate_values, written_rates
from ode.model.places import LocalParameters, Places


class LocalValues(NamedTuple):
    kind: np.ndarray  # by place
    # By kind, and then by class:
    values: dict[str, np.ndarray]  # as from `rate_values`
    shares: np.ndarray
    local: np.ndarray  # by kind alone


def _changed_places(parameters: Parameters, places: Places) -> dict[int, Parameters]:
    named = parameters.in_places if isinstance(parameters, LocalParameters) else {}
    return {places.names.number("change.place", name): rates for name, rates in named.items()}


def _check(what: str, values: np.ndarray, high: float, examples: np.ndarray, places: Places) -> None:
    wrong = ~(np.isfinite(values) & (values >= 0) & (values <= high))
    if wrong.any():
        kind, own = np.argwhere(wrong)[0]
        span = "a finite number of at least 0" if high == np.inf else f"from 0 to {high:g}"
        raise InputError(
            f"{what} is {values[kind, own]:g} in {places.names[examples[kind]]}; it must be {span}"
        )


def local_values(parameters: Parameters, places: Places) -> LocalValues:
    """It refuses a rate that is negative or not finite anywhere."""
    changed = _changed_places(parameters, places)
    version = np.zeros(len(places), np.int64)
    version[list(changed)] = np.arange(1, len(changed) + 1)
    shares = class_shares(parameters) * np.ones((len(places), 1)) if places.shares is None else places.shares
    traits = np.column_stack([version, shares, *places.columns.values()])
    _, examples, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    ones = np.ones((len(examples), len(parameters.classes)))
    values: dict[str, np.ndarray] = {}
    for number, rates in enumerate([parameters, *changed.values()]):
        own = version[examples] == number
        columns = {name: column[examples[own], None] for name, column in places.columns.items()}
        for name, value in (columns | rate_values(rates, columns)).items():
            values.setdefault(name, ones.copy())[own] = value
    for what, written in written_rates(parameters):
        what = what if what == f"model.{written}" else f"{what}, {written!r},"
        _check(what, expression.evaluate(written, values) * ones, np.inf, examples, places)
    local = expression.evaluate(places.local, values) * ones
    _check(f"places.local, {places.local!r},", local, 1, examples, places)
    if np.ptp(local, axis=1).any():
        raise InputError(f"places.local, {places.local!r}, differs between classes; it must be one for all")
    return LocalValues(kind.ravel(), values, shares[examples], local[:, 0])
