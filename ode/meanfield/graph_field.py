"""The equations of the theories of graphs.

Their variables are people by type and compartment, then, for pairs, edges by graph and those two at each end.
In sums, g is a graph, k and l are types, and a to d are compartments.

In a graph that is rewired, the degrees in each compartment are taken to be Poisson, with the mean that the
pairs give. Under edge coupling that is the closure of Gross, D'Lima and Blasius (2006).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ode.meanfield.graph_types import Mixing
from ode.model.expression import evaluate
from ode.model.parameters import Parameters, rate_values, ties_of
from ode.model.table import RENEWAL, SPONTANEOUS, Table, layer_parts, transitions

FEWEST_SOUGHT = 1e-12  # a share of people below which rewiring fades, for want of anyone to seek


class _Rule(NamedTuple):
    cutting: np.ndarray  # the rate by graph, and by the compartments of the person and their contact
    seeks: np.ndarray  # by compartment


def _shares(values: np.ndarray) -> np.ndarray:
    values = values.clip(0)
    return values / np.maximum(values.sum(axis=-1, keepdims=True), 1e-300)


def independent(graph: Mixing, x: np.ndarray, method: str) -> np.ndarray:
    """The variables, when people's states are independent."""
    if method != "pair":
        return x.ravel()
    return np.append(x, np.einsum("gkl,ka,lb->gkalb", graph.edges, _shares(x), _shares(x)))


def _parts(parameters: Parameters) -> np.ndarray:
    """By layer, source, contact and target: that layer's part in the rate."""
    table = transitions(parameters)
    rates = [table._replace(rate=table.rate * part).contact_rates() for part in layer_parts(parameters).T]
    return np.array(rates) / np.maximum(table.contact_rates(), 1e-300)


def _rules(parameters: Parameters, graph: Mixing) -> list[_Rule]:
    ties = ties_of(parameters)
    classes = len(parameters.classes)
    rules = []
    for rule in ties.rewiring:
        who, drops, seeks = (np.repeat(np.isin(parameters.states, states), classes) for states in rule[:3])
        rate = np.tile(
            evaluate(rule.rate, rate_values(parameters)) * np.ones(classes), len(parameters.states)
        )
        rules.append(
            _Rule(ties.acted_on(rule)[graph.numbers, None, None] * np.outer(who * rate, drops), seeks)
        )
    return rules


class Theory:
    """The `table` has those rows of the `parameters` that are to act."""

    def __init__(self, graph: Mixing, parameters: Parameters, table: Table, method: str) -> None:
        self.graph = graph
        self.pairs = method == "pair"
        table = table.moving()
        own = table.own_rates(SPONTANEOUS) + table.own_rates(RENEWAL)
        contact = table.contact_rates()
        by_layer = contact * _parts(parameters) if ties_of(parameters).is_layered else contact[None]
        unit = np.eye(table.width)
        by_layer = by_layer - unit[:, None] * by_layer.sum(axis=3, keepdims=True)
        self.own = own - unit * own.sum(axis=1)
        self.contact = by_layer[graph.numbers]
        self.mixed = np.delete(by_layer, graph.numbers, axis=0).sum(axis=0)
        self.has_mixed = self.mixed.any()
        self.rules = _rules(parameters, graph)
        self.fastest = own.sum(axis=1).max() + contact.max() * (graph.gain * graph.degree).max()
        self.fastest += sum(rule.cutting.max() for rule in self.rules)

    def _weights(self, x: np.ndarray, pairs: np.ndarray | None) -> np.ndarray:
        """By graph, type and compartment: the pressure of all ties, of a given one, and of the rest."""
        graph = self.graph
        weights = np.array([graph.gain * graph.degree, graph.gain, graph.gain * (graph.degree - 1)])
        weights = np.repeat(weights[..., None], x.shape[1], axis=-1)
        for number in np.flatnonzero(graph.is_rewired):
            assert pairs is not None
            degree = pairs[number].sum(axis=(2, 3)).clip(0) / np.maximum(x, 1e-12)
            if graph.by_share[number]:
                one = special.exprel(-degree)  # the mean of 1 / (1 + a Poisson number)
                weights[:, number] = degree * one, one, 1 - one
            else:
                weights[::2, number] = degree * weights[1, number]
        return weights

    def _rewiring(self, x: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """The change in pairs, from the side of the person who rewires."""
        change = np.zeros(pairs.shape)
        for rule in self.rules:
            sought = x.clip(0) * rule.seeks
            sought = sought / (sought.sum() + FEWEST_SOUGHT)
            cut = pairs * rule.cutting[:, None, :, None]
            change += cut.sum(axis=(3, 4), keepdims=True) * sought - cut * sought.sum()
        return change

    def slope(self, y: np.ndarray) -> np.ndarray:
        graph = self.graph
        x: np.ndarray = y[: graph.start.size].reshape(graph.start.shape)
        pairs = y[x.size :].reshape(-1, *x.shape * 2) if self.pairs else None
        if pairs is None:
            around = np.repeat((_shares(graph.edges) @ _shares(x))[:, :, None], len(self.own), axis=2)
        else:
            around = _shares(pairs.sum(axis=3))
        whole, one, beside = self._weights(x, pairs)[..., None]
        per_pressure = (around.swapaxes(1, 2) @ self.contact).swapaxes(1, 2)
        rates = self.own + (whole * per_pressure).sum(axis=0)
        if self.has_mixed:
            rates += x.sum(axis=0) @ self.mixed
        people = np.einsum("ka,kad->kd", x, rates).ravel()
        if pairs is None:
            return people
        others = rates + (beside - whole) * per_pressure
        near_end = others.swapaxes(2, 3) @ pairs.reshape(*others.shape[:3], -1)  # by those beside the tie
        pressed = (pairs * one[..., None]).transpose(0, 4, 1, 3, 2)  # by g, b, k, l, a
        by_tie = pressed.reshape(*pressed.shape[:2], -1, x.shape[1]) @ self.contact.swapaxes(1, 2)
        near_end = near_end.reshape(pairs.shape) + by_tie.reshape(pressed.shape).transpose(0, 2, 4, 3, 1)
        if self.rules:
            near_end = near_end + self._rewiring(x, pairs)
        return np.concatenate([people, (near_end + near_end.transpose(0, 3, 4, 1, 2)).ravel()])
