"""The numbers of `core`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Estimate
from experiments.analysis.theories import Theories, only_founders_differ, theories
from experiments.framework.context import Context
from experiments.framework.findings import Findings, Summary, stacked
from experiments.scenario.variation import with_founders
from experiments.studies.core import Options
from experiments.studies.core.master import exact_chances, why_not_exact_core
from ode._support.checks import InputError
from ode.meanfield.basins import CoreSearch

PLACEMENTS = {"random": "placed at random", "hubs": "on hubs", "cluster": "in a cluster"}
USUAL_TRIES = 24  # for the progress bar
# Times the answer: the cores that fill in its curve.
AROUND = (0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 1.1, 1.2, 1.35, 1.5, 2)


@dataclass(kw_only=True)
class CoreFindings(Findings):
    setup: SimulationSetup  # with one founder
    not_exact: str | None  # why the master equation was not used
    no_threshold: str | None  # why the ODE has none
    theory: Theories | None  # on a graph, from the core that was found


def _search(context: Context, placement: str, most: int, wanted: float) -> pd.DataFrame:
    """Double the core until it is enough, bisect, and then fill in the curve around the answer."""
    tried: dict[int, Estimate] = {}

    def enough(members: int) -> bool:
        if members not in tried:
            variant = with_founders(context.scenario, members).replace({"initial.placement": placement})
            done = min(len(tried), USUAL_TRIES - 1)
            progress = context.stage(f"Trying cores {PLACEMENTS[placement]}", done, 1, USUAL_TRIES)
            stream = (list(PLACEMENTS).index(placement), members)
            tried[members] = context.endings(variant, progress, stream).survival
        return tried[members].value >= wanted

    low = 0
    high = 1
    while not enough(high) and high < most:
        low = high
        high = min(2 * high, most)
    while enough(high) and high - low > 1:
        middle = (low + high) // 2
        if enough(middle):
            high = middle
        else:
            low = middle
    for factor in AROUND:
        enough(int(np.clip(round(factor * max(high, 4)), 1, most)))
    return pd.DataFrame(
        [{"members": members} | tried[members].named("survival") for members in sorted(tried)]
    )


def _largest_cores(context: Context, setup: SimulationSetup) -> dict[str, int]:
    """For each placement that can be compared."""
    others = setup.placed - setup.founders
    room = {"random": setup.size}
    if setup.network and not context.scenario.initial.names_people:
        room["hubs"] = setup.size
        room["cluster"] = int(np.bincount(setup.network.components).max())
    return {placement: people - others for placement, people in room.items() if people > others}


def _exact_curve(chances: np.ndarray) -> pd.DataFrame:
    members = range(1, len(chances) + 1)
    return pd.DataFrame({"members": members, "survival": chances, "low": chances, "high": chances})


def _answer(rows: pd.DataFrame, wanted: float, exact: bool) -> dict[str, Any]:
    """The fewest members, between the fewest not ruled out and the fewest shown to be enough."""
    smooth = rows.survival if exact else isotonic_regression(rows.survival).x
    reaching = rows.members[smooth >= wanted]
    members = int(reaching.min()) if len(reaching) else None
    ruled_out = rows.members[(rows.high < wanted) & (rows.members < (members or np.inf))]
    shown = rows.members[(rows.low >= wanted) & (rows.members >= (members or 0))]
    return {"members": members, "low": max(ruled_out, default=0) + 1, "high": min(shown, default=None)}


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
    if not_exact:
        curves = {name: _search(context, name, most, options.survival) for name, most in largest.items()}
    else:
        progress = context.stage("Solving the master equation")
        chances = exact_chances(setup, largest, scenario.run.until, progress)
        curves = {name: _exact_curve(curve) for name, curve in chances.items()}
    answers = {
        placement: _answer(rows, options.survival, not not_exact) for placement, rows in curves.items()
    }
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
        not_exact=not_exact,
        no_threshold=no_threshold,
        theory=theory,
    )
