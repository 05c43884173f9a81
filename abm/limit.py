"""The mean field of a setup: its ODE, by place or over people who differ, and what that leaves out."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from abm.population import features
from abm.population.features import (
    AGENT_CLASS,
    CHARISMA,
    FOUNDER_INFLUENCE,
    LAYERS,
    RATES,
    REPLAY,
    REWIRING,
    STRATEGY,
    Feature,
    Support,
)
from abm.population.setup import SimulationSetup
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.meanfield.course import solve_course
from ode.meanfield.graph_types import Mixing
from ode.meanfield.people.solve import Solution, doubt, solve_people
from ode.meanfield.places import seats_held, solve_places
from ode.meanfield.trajectory import shares_frame
from ode.model.conditions import Condition
from ode.model.outcomes import Outcome
from ode.model.states import columns
from ode.model.strategy import Strategy

# The ODE is drawn beside any runs, and a report names whatever it lacks. The others are left out instead.
ODE = Support(
    "the ODE",
    RATES | STRATEGY | features.ALL_PLACES | features.DIFFERENCES | {features.PAIRS, LAYERS},
    leaves_out=features.GRAPHS | CHARISMA | {AGENT_CLASS, REPLAY, REWIRING},
)


@dataclass
class Theories:
    paths: dict[str, pd.DataFrame]  # under the keys of LABELS
    firsts: dict[Condition, float]  # when each condition first holds in the ODE
    left_out: list[str] = field(default_factory=list)
    mixing: Mixing | None = None
    ties: np.ndarray | None = None  # those of the pair approximation's `GraphCourse`
    by_place: np.ndarray | None = None  # the ODE's shares by time, place and state

    @property
    def is_unsolved(self) -> bool:
        return bool(self.paths["mean_field"].isna().any(axis=None))

    @property
    def beyond_ode(self) -> str | None:
        """The theory, among those found, that follows what the ODE leaves out."""
        return next((name for name in ("founders", "pair") if name in self.paths), None)


def _by_place(setup: SimulationSetup, strategy: Strategy, times: np.ndarray) -> Theories:
    """Runs among places are worth having without their ODE, which is then NaN."""
    places = setup.places
    assert places is not None
    left_out = []
    try:
        shares, firsts = solve_places(setup.periods, strategy, places, setup.local_start_shares(), times)
    except InputError as error:
        shares = np.broadcast_to(np.nan, (len(times), len(places), len(setup.states)))
        firsts = dict.fromkeys(strategy.conditions, math.nan)
        left_out.append(f"The mean field is left out: {error}.")
    everyone = shares_frame(setup.parameters, times, places.sizes @ shares / setup.size)
    return Theories({"mean_field": everyone}, firsts, left_out, by_place=shares)


def _of_people(setup: SimulationSetup, strategy: Strategy, times: np.ndarray) -> Theories:
    try:
        found = solve_people(
            setup.periods, strategy, setup.attributes, setup.start_by_kind, times, setup.size
        )
        left_out = doubt(found)
    except InputError as error:
        found = Solution(
            np.full((len(times), len(setup.states)), np.nan), dict.fromkeys(strategy.conditions, math.nan)
        )
        left_out = [f"The mean field is left out: {error}."]
    return Theories(
        {"mean_field": shares_frame(setup.parameters, times, found.shares)}, found.firsts, left_out
    )


def ode_of(setup: SimulationSetup, times: np.ndarray, *, timing_outcomes: bool = True) -> Theories:
    """The ODE alone."""
    strategy = setup.strategy if timing_outcomes else setup.strategy.without_outcomes()
    if setup.places:
        return _by_place(setup, strategy, times)
    if setup.people_differ:
        return _of_people(setup, strategy, times)
    path, firsts = solve_course(setup.periods, strategy, setup.start_shares(), times, setup.size)
    return Theories({"mean_field": shares_frame(setup.parameters, times, path)}, firsts)


def mean_field_of(setup: SimulationSetup, times: np.ndarray) -> pd.DataFrame:
    return ode_of(setup, times, timing_outcomes=False).paths["mean_field"]


def amount_in(theory: Theories, setup: SimulationSetup, outcome: Outcome) -> np.ndarray:
    """By time, the ODE's people or seats for an outcome that counts them."""
    if outcome.seat and setup.places and theory.by_place is not None:
        seats = seats_held(outcome.seat, theory.by_place, setup.places).sum(axis=1)
        return np.where(np.isnan(theory.by_place[:, 0, 0]), np.nan, seats)
    names = [columns(setup.states)[state] for state in outcome.states]
    return setup.size * theory.paths["mean_field"][names].sum(axis=1, skipna=False).to_numpy()


def _lacking(setup: SimulationSetup) -> list[Feature]:
    """What the ODE lacks, but for any agent class, of which a report has more to say."""
    idle = () if setup.founders else (FOUNDER_INFLUENCE,)
    return [feature for feature in ODE.lacks(setup) if feature not in (AGENT_CLASS, *idle)]


def ode_omits(setup: SimulationSetup) -> str:
    """What this setup has that the ODE does not; empty if nothing."""
    return features.in_words(_lacking(setup))


def ode_omits_with_agents(setup: SimulationSetup) -> str:
    """As `ode_omits`, with any agent class."""
    agents = [f"the behaviour of {setup.behaviour.name}"] if setup.behaviour else []
    return " as well as ".join(filter(None, [*agents, ode_omits(setup)]))


def mean_field_table(setup: SimulationSetup, times: np.ndarray) -> pd.DataFrame:
    """As `ode.mean_field` gives it, with a notice of whatever is left out."""
    theory = ode_of(setup, times)
    omitted = ode_omits(setup)
    for line in [*theory.left_out, *[f"The ODE leaves out {omitted}."] * bool(omitted)]:
        notices.warning(line)
    table = theory.paths["mean_field"]
    shares = table[columns(setup.states)].to_numpy()
    added = {
        one.name: amount_in(theory, setup, one) if one.seat else one.values(times, shares, theory.firsts)
        for one in setup.strategy.outcomes
    }
    return table.assign(**added)
