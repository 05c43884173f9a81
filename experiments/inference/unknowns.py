"""The rates and starting shares that may be estimated, the tables that they make, and what they rule out."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from experiments.inference import changes
from experiments.inference.names import share_names, stem
from ode._support.checks import InputError
from ode.model.changes import Change
from ode.model.parameters import Parameters, class_shares, rate_values
from ode.model.schedule import InForce
from ode.model.structure import compartments_of, required_states
from ode.model.table import Table, blank_table, filled, rate_terms

Acting = Sequence[tuple[int, Change]]  # changes in the order of their beginning, each with its number


def acting(all_changes: Sequence[Change], in_force: InForce) -> Acting:
    return [(position + 1, all_changes[position]) for position in in_force]


class Unknowns:
    """A model whose values go by the names of --fix and --free. Each method takes an array for each name.

    Attributes:
        given: the scenario's rates and factors, and then its starting shares. Any other rate is held.
        rates: the names of the first.
        party: which compartments are the party's.
    """

    def __init__(self, command: str, parameters: Parameters, given: Mapping[str, float], most: int) -> None:
        """`most` is the number of compartments that the `command` takes."""
        self.party = compartments_of(parameters, required_states(parameters, "party", f"`{command}`"))
        if (width := len(self.party)) > most:
            raise InputError(f"the states and classes make {width} compartments; `{command}` takes {most}")
        self.base = parameters
        self.given = dict(given)
        self.shares = share_names(parameters)
        self.rates = tuple(name for name in given if name not in self.shares)
        self.class_shares = class_shares(parameters)
        self._base_rates = rate_values(parameters)
        blank = blank_table(parameters)
        self.blank = blank.rows(blank.source != blank.target)

    def _by_class(self, values: Mapping[str, np.ndarray], in_force: Acting = ()) -> dict[str, np.ndarray]:
        """The rates as `rate_values` names them, by point and class."""
        classes = self.base.classes
        ones = np.ones((len(values["mu"]), len(classes)))
        rates = {name: ones * value for name, value in self._base_rates.items()}
        for name in itertools.filterfalse(changes.FACTOR.fullmatch, self.rates):
            whole, by_class, label = name.partition(".")
            if by_class:
                rates[whole][:, classes.index(label)] = values[name]
            else:
                rates[name] = values[name][:, None] * ones
        if "beta_minus_phi" in self.rates:
            rates["beta"] = rates["beta_minus_phi"] + rates["phi"]
        if "alpha_beta" in self.rates:
            with np.errstate(all="ignore"):
                rates["alpha"] = rates["alpha_beta"] / rates["beta"]
        for number, change in in_force:
            changes.apply(change, number, rates, values, classes)
        return rates

    def tables(
        self, values: Mapping[str, np.ndarray], blank: Table | None = None, in_force: Acting = ()
    ) -> Table:
        """With the rates and weights at each point along a first axis. `blank` is some of `self.blank`."""
        return filled(blank or self.blank, rate_terms(self.base, self._by_class(values, in_force)))

    def parameters(self, values: Mapping[str, np.ndarray], in_force: Acting = ()) -> Parameters:
        """At the first point."""
        by_class = {stem(name) for name in self.rates if "." in name}
        by_class |= {
            name for name, rate in self._by_class(values, in_force).items() if in_force and np.ptp(rate[0])
        }
        fields: dict[str, Any] = {}
        for name, rate in self._by_class(values, in_force).items():
            numbers = dict(zip(self.base.classes, rate[0].tolist(), strict=True))
            fields[name] = numbers if name in by_class else float(rate[0, 0])
        if "alpha_beta" in fields and not fields["beta"] > 0:
            raise InputError("alpha_beta needs a positive beta")
        named = {name: fields.pop(name) for name in self.base.rates or ()}
        kept = {name: fields[name] for name in self._base_rates if name in fields}
        if "sigma" not in self.rates:
            del kept["sigma"]
        return dataclasses.replace(self.base, **kept, rates=named or None)

    def live_rows(self, values: Mapping[str, np.ndarray], regimes: Sequence[Acting] = ((),)) -> Table:
        """The rows of `blank` that have a rate at some of the points, in some of the regimes."""
        rates = np.concatenate([self.tables(values, None, in_force).rate for in_force in regimes])
        return self.blank.rows(np.count_nonzero(rates, axis=0) > 0)

    def can_refill(self, table: Table, occupied: np.ndarray) -> bool:
        """Whether someone can join the party while it is empty, if the `occupied` compartments start so."""
        outside = table.closure(occupied) & ~self.party
        return bool(self.party[table.target[table.can_fire(outside)]].any())
