"""The numbers of `bifurcation`."""

import numpy as np
import pandas as pd

from abm.population.setup import SimulationSetup
from experiments.analysis.theories import mean_field_of, ode_omits, theories
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.studies.bifurcation import Options
from ode.equilibrium.bifurcation import follow
from ode.equilibrium.equilibria import equilibria
from ode.meanfield.basins import horizon, settling
from ode.model.table import by_state

POINT_COLUMNS = ["kind", "value", "v", "m"]


NEAR = 0.01  # a share of the people too small to show in the diagram


def _theory_has_settled(setup: SimulationSetup, until: float) -> bool:
    """Whether some theory applies, and has come near where it is going."""
    parameters = setup.parameters
    if not ode_omits(setup):
        end = settling(parameters, setup.start_shares(), equilibria(parameters))[0]
        now = mean_field_of(setup, np.array([0, until])).iloc[-1]
        return end is not None and abs(now.v - end.v) + abs(now.m - end.m) <= NEAR
    theory = theories(setup, np.array([0, until, until + horizon(parameters) / 50]), ("pair",))
    if theory.beyond_ode is None:
        return False
    _, now, later = theory.paths[theory.beyond_ode][["v", "m"]].to_numpy()
    return bool(abs(later - now).sum() <= NEAR)


def _runs_are_moving(halfway: np.ndarray, end: np.ndarray) -> bool:
    """Whether the mean (v, m) has changed over the second half, by more than a little and more than noise."""
    change = end - halfway
    noise = change.std(axis=0) / np.sqrt(len(change))
    return bool((abs(change.mean(axis=0)) > np.maximum(NEAR, 3 * noise)).any())


def _endings(context: Context, key: str, values: np.ndarray) -> pd.DataFrame:
    """Where each run is at the end. Runs are not averaged, since they may end on different branches."""
    frames = []
    for index, value in enumerate(values.tolist()):
        variant = context.scenario.replace({key: value, "run.samples": 3})
        setup = context.setup(variant)
        progress = context.stage("Simulating", index, 1, len(values))
        records = context.ensemble(variant, progress, setup=setup, stream=(index,))
        shares = np.concatenate([by_state(record.counts) for record in records])[:, :, 1:] / setup.size
        halfway = shares[:, 1]
        end = shares[:, 2]
        moving = _runs_are_moving(halfway, end) or not _theory_has_settled(setup, variant.run.until)
        frame = pd.DataFrame({"value": value, "replicate": range(len(end)), "v": end[:, 0], "m": end[:, 1]})
        frame["transient"] = moving & end.any(axis=1)  # a run with nobody left has finished
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def compute(options: Options, context: Context) -> Findings:
    [axis] = options.vary or []
    low, high = axis.values
    context.setup()  # refuses a bad population before any work
    rates = context.rates_only([axis.key])
    progress = context.stage("Following the branches")
    branches, points = follow(lambda value: rates({axis.key: value}), low, high, progress)
    tables = {"points": pd.DataFrame(points, columns=POINT_COLUMNS), "branches": branches}
    if options.agents:
        tables["agents"] = _endings(context, axis.key, np.linspace(low, high, options.agents))
    return Findings(summary={"key": axis.key, "range": [low, high], "points": points}, tables=tables)
