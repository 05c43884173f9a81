"""The numbers of `core`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.limit import Theories
from abm.population.setup import SimulationSetup
from experiments.analysis.theories import only_founders_differ, theories
from experiments.framework.context import Context
from experiments.framework.findings import Findings, Summary, stacked
from experiments.scenario.variation import with_founders
from experiments.studies.core import Options, curve
from experiments.studies.core.master import exact_chances, why_not_exact_core
from experiments.studies.core.search import Search
from ode._support.checks import InputError
from ode.meanfield.basins import CoreSearch


@dataclass(kw_only=True)
class CoreFindings(Findings):
    setup: SimulationSetup  # with one founder
    runs: int | None  # for each core, unless the chances are exact
    largest: dict[str, int]  # by placement, the largest core that there is room for
    screened: dict[str, list[int]]  # by placement, the larger cores that were enough in a few runs
    not_exact: str | None  # why the master equation was not used
    no_threshold: str | None  # why the ODE has none
    theory: Theories | None  # on a graph, from the core that was found


def _largest_cores(context: Context, setup: SimulationSetup) -> dict[str, int]:
    """For each placement that can be compared."""
    others = setup.placed - setup.founders
    room = {"random": setup.size}
    if setup.network and not context.scenario.initial.names_people:
        room["hubs"] = setup.size
        room["cluster"] = int(np.bincount(setup.network.components).max())
    return {placement: people - others for placement, people in room.items() if people > others}


def _exact_curve(chances: np.ndarray, least: int) -> pd.DataFrame:
    members = range(least, least + len(chances))
    return pd.DataFrame({"members": members, "survival": chances, "low": chances, "high": chances})


def _threshold(setup: SimulationSetup, founder_influence: float) -> float | None:
    return CoreSearch(setup.parameters, 1e-8, founder_influence).smallest(setup.start / setup.size)


def _thresholds(setup: SimulationSetup) -> tuple[Summary, str | None]:
    """The ODE's threshold, and that with the founders' influence where that applies; or why there is none."""
    found: Summary = {"mean_field_share": None, "founders_mean_field_share": None}
    if len(setup.periods) > 1:
        return found, "it is for rates that stay the same"
    try:
        found["mean_field_share"] = _threshold(setup, 1.0)
    except InputError as error:
        return found, str(error)
    if only_founders_differ(setup):
        found["founders_mean_field_share"] = _threshold(setup, setup.founder_influence)
    return found, None


def compute(options: Options, context: Context) -> CoreFindings:
    scenario = context.scenario
    setup = context.setup(with_founders(scenario, 1))
    largest = _largest_cores(context, setup)
    not_exact = why_not_exact_core(setup, scenario.run.until)
    # Where others start in the party, they may be enough by themselves.
    least = 0 if setup.starting_in("party") > setup.founders else 1
    screened = {}
    if not_exact:
        searches = {
            name: Search(context, name, least, most, options.survival) for name, most in largest.items()
        }
        curves = {name: search.curve() for name, search in searches.items()}
        screened = {name: search.screened for name, search in searches.items()}
    else:
        progress = context.stage("Solving the master equation")
        chances = exact_chances(setup, least, largest, scenario.run.until, progress)
        curves = {name: _exact_curve(values, least) for name, values in chances.items()}
    runs = scenario.run.replicates if not_exact else None
    answers = {placement: curve.answer(rows, options.survival, runs) for placement, rows in curves.items()}
    answer = answers[setup.placement]
    limits, no_threshold = _thresholds(setup)
    theory = None
    if setup.network and answer["members"]:
        founded = context.setup(with_founders(scenario, answer["members"]))
        theory = theories(founded, np.array([0, scenario.run.until]), ("pair",))
    table = stacked(curves, "placement")
    return CoreFindings(
        summary=answer
        | {"survival": options.survival, **limits, "exact": not not_exact, "placements": answers},
        tables={"core": table},
        setup=setup,
        runs=runs,
        largest=largest,
        screened=screened,
        not_exact=not_exact,
        no_threshold=no_threshold,
        theory=theory,
    )
