"""A scenario's own ODE, as the fit needs it."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from abm.population.setup import SimulationSetup
from abm.settings import SHORTHAND, SOURCES
from experiments.analysis import rate_names
from experiments.analysis.counts.series import DAYS
from experiments.scenario.settings import Settings, plain
from experiments.studies.fit.model import DESCRIPTION, PAPERS, RATE_BOUNDS, Model
from ode._support import checks
from ode._support.checks import InputError
from ode.meanfield.gradient import NAMES
from ode.meanfield.nearby import nearby_paths
from ode.model.parameters import Parameters, class_shares
from ode.model.structure import compartments_of, is_papers, required_states, state_nouns, states_of
from ode.model.table import Table, fresh_table

MAX_COMPARTMENTS = 48
NUDGE = 1e-5  # of a logarithm, for a derivative
TINY = 1e-12
MISCOUNT = 1.2  # the factor by which a first count may exceed the room that the held shares leave


class ScenarioModel(Model):
    """The `named` values are those of --fix and --free, which settle how the paper's rates are spelled."""

    def __init__(self, settings: Settings, setup: SimulationSetup, named: Sequence[str]) -> None:
        self.settings = settings
        self.setup = setup
        self._base = base = setup.parameters
        width = len(base.states) * len(base.classes)
        if width > MAX_COMPARTMENTS:
            raise InputError(
                f"the states and classes make {width} compartments; `fit` takes {MAX_COMPARTMENTS}"
            )
        party = required_states(base, "party", "`fit`")
        movement = states_of(base, "movement")
        rates = rate_names.flattened(rate_names.spelled_rates(base, named))
        self.names = (*rates, *rate_names.share_names(base))
        self.rate_count = len(rates)
        self.party = [self.rate_count + state - 1 for state in party]
        self.observed = np.array([compartments_of(base, party), compartments_of(base, movement)], float)[
            :, 1:
        ]
        self.has_regions = is_papers(base) and len(base.classes) == 1
        self.most_placed = 1 + 1e-9
        self.suggests_values = True
        self._movement = [self.rate_count + state - 1 for state in movement]
        self._given = np.array([*rates.values(), *rate_names.scenario_shares(settings, setup)])
        self._class_shares = class_shares(base)
        self._is_compiled = self.has_regions and set(NAMES) <= set(self.names)

    def _fields(self, values: np.ndarray) -> dict[str, Any]:
        """The arguments of `Parameters` that the rates among the values stand for."""
        fields: dict[str, Any] = {}
        for name, value in zip(self.rates, values[: self.rate_count].tolist(), strict=True):
            stem, by_class, label = name.partition(".")
            fields[stem] = fields.get(stem, {}) | {label: value} if by_class else value
        if self._base.rates:
            fields["rates"] = {name: fields.pop(name) for name in self._base.rates}
        if "beta_minus_phi" in fields:
            fields["beta"] = fields.pop("beta_minus_phi") + fields["phi"]
        if "alpha_beta" in fields:
            if not fields["beta"] > 0:
                raise InputError("alpha_beta needs a positive beta")
            fields["alpha"] = fields.pop("alpha_beta") / fields["beta"]
        return fields

    def parameters(self, values: np.ndarray) -> Parameters:
        return dataclasses.replace(self._base, **self._fields(values))

    def _table(self, values: np.ndarray) -> Table:
        """Validating `Parameters` would cost more than solving the ODE, so only the table is checked."""
        parameters = copy.copy(self._base)
        checks.set_frozen(parameters, **self._fields(values))
        table = fresh_table(parameters)  # a search repeats no rates
        if not ((table.rate >= 0).all() and (table.weights >= 0).all()):
            raise InputError("a transition has a negative rate at these values")
        return table

    def _start(self, values: np.ndarray) -> np.ndarray:
        shares = values[self.rate_count :]
        return np.outer(np.append(1 - shares.sum(), shares), self._class_shares).ravel()

    def path(self, values: np.ndarray, free: list[int], times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._is_compiled:
            places = [self.names.index(name) for name in NAMES]
            return PAPERS.path(values[places], [places.index(k) for k in free], times)
        copies = np.tile(values, (1 + len(free), 1))
        copies[np.arange(1, len(copies)), free] *= np.exp(NUDGE)
        tables = [self._table(values)]
        for k, nudged in zip(free, copies[1:], strict=True):
            tables.append(self._table(nudged) if k < self.rate_count else tables[0])
        paths = nearby_paths(tables, np.array([self._start(one) for one in copies]), times)
        return paths[:, 0], (paths[:, 1:] - paths[:, :1]) / NUDGE

    def papers_rates(self, values: np.ndarray) -> np.ndarray:
        fields = self._fields(values)
        net = max(TINY, fields["beta"] - fields["phi"])
        gamma = max(TINY, fields["gamma"])
        return np.array([net, fields["alpha"] * fields["beta"], fields["epsilon"], gamma, fields["mu"]])

    def _guess_start(self, values: np.ndarray, group: list[int], total: float, fixed: list[int]) -> list[int]:
        """Spread a `total` over the `group` as the scenario does, and say which shares that took."""
        open_ones = [k for k in group if k not in fixed]
        chosen = [k for k in open_ones if values[k] > 0]
        if not chosen and not values[group].any():
            chosen = open_ones[-1:]
            values[chosen] = 1
        left = total - values[[k for k in group if k in fixed]].sum()
        if chosen and left > 0:
            values[chosen] *= left / values[chosen].sum()
        elif chosen:
            values[chosen] = 0
        return chosen

    def first_values(
        self, shares: np.ndarray, unit: str, fixed: Mapping[str, float], freed: Sequence[str]
    ) -> tuple[np.ndarray, list[int]]:
        """The start is estimated as far as it is counted: the party's, and with votes the movement's."""
        values = self._given.copy()
        held = [self.names.index(name) for name in fixed]
        values[held] = list(fixed.values())
        self.parameters(values)  # refuses a fixed value that makes a rate negative
        members, votes = shares[:, 0]
        rates = [name for name in freed if name in self.rates] or rate_names.usual_rates(
            self._base, self.rates
        )
        free = {self.names.index(name) for name in (*rates, *freed)} - set(held)
        # If the scenario leaves the first state empty, a count that errs upwards has no room.
        room = 1 - values[[k for k in self.others if k not in free]].sum()
        if room < members < MISCOUNT * room:
            members = room
        free.update(self._guess_start(values, self.party, max(members, TINY), held))
        if not np.isnan(shares[1]).all():
            beyond = [k for k in self._movement if k not in self.party]
            inside = values[[k for k in self._movement if k in self.party]].sum()
            total = values[beyond].sum() if np.isnan(votes) else votes - inside
            free.update(self._guess_start(values, beyond, total, held))
        return values, sorted(free)

    def _around_given(self, usual: np.ndarray, factor: float) -> np.ndarray:
        """The `usual` range, widened for each rate to a `factor` about the scenario's value.

        A named rate may be a pure number, to which a range per unit of time does not apply.
        """
        given = self._given[: self.rate_count]
        low = np.where(given > 0, np.minimum(usual[0], given / factor), usual[0])
        return np.column_stack([low, np.maximum(usual[1], given * factor)])

    def rate_bounds(self, unit: str) -> np.ndarray:
        return self._around_given(np.array(RATE_BOUNDS) * DAYS[unit], 1000)

    def likely_rates(self, span: float) -> np.ndarray:
        return self._around_given(np.array([0.02, 100]) / span, 5)

    def _model_table(self, values: np.ndarray) -> dict[str, Any]:
        """[model] with the values in it, spelled as the scenario spells it."""
        model = dict(self.settings.tables["model"])
        before = rate_names.every_rate(self.parameters(self._given))
        named = dict(model.get("rates", {}))
        for name, value in plain(rate_names.every_rate(self.parameters(values))).items():
            if value == plain(before[name]):
                continue
            if name in named:
                named[name] = value
            elif name in model or name in ("mu", "sigma"):
                model[name] = value
        return model | {"rates": named} if named else model

    def _initial_table(self, values: np.ndarray) -> dict[str, Any]:
        kept = ("placement", "founder_influence")
        initial = {key: value for key, value in self.settings.tables["initial"].items() if key in kept}
        for state, share in zip(self._base.states[1:], values[self.rate_count :].tolist(), strict=True):
            if state in state_nouns(self._base):
                initial[SHORTHAND[state]["shares"]] = share
            else:
                initial.setdefault("shares", {})[state] = share
        return initial

    def scenario(self, values: np.ndarray, size: int, span: float, unit: str) -> Settings:
        tables = self.settings.tables
        population = {
            key: value
            for key, value in tables["population"].items()
            if key not in ("state_attribute", "state_map")
        }
        if "size" in SOURCES[self.settings.population.source]:
            population["size"] = size
        fitted = {
            "description": DESCRIPTION.format(""),
            "model": self._model_table(values),
            "transition": tables["transition"],
            "population": population,
            "initial": self._initial_table(values),
            "run": tables["run"] | {"until": span},
        }
        return Settings(fitted, graph=self.settings.population.graph)


def for_scenario(
    settings: Settings, setup: SimulationSetup, fix: Mapping[str, float], free: Sequence[str]
) -> tuple[ScenarioModel, dict[str, float], list[str]]:
    """The model, with what is fixed and what is freed under the names of its values."""
    parameters = setup.parameters
    fixed = {}
    for given, value in fix.items():
        for name in rate_names.meant("--fix", given, parameters):
            if name in fixed:
                raise InputError(f"--fix {name} is given twice")
            is_share = name in rate_names.share_names(parameters)
            fixed[name] = checks.number(f"--fix {name}", value, high=1 if is_share else np.inf)
    freed = [name for given in free for name in rate_names.meant("--free", given, parameters)]
    if both := sorted(set(fixed) & set(freed)):
        raise InputError(f"{both[0]} cannot be both fixed and free")
    return ScenarioModel(settings, setup, [*fixed, *freed]), fixed, freed
