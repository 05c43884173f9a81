"""The numbers of `bifurcation`."""

import numpy as np
import pandas as pd

from abm.limit import mean_field_of, ode_omits
from abm.population.setup import SimulationSetup
from experiments.analysis.outlook import isolated_equilibria
from experiments.analysis.theories import theories
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.studies.bifurcation import Options
from ode._support import checks
from ode._support.checks import InputError
from ode.equilibrium.bifurcation import Family, follow
from ode.equilibrium.search import conserved
from ode.meanfield.basins import horizon, settling
from ode.model.parameters import Parameters
from ode.model.start import in_compartments
from ode.model.states import columns
from ode.model.structure import first_state_is_inert
from ode.model.table import by_state, transitions

NEAR = 0.01  # a share of the people too small to show in the diagram


def _theory_has_settled(setup: SimulationSetup, until: float) -> bool:
    """Whether some theory applies, and has come near where it is going."""
    parameters = setup.parameters
    names = columns(setup.states)[1:]
    if not ode_omits(setup):
        end = settling(parameters, setup.start_shares(), isolated_equilibria(setup))[0]
        now = mean_field_of(setup, np.array([0, until]))[names].to_numpy()[-1]
        return end is not None and abs(now - end.shares[1:]).sum() <= NEAR
    theory = theories(setup, np.array([0, until, until + horizon(parameters) / 50]), ("pair",))
    if theory.beyond_ode is None:
        return False
    _, now, later = theory.paths[theory.beyond_ode][names].to_numpy()
    return bool(abs(later - now).sum() <= NEAR)


def _runs_are_moving(halfway: np.ndarray, end: np.ndarray) -> bool:
    """Whether some mean share has changed over the second half, by more than a little and more than noise."""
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
        counts = np.concatenate([by_state(record.counts, len(setup.states)) for record in records])
        shares = counts[:, :, 1:] / setup.size
        halfway = shares[:, 1]
        end = shares[:, 2]
        moving = _runs_are_moving(halfway, end) or not _theory_has_settled(setup, variant.run.until)
        frame = pd.DataFrame({"value": value, "replicate": range(len(end))})
        frame[columns(setup.states)[1:]] = end
        finished = ~end.any(axis=1) & first_state_is_inert(setup.periods)
        frame["transient"] = moving & ~finished
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def _by_starting_share(setup: SimulationSetup, key: str, high: float) -> Family:
    """The first state makes room for the share that varies."""
    parameters = setup.parameters
    state = setup.states.index(checks.choice(key, key.split(".")[2], setup.states))

    def start(value: float) -> np.ndarray:
        shares = setup.start / setup.size
        shares[state] = value
        shares[0] = 1 - shares[1:].sum()
        return in_compartments(parameters, shares)

    totals = conserved(parameters, transitions(parameters))
    if abs(totals @ (start(high) - start(0))).max() < 1e-12:
        raise InputError(f"the equilibria do not depend on {key}, since that share can change; use `sweep`")
    if start(high).min() < -1e-12:
        raise InputError(f"{key} = {high:g} and the other starting shares sum to more than everyone")
    return lambda value: (parameters, start(value))


def _family(context: Context, key: str, high: float) -> Family:
    setup = context.setup()
    if key.startswith("initial."):
        return _by_starting_share(setup, key, high)
    rates = context.rates_only([key])

    def family(value: float) -> tuple[Parameters, np.ndarray]:
        parameters = rates({key: value})
        if context.scenario.population.class_attribute:
            return parameters, setup.start_shares()
        return parameters, in_compartments(parameters, setup.start / setup.size)

    return family


def compute(options: Options, context: Context) -> Findings:
    [axis] = options.vary or []
    low, high = axis.values
    family = _family(context, axis.key, high)
    branches, points = follow(family, low, high, context.stage("Following the branches"))
    names = ["kind", "value", *columns(context.scenario.parameters.states)[1:]]
    tables = {"points": pd.DataFrame(points, columns=names), "branches": branches}
    if options.agents:
        tables["agents"] = _endings(context, axis.key, np.linspace(low, high, options.agents))
    return Findings(summary={"key": axis.key, "range": [low, high], "points": points}, tables=tables)
