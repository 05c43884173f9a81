"""The numbers of `analyze`."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.limit import mean_field_of
from abm.population.setup import SimulationSetup
from experiments.analysis.outlook import Outlook, outlook
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.studies.analyze import Options, people, places
from experiments.studies.analyze.equilibria import GROWN
from ode._support.checks import InputError
from ode.equilibrium import points
from ode.equilibrium.equilibria import Equilibria, resting_points
from ode.equilibrium.points import Invasion, NotIsolatedError, RestingPoint, resting_point
from ode.equilibrium.stability import stability
from ode.equilibrium.thresholds import Thresholds, thresholds
from ode.meanfield.basins import (
    NUDGE,
    CoreSearch,
    core_in_people,
    ever,
    horizon,
    is_a_stall,
    nudged,
    settling,
)
from ode.meanfield.trajectory import solve
from ode.model.parameters import Parameters
from ode.model.schedule import schedule
from ode.model.start import all_in_first_state
from ode.model.states import columns
from ode.model.structure import first_state_is_inert, is_papers, required_founder_state, states_of
from ode.model.table import transitions


@dataclass(kw_only=True)
class AnalyzeFindings(Findings):
    thresholds: Thresholds
    outlook: Outlook | None  # for the paper's model
    resting: list[RestingPoint]  # empty if they form a continuum
    invasions: list[Invasion | None]  # at each of those
    first_invasion: Invasion | None  # with everyone in the first state
    destination: RestingPoint | None  # where the scenario's start leads
    no_core: str | None  # why no critical core was looked for


def _resting(setup: SimulationSetup) -> tuple[Equilibria[RestingPoint], bool]:
    """The equilibria, and whether they form a continuum instead."""
    try:
        return resting_points(setup.parameters, setup.start_shares()), False
    except NotIsolatedError:
        return Equilibria(complete=is_papers(setup.parameters)), True


def _end_of_the_path(setup: SimulationSetup) -> RestingPoint | None:
    """Where the scenario's start comes to rest, if it does."""
    times = horizon(setup.parameters) * np.array([0, 0.5, 0.7, 1])
    path = solve(setup.periods, setup.start_shares(), times)
    if np.ptp(path[1:], axis=0).max() > 1e-9:
        return None
    end = np.where(path[-1] > 1e-12, path[-1], 0.0)
    if is_a_stall(setup.parameters, setup.start_shares(), end):
        return None
    return resting_point(setup.parameters, transitions(setup.parameters), end)


def _invasion(parameters: Parameters, point: RestingPoint) -> Invasion | None:
    party = list(states_of(parameters, "party"))
    found = points.invasion(parameters, point, party)
    if found is None or not found.neutral:
        return found
    start = nudged(parameters, point.compartments, required_founder_state(parameters))
    grew = ever(parameters, start, lambda path: path[:, party].sum(axis=1) > GROWN * NUDGE)
    return found._replace(seen_to_grow=bool(grew))


def _first_invasion(parameters: Parameters) -> Invasion | None:
    """With everyone in the first state, if they stay there."""
    if not first_state_is_inert(schedule(parameters)):
        return None
    point = all_in_first_state(parameters)
    return _invasion(parameters, resting_point(parameters, transitions(parameters), point))


def _number(invasion: Invasion | None) -> float | None:
    return None if invasion is None or math.isnan(invasion.number) else invasion.number


def _row(parameters: Parameters, point: RestingPoint, invasion: Invasion | None) -> dict[str, Any]:
    shares = point.shares.tolist()
    verdict = stability(parameters, point)
    return {
        "kind": point.kind,
        **dict(zip(columns(parameters.states), shares, strict=True)),
        "stable": verdict.attracts,
        "invasion": _number(invasion),
        "rivals": points.rival_invasions(parameters, point),
        "stability": verdict.value,
        "shares": dict(zip(parameters.states, shares, strict=True)),
    }


def compute(options: Options, context: Context) -> Findings:
    setup = context.setup()
    if setup.places:
        return places.compute(context)
    if setup.people_differ:
        return people.compute(context)
    parameters = setup.parameters
    found = thresholds(parameters)
    resting, continuum = _resting(setup)
    destination, followed = settling(parameters, setup.start_shares(), resting)
    invasions = [_invasion(parameters, point) for point in resting]
    first_invasion = _first_invasion(parameters)
    rows = [_row(parameters, *pair) for pair in zip(resting, invasions, strict=True)]
    core = None
    no_core = None
    if resting and not any(row["stable"] for row in rows) and not resting.complete:
        no_core = "no equilibrium was shown to be stable"
    elif not continuum:
        try:
            core = CoreSearch(parameters, 1e-8).smallest(setup.start / setup.size)
        except InputError as error:
            no_core = str(error)
    end = _end_of_the_path(setup) if continuum else None
    if destination is None and end is None and not resting.complete:  # an orbit may go on for ever
        followed = context.scenario.run.until
    times = np.append(0, np.geomspace(min(1e-10 * horizon(parameters), followed / 10), followed, 2000))
    summary = dataclasses.asdict(found) | {
        "equilibria": rows,
        "from_search": not resting.complete,
        "continuum": continuum,
        "invasion": _number(first_invasion),
        "critical_core": core,
        "critical_core_people": None if core is None else core_in_people(core, setup.size),
    }
    table = pd.DataFrame(rows, columns=["kind", *columns(setup.states), "stable", "invasion", "stability"])
    return AnalyzeFindings(
        summary=summary,
        tables={"equilibria": table.astype({"invasion": float}), "mean_field": mean_field_of(setup, times)},
        thresholds=found,
        outlook=outlook(parameters) if is_papers(parameters) else None,
        resting=resting,
        invasions=invasions,
        first_invasion=first_invasion,
        destination=destination or end,
        no_core=no_core,
    )
