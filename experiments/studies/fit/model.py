"""A scenario's ODE, as the fit needs it."""

import copy
import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from abm.population.settings import SHORTHAND, SOURCES
from abm.population.setup import SimulationSetup
from experiments.inference import names
from experiments.inference.changes import FACTOR, Calendar, factors_of
from experiments.inference.counts.series import DAYS
from experiments.inference.unknowns import Unknowns, acting
from experiments.scenario.keys import FITTED
from experiments.scenario.settings import Settings, plain
from ode._support.checks import InputError
from ode.inference.sensitivities import path_and_gradient
from ode.model.parameters import Parameters
from ode.model.schedule import InForce
from ode.model.structure import compartments_of, is_papers, state_nouns, states_of
from ode.model.table import Table, transitions

MOST_COMPARTMENTS = 48
RATE_BOUNDS = (1e-9, 20.0)  # per day: wider than all of the paper's estimates
DESCRIPTION = "The best fit to the counts{}. " + FITTED
NUDGE = 1e-6  # of a value, for the derivative of the table
TINY = 1e-12
MISCOUNT = 1.2  # the factor by which a first count may exceed the room that the held shares leave


class Model:
    """An ODE as a function of `values`: its rates, and then the starting share of each state but the first.

    Attributes:
        names: of the values.
        party: the positions of the party's starting shares among the values.
        observed: the party and the movement, as sums over every compartment but the first.
        has_regions: whether the paper's regions apply.
    """

    most_placed = 1 + 1e-9  # the share of people who may start outside the first state
    suggests_values = True  # whether the first values of the free rates are worth a search of their own

    def __init__(self, settings: Settings, base: Parameters, given: Mapping[str, float]) -> None:
        self.settings = settings
        self.calendar = Calendar()
        self._base = base
        self._unknowns = Unknowns("fit", base, given, MOST_COMPARTMENTS)
        self._given = np.array(list(given.values()))
        self.names = tuple(given)
        self.rates = self._unknowns.rates
        self.rate_count = len(self.rates)
        movement = states_of(base, "movement")
        self.party = [self.rate_count + state - 1 for state in states_of(base, "party")]
        self.others = [k for k in range(self.rate_count, len(given)) if k not in self.party]
        self._movement = [self.rate_count + state - 1 for state in movement]
        self.observed = np.array([self._unknowns.party, compartments_of(base, movement)], float)[:, 1:]
        self.has_regions = is_papers(base) and len(base.classes) == 1 and not settings.changes
        self._unit = np.eye(len(given))
        shares = self._unit[:, self.rate_count :]
        # From the values to the people who leave the first state at the start, and where they go.
        self._placing = np.kron(np.column_stack([-shares.sum(axis=1), shares]), self._unknowns.class_shares)
        self._spells: dict[tuple[float, ...], list[tuple[float, InForce]]] = {}
        self._live: dict[bytes, Any] = {}  # the rows that can fire, by which values are above 0

    def _named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.names, np.atleast_2d(points).T, strict=True))

    def under(self, calendar: Calendar) -> "Model":
        """With these changes, whose time 0 is its first count."""
        model = copy.copy(self)
        model.calendar = calendar
        return model

    def parameters(self, values: np.ndarray, in_force: InForce = ()) -> Parameters:
        return self._unknowns.parameters(self._named(values), acting(self.calendar.changes, in_force))

    def rate_sets(self, values: np.ndarray, until: float) -> dict[InForce, Parameters]:
        kinds = dict.fromkeys(in_force for _, in_force in self.spells(until))
        return {in_force: self.parameters(values, in_force) for in_force in kinds}

    def spells(self, until: float) -> list[tuple[float, InForce]]:
        key = *(change.at for change in self.calendar.changes), until
        if key not in self._spells:
            self._spells[key] = self.calendar.spells(until)
        return self._spells[key]

    def can_arise(self, values: np.ndarray, free: list[int]) -> bool:
        """Whether an empty party can gain someone. A free rate is never quite 0."""
        positive = values.copy()
        positive[free] = positive[free].clip(TINY)
        table = transitions(self.parameters(positive))
        return self._unknowns.can_refill(table, np.ones(table.width, bool))

    def _table_and_slopes(
        self, values: np.ndarray, changes: np.ndarray, in_force: InForce = ()
    ) -> tuple[Table, np.ndarray, np.ndarray]:
        """The table, and the derivatives of its rates and its weights along each of these changes."""
        named = self._named(np.vstack([values, values + NUDGE * changes]))
        tables = self._unknowns.tables(named, None, acting(self.calendar.changes, in_force))
        table = tables._replace(rate=tables.rate[0], weights=tables.weights[0])
        return table, (tables.rate[1:] - table.rate) / NUDGE, (tables.weights[1:] - table.weights) / NUDGE

    def path(self, values: np.ndarray, free: list[int], times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares by time and compartment, and their derivatives by the log of each `free` value."""
        changes = values * self._unit[free]
        start = np.concatenate([values[None], changes]) @ self._placing
        start[0, : len(self._unknowns.class_shares)] += self._unknowns.class_shares
        if not self.calendar.changes:
            return self._steady_path(self._table_and_slopes(values, changes), start, times)
        tables = functools.cache(functools.partial(self._table_and_slopes, values, changes))
        spells = self.spells(float(times[-1]))
        found = np.tile(start, (len(times), 1, 1))
        for (since, in_force), (end, _) in itertools.pairwise([*spells, (times[-1], ())]):
            inside = (since < times) & (times <= end)
            stops = np.unique([0, *(times[inside] - since), end - since])
            shares, slopes = self._steady_path(tables(in_force), start, stops)
            both = np.concatenate([shares[:, None].clip(0), slopes], axis=1)
            found[inside], start = both[np.searchsorted(stops, times[inside] - since)], both[-1]
        return found[:, 0], found[:, 1:]

    def _steady_path(
        self, rates: tuple[Table, np.ndarray, np.ndarray], start: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        table, by_rates, by_weights = rates
        if table.rate.min(initial=0) < 0 or table.weights.min(initial=0) < 0:
            raise InputError("a transition has a negative rate at these values")
        key = np.concatenate([start[0], table.rate, table.weights.ravel()]).astype(bool).tobytes()
        if key not in self._live:
            live = np.flatnonzero(table.can_fire(table.closure(start[0] > 0)))
            self._live[key] = live, table.rows(live)
        live, rows = self._live[key]
        table = rows._replace(rate=table.rate[live], weights=table.weights)
        by = rows._replace(rate=by_rates.take(live, axis=1), weights=by_weights)
        return path_and_gradient(table, by, start, times, self._unknowns.party)

    def hidden_noise(self, values: np.ndarray, path: np.ndarray) -> np.ndarray:
        """The diffusion that the values leave open, by time and every compartment but the first, twice."""
        return np.zeros((len(path), path.shape[1] - 1, path.shape[1] - 1))

    def papers_rates(self, values: np.ndarray) -> np.ndarray:
        """If the model has regions: beta - phi, alpha * beta, epsilon, gamma and mu."""
        rates = dict(zip(self.names, values, strict=True))
        phi = rates.get("phi", 0.0)
        beta = rates["beta"] if "beta" in rates else rates["beta_minus_phi"] + phi
        activism = rates["alpha"] * beta if "alpha" in rates else rates["alpha_beta"]
        return np.array(
            [max(TINY, beta - phi), activism, rates["epsilon"], max(TINY, rates["gamma"]), rates["mu"]]
        )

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
        """The held values with guesses at the rest, and which are free, given the counts as `shares`.

        The start is estimated as far as it is counted: the party's, and with votes the movement's.
        """
        values = self._given.copy()
        held = [self.names.index(name) for name in fixed]
        values[held] = list(fixed.values())
        self.parameters(values)  # refuses a fixed value that makes a rate negative
        members, votes = shares[:, 0]
        rates = [name for name in freed if name in self.rates and not FACTOR.fullmatch(name)]
        rates = rates or names.usual_rates(self._base, self.rates)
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
        """The ends of the search, for each rate."""
        return self._around_given(np.array(RATE_BOUNDS) * DAYS[unit], 1000)

    def likely_rates(self, span: float) -> np.ndarray:
        """The range in which searches begin, for each rate."""
        ranges = self._around_given(np.array([0.02, 100]) / span, 5)
        ranges[[bool(FACTOR.fullmatch(name)) for name in self.rates]] = 0.2, 10
        return ranges

    def _model_table(self, values: np.ndarray) -> dict[str, Any]:
        """[model] with the values in it, spelled as the scenario spells it."""
        model = dict(self.settings.tables["model"])
        before = names.every_rate(self.parameters(self._given))
        named = dict(model.get("rates", {}))
        for name, value in plain(names.every_rate(self.parameters(values))).items():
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

    def _change_tables(self, values: np.ndarray, until: float) -> list[dict[str, Any]]:
        """With their factors as fitted, and their times from this period's first count."""
        fitted = self.settings.replace(
            {name: float(x) for name, x in zip(self.names, values, strict=True) if FACTOR.fullmatch(name)}
        )
        tables = []
        for table, change in zip(fitted.tables["change"], self.calendar.changes, strict=True):
            spans = [span for span in change.spans(max(until, 0) + (change.every or 0)) if span[1] > 0]
            if spans and spans[0][0] <= 0:  # it is under way
                left = {"lasts": spans.pop(0)[1]} if change.lasts else {}
                tables.append(
                    {key: x for key, x in table.items() if key != "every"}
                    | {"at": 0 if left else TINY}
                    | left
                )
            tables += [table | {"at": start} for start, _ in spans[:1]]
        return tables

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
            "change": self._change_tables(values, span),
            "population": population,
            "initial": self._initial_table(values),
            "run": tables["run"] | {"until": span},
        }
        return Settings(fitted, graph=self.settings.population.graph)


def for_scenario(
    settings: Settings, setup: SimulationSetup, fix: Mapping[str, float], free: Sequence[str]
) -> tuple[Model, dict[str, float], list[str]]:
    """The model, with what is fixed and what is freed under the names of its values."""
    parameters = setup.parameters
    factors = factors_of(settings.changes)
    fixed = names.meant("--fix", fix, parameters, factors)
    freed = list(names.meant("--free", dict.fromkeys(free), parameters, factors))
    names.check_fixed(fixed, freed, dict.fromkeys(names.share_names(parameters), 1.0))
    return Model(settings, parameters, names.scenario_values(settings, setup, [*fixed, *freed])), fixed, freed
