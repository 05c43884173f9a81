"""The numbers of `sensitivity`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm import seeds
from experiments.analysis.outlook import isolated_equilibria
from experiments.analysis.theories import mean_field_of
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.scenario import variation
from experiments.scenario.settings import Settings
from experiments.scenario.variation import Axis
from experiments.studies.sensitivity import Options
from experiments.studies.sensitivity.sobol import design, index_table
from ode.equilibrium.equilibria import thresholds
from ode.model.parameters import Parameters

QUANTITIES = ("R1", "R2", "R3", "members")
NUDGE = 1e-6
_WHOLE_KEYS = ("population.size", "initial.voters", "initial.members")


@dataclass(kw_only=True)
class SensitivityFindings(Findings):
    quantities: dict[str, float]  # those that have elasticities, at the scenario's rates
    points: int


def _quantities(parameters: Parameters) -> np.ndarray:
    found = thresholds(parameters)
    lasting = [point.m for point in isolated_equilibria(parameters) if point.stable and point.m]
    return np.array([found.R1, found.R2, found.R3, max(lasting, default=None)], float)


def _elasticities(
    rates: Callable[[Mapping[str, float]], Parameters], values: Mapping[str, float]
) -> pd.DataFrame:
    """d log(quantity) / d log(parameter), by central differences. Undefined where the quantity is."""
    middle = _quantities(rates({}))
    rows = []
    for key, value in values.items():
        up = 1 if key == "model.p" and value * (1 + NUDGE) > 1 else 1 + NUDGE
        high = _quantities(rates({key: value * up}))
        low = _quantities(rates({key: value * (1 - NUDGE)}))
        with np.errstate(all="ignore"):
            slopes = ((high - low) / (up - 1 + NUDGE) / middle).round(6) + 0.0  # adding 0 turns -0 into 0
        slopes[~np.isfinite(slopes)] = np.nan
        rows.append({"key": key, "value": value} | dict(zip(QUANTITIES, slopes, strict=True)))
    return pd.DataFrame(rows)


def _check_corners(context: Context, axes: list[Axis]) -> None:
    """Refuse ranges whose ends the scenario cannot take, before any work."""
    corners = []
    for most, one in ((0, 1), (1, 0)):
        for odd in axes:
            corners.append({axis.key: axis.values[one if axis is odd else most] for axis in axes})
    for _ in context.checked_setups([context.scenario.replace(corner) for corner in corners]):
        pass


def _outcome(context: Context, variant: Settings, outcome: str, done: int, total: int) -> tuple[float, float]:
    """The outcome at one point, and its sampling variance."""
    progress = context.stage("Sobol design", done, 1, total)
    if outcome == "survival":
        chance = context.endings(variant, progress, (done,)).survival.value
        return chance, chance * (1 - chance) / (context.scenario.run.replicates - 1)
    field = mean_field_of(context.setup(variant), np.array([0, variant.run.until]))
    progress(1)
    return field["m" if outcome == "members" else "v"].iloc[-1], 0.0


def _sobol(context: Context, axes: list[Axis], outcome: str, points: int) -> pd.DataFrame:
    rng = seeds.generator(context.seed, seeds.ANALYSIS)
    matrices = design(axes, points, rng)
    outputs = np.zeros(matrices.shape[:2])
    noise = np.zeros_like(outputs)
    for done, place in enumerate(np.ndindex(outputs.shape)):
        pairs = zip(axes, matrices[place].tolist(), strict=True)
        variant = context.scenario.replace(
            {axis.key: round(x) if axis.key in _WHOLE_KEYS else x for axis, x in pairs}
        )
        outputs[place], noise[place] = _outcome(context, variant, outcome, done, outputs.size)
    return index_table(axes, outputs, noise, rng)


def compute(options: Options, context: Context) -> SensitivityFindings:
    assert options.vary and options.points
    _check_corners(context, options.vary)
    rates = context.rates_only([axis.key for axis in options.vary])
    elasticities = _elasticities(rates, variation.model_numbers(context.scenario))
    sobol = _sobol(context, options.vary, options.outcome, options.points)
    return SensitivityFindings(
        summary={
            "outcome": options.outcome,
            "elasticities": elasticities.to_dict("records"),
            "sobol": sobol.to_dict("records"),
        },
        tables={"elasticities": elasticities, "sobol": sobol},
        quantities=dict(zip(QUANTITIES, _quantities(rates({})), strict=True)),
        points=options.points,
    )
