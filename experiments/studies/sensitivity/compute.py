"""The numbers of `sensitivity`."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm import seeds
from abm.limit import mean_field_of
from abm.population.setup import SimulationSetup
from experiments.analysis.outlook import isolated_equilibria
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.scenario import variation
from experiments.scenario.settings import Settings
from experiments.scenario.variation import Axis
from experiments.studies.sensitivity import Options, asked_of, is_simulated
from experiments.studies.sensitivity.sobol import design, index_table
from ode._support.checks import InputError
from ode.equilibrium.thresholds import thresholds
from ode.model.parameters import Parameters
from ode.model.responses import RAMP
from ode.model.start import in_compartments
from ode.model.states import columns
from ode.model.structure import has_threshold, is_papers, states_of

NUDGE = 1e-6
_WHOLE_KEYS = re.compile(r"population\.size|initial\.(voters|members|counts\.)|move\.\d+\.count")


@dataclass(kw_only=True)
class SensitivityFindings(Findings):
    quantities: dict[str, float]  # those that have elasticities, at the scenario's rates
    points: int


def outcome_states(scenario: Settings, outcome: str) -> Sequence[int]:
    """The states whose total is the outcome."""
    parameters = scenario.parameters
    if asked := asked_of(scenario).get(outcome):
        return asked.states
    if outcome in parameters.states:
        return [parameters.states.index(outcome)]
    return states_of(parameters, "party") if outcome == "members" else [parameters.states.index("V")]


def _quantities(setup: SimulationSetup, parameters: Parameters, outcome: str) -> pd.Series:
    """The paper's thresholds, and the party at the stable equilibrium where it is largest.

    In place of thresholds, a declared model has the outcome's largest stable share, if that is a state.
    """
    start = in_compartments(parameters, setup.start / setup.size)
    stable = [point for point in isolated_equilibria(setup, parameters, start) if point.stable]
    found: dict[str, float | None] = {}
    if is_papers(parameters):
        found = dataclasses.asdict(thresholds(parameters))
        del found["region"]
    elif outcome in parameters.states:
        state = parameters.states.index(outcome)
        found[outcome] = max((point.shares[state] for point in stable), default=None)
    if states_of(parameters, "party"):
        found["members"] = max((point.party for point in stable if point.party), default=None)
    return pd.Series(found, dtype=float)


def _elasticities(
    quantities: Callable[[Mapping[str, float]], pd.Series], values: Mapping[str, float]
) -> pd.DataFrame:
    """d log(quantity) / d log(parameter), by central differences. Undefined where the quantity is."""
    middle = quantities({})
    rows = []
    for key, value in values.items():
        up = 1 if key == "model.p" and value * (1 + NUDGE) > 1 else 1 + NUDGE
        high = quantities({key: value * up})
        low = quantities({key: value * (1 - NUDGE)})
        with np.errstate(all="ignore"):
            slopes = ((high - low) / (up - 1 + NUDGE) / middle).round(6) + 0.0  # adding 0 turns -0 into 0
        slopes[~np.isfinite(slopes)] = np.nan
        rows.append({"key": key, "value": value} | slopes.to_dict())
    return pd.DataFrame(rows, columns=["key", "value", *middle.index])


def _check_corners(context: Context, axes: list[Axis]) -> None:
    """Refuse ranges whose ends the scenario cannot take, before any work."""
    corners = []
    for most, one in ((0, 1), (1, 0)):
        for odd in axes:
            corners.append({axis.key: axis.values[one if axis is odd else most] for axis in axes})
    try:
        for _ in context.checked_setups([context.scenario.replace(corner) for corner in corners]):
            pass
    except InputError as error:
        raise InputError(f"at the ends of the ranges, {error}; choose other ranges with --vary") from None


def _outcome(context: Context, variant: Settings, outcome: str, done: int, total: int) -> tuple[float, float]:
    """The outcome at one point, and its sampling variance."""
    progress = context.stage("Sobol design", done, 1, total)
    if is_simulated(outcome, variant):
        runs = context.endings(variant, progress, (done,))
        chance = (runs.survival if outcome == "survival" else runs.estimate(asked_of(variant)[outcome])).value
        return chance, chance * (1 - chance) / (context.scenario.run.replicates - 1)
    setup = context.setup(variant)
    field = mean_field_of(setup, np.array([0, variant.run.until]))
    progress(1)
    shares = field[columns(variant.parameters.states)].to_numpy()[-1]
    scale = setup.size if outcome in asked_of(variant) else 1  # an outcome is in people
    return scale * shares[list(outcome_states(variant, outcome))].sum(), 0.0


def _sobol(context: Context, axes: list[Axis], outcome: str, points: int) -> pd.DataFrame:
    rng = seeds.generator(context.seed, seeds.ANALYSIS)
    matrices = design(axes, points, rng)
    outputs = np.zeros(matrices.shape[:2])
    noise = np.zeros_like(outputs)
    for done, place in enumerate(np.ndindex(outputs.shape)):
        pairs = zip(axes, matrices[place].tolist(), strict=True)
        variant = context.scenario.replace(
            {axis.key: round(x) if _WHOLE_KEYS.match(axis.key) else x for axis, x in pairs}
        )
        outputs[place], noise[place] = _outcome(context, variant, outcome, done, outputs.size)
    stepped = has_threshold(context.scenario.parameters)
    scale = context.setup().size if outcome in asked_of(context.scenario) else 1
    if stepped and not is_simulated(outcome, context.scenario) and np.ptp(outputs) < 10 * RAMP * scale:
        outputs[:] = 0  # they differ only in where they lie on the ramp that stands for a step
    return index_table(axes, outputs, noise, rng)


def compute(options: Options, context: Context) -> SensitivityFindings:
    assert options.vary and options.points
    _check_corners(context, options.vary)
    rates = context.rates_only([axis.key for axis in options.vary])
    setup = context.setup()

    def quantities(values: Mapping[str, float]) -> pd.Series:
        return _quantities(setup, rates(values), options.outcome)

    elasticities = _elasticities(quantities, variation.model_numbers(context.scenario))
    sobol = _sobol(context, options.vary, options.outcome, options.points)
    return SensitivityFindings(
        summary={
            "outcome": options.outcome,
            "elasticities": elasticities.to_dict("records"),
            "sobol": sobol.to_dict("records"),
        },
        tables={"elasticities": elasticities, "sobol": sobol},
        quantities=quantities({}).to_dict(),
        points=options.points,
    )
