"""The rates of each kind of person, given what they sense of everyone."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ode._support.jit import compiled
from ode.meanfield.parts import EVALUATION, Path, ode_steps
from ode.model.parameters import Parameters, all_transitions
from ode.model.places import Places
from ode.model.responses import KIND, THRESHOLD, smooth_response
from ode.model.table import RENEWAL, local_tables, row_transitions
from ode.model.waits import Wait


class Exit(NamedTuple):
    """From a compartment, after a wait."""

    target: int
    wait: Wait
    speed: np.ndarray  # by kind, or one for all


@compiled
def _responses(response: np.ndarray, pressures: np.ndarray) -> np.ndarray:
    values = np.empty(len(pressures))
    for kind in range(len(pressures)):
        values[kind] = smooth_response(response, pressures[kind])[0]
    return values


class PeopleField:
    """Under one set of rates.

    Attributes:
        source, target, is_renewal: by flow that has no wait. Those of contacts who change come last.
        exits: by compartment, those after a wait, in the order listed.
        pushers: by flow of contacts, the compartment of those who cause it.
        pace: a typical rate of changing, for someone whose contacts all press them.
    """

    def __init__(self, parameters: Parameters, kinds: Places, spend: Callable[[float], None]) -> None:
        tables = local_tables(parameters, kinds)
        table = tables.table
        rate = table.rate[tables.kind]
        self.weights = kinds.sizes
        self.width = table.width
        self.spend = spend
        transitions = all_transitions(parameters)
        waits = [transitions[number].wait if number >= 0 else None for number in row_transitions(parameters)]
        self.exits: dict[int, list[Exit]] = {}
        for row, wait in enumerate(waits):
            if wait:
                speed = rate[:, row] if np.ptp(rate[:, row]) else rate[:1, row]
                self.exits.setdefault(table.source[row], []).append(
                    Exit(table.target[row], Wait.of(wait), speed)
                )
        happens = rate.any(axis=0) & [not wait for wait in waits]
        own = happens & ((table.events() & (table.source != table.target)) | (table.kind == RENEWAL))
        pairs = happens & (table.contact_target >= 0)
        self.source = np.append(table.source[own], table.contact[pairs])
        self.target = np.append(table.target[own], table.contact_target[pairs])
        self.is_renewal = np.append(table.kind[own] == RENEWAL, np.zeros(pairs.sum(), bool))
        self.pushers = table.source[pairs]
        self._rate, self._push_rate = rate[:, own], self.weights[:, None] * rate[:, pairs]
        self._contact, self._response = table.contact[own], table.response[own]
        self._responses = table.responses
        self._response_weights = table.weights[tables.kind]
        unit = np.eye(self.width)
        self.leaves, self.enters = unit[self.source], unit[self.target]
        self._fastest = (rate @ unit[table.source]).max(axis=1)
        self.pace = float(np.sqrt(self.weights @ self._fastest**2)) or 1.0
        self.cost = EVALUATION + len(kinds) * (len(self.source) + 1) * (8 + self.width)

    def sensed(self, x: np.ndarray) -> np.ndarray:
        """Everyone's shares, and the rate of each flow of contacts. x may have earlier axes."""
        return np.concatenate(
            [self.weights @ x, (self._push_rate * x[..., self.pushers]).sum(axis=-2)], axis=-1
        )

    def rates(self, sensed: np.ndarray) -> np.ndarray:
        """By kind and flow."""
        shares, pushes = sensed[: self.width], sensed[self.width :]
        rates = np.empty((len(self.weights), len(self.source)))
        rates[:, : len(self._contact)] = self._rate * np.append(shares, 1)[self._contact]
        rates[:, len(self._contact) :] = pushes
        for flow in np.flatnonzero(self._response >= 0):
            response = self._response[flow]
            rates[:, flow] *= _responses(
                self._responses[response], self._response_weights[:, response] @ shares
            )
        return rates

    def slope(self, time: float, flat: np.ndarray) -> np.ndarray:
        """Where there is no wait."""
        self.spend(self.cost)
        x = flat.reshape(len(self.weights), -1).clip(0)
        return (self.rates(self.sensed(x)) * x[:, self.source] @ (self.enters - self.leaves)).ravel()

    def steps(self, x: np.ndarray, now: float, end: float) -> Iterator[tuple[float, Path]]:
        is_stepped = THRESHOLD in self._responses[:, KIND]
        return ode_steps(self.slope, x, now, end, self._fastest.max(), is_stepped=is_stepped)
