"""Which parameter matters?"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from abm import seeds
from experiments.analysis.statistics import Estimate, percentile_interval
from experiments.analysis.theories import mean_field_of, ode_omits
from experiments.framework.result import Result
from experiments.framework.study import How, Study
from experiments.report import style, words
from experiments.scenario import variation
from experiments.scenario.settings import Scenario
from experiments.scenario.variation import Axis
from ode._support import checks
from ode._support.checks import InputError
from ode.equilibrium.closed_form import NotIsolatedError
from ode.equilibrium.equilibria import equilibria, thresholds
from ode.model.parameters import Parameters

OUTCOMES = {
    "members": "the ODE's final members",
    "voters": "the ODE's final voters",
    "survival": "the simulated chance of survival",
}
QUANTITIES = ("R1", "R2", "R3", "members")
RESAMPLES, NUDGE = 400, 1e-6
FEWEST_POINTS = 64  # resampling a smaller design gives intervals that miss too often
_WHOLE_KEYS = ("population.size", "initial.voters", "initial.members")


def _quantities(parameters: Parameters) -> np.ndarray:
    found = thresholds(parameters)
    try:
        members = max((point.m for point in equilibria(parameters) if point.stable and point.m), default=None)
    except NotIsolatedError:
        members = None
    return np.array([found.R1, found.R2, found.R3, members], float)


def _elasticities(
    rates: Callable[[Mapping[str, float]], Parameters], values: Mapping[str, float]
) -> pd.DataFrame:
    """d log(quantity) / d log(parameter), by central differences. Undefined where the quantity is."""
    middle, rows = _quantities(rates({})), []
    for key, value in values.items():
        up = 1 if key == "model.p" and value * (1 + NUDGE) > 1 else 1 + NUDGE
        high, low = (_quantities(rates({key: value * factor})) for factor in (up, 1 - NUDGE))
        with np.errstate(all="ignore"):
            slopes = ((high - low) / (up - 1 + NUDGE) / middle).round(6) + 0.0
        rows.append(
            {"key": key, "value": value}
            | dict(zip(QUANTITIES, np.where(np.isfinite(slopes), slopes, np.nan), strict=True))
        )
    return pd.DataFrame(rows)


def _elasticity_words(name: str, value: float, elasticities: pd.DataFrame) -> str:
    """An elasticity is relative, so for a negative quantity a positive one means a fall."""
    label = name.replace("members", "The surviving membership")
    slopes = elasticities.set_index("key")[name].dropna() * np.sign(value)
    if not len(slopes):
        return f"{label} has no elasticity at these rates, where it is undefined, 0 or infinite."
    if not slopes.any():
        return f"{label} does not respond to small changes in any rate."
    effects = [
        f"a 1% rise in {key} {'raises' if slope > 0 else 'lowers'} it by {abs(slope):.3g}% of its size"
        for key, slope in slopes.items()
        if abs(slope) > (1 - 1e-4) * slopes.abs().max()
    ]
    negative = ", which is negative," if value < 0 else ""
    return f"{label}{negative} responds most as follows: {checks.listing(effects, 'and')}."


def _indices(outputs: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """First-order and total indices, from outputs at A, at B, and at A with each column from B.

    Simulation noise would pass for interactions, so its variance, which is known, is taken out.
    """
    variance, chance = outputs[:2].var(), noise[:2].mean()
    if variance <= chance or variance < 1e-24:
        return np.full((2, len(outputs) - 2), np.nan)
    if len(outputs) == 3:  # a lone key explains everything
        return np.ones((2, 1))
    # SciPy centres its arguments in place, and its own bootstrap cannot be seeded.
    parts = {"f_A": outputs[:1].copy(), "f_B": outputs[1:2].copy(), "f_AB": outputs[2:, None].copy()}
    raw = stats.sobol_indices(func=parts, n=outputs.shape[1])
    total = raw.total_order * variance - (noise[0].mean() + noise[2:].mean(axis=1)) / 2
    return np.array([raw.first_order * variance, total]) / (variance - chance)


def _sobol(study: Study, axes: list[Axis], outcome: str, points: int) -> pd.DataFrame:
    rng, count = seeds.generator(study.seed, seeds.ANALYSIS), len(axes)
    low, high = np.array([axis.values for axis in axes]).T
    a, b = low + (high - low) * stats.qmc.Sobol(2 * count, rng=rng).random(points).reshape(
        points, 2, count
    ).swapaxes(0, 1)
    design = np.array([a, b, *(np.where(np.arange(count) == k, b, a) for k in range(count))])
    outputs, noise, replicates = (
        np.zeros(design.shape[:2]),
        np.zeros(design.shape[:2]),
        study.scenario._run.replicates,
    )
    for done, place in enumerate(np.ndindex(outputs.shape)):
        values = {
            axis.key: round(x) if axis.key in _WHOLE_KEYS else x
            for axis, x in zip(axes, design[place].tolist(), strict=True)
        }
        variant, report = study.scenario.replace(values), study.stage("Sobol design", done, 1, outputs.size)
        if outcome == "survival":
            outputs[place] = study.endings(variant, report, (done,)).survival.value
            noise[place] = outputs[place] * (1 - outputs[place]) / (replicates - 1)
        else:
            outputs[place] = mean_field_of(study.setup(variant), np.array([0, variant._run.until]))[
                outcome[0]
            ].iloc[-1]
            report(1)
    found = _indices(outputs, noise)
    resampled = np.array(
        [
            _indices(outputs[:, rows], noise[:, rows])
            for rows in rng.integers(points, size=(RESAMPLES, points))
        ]
    )
    if points < FEWEST_POINTS and count > 1:
        resampled[:] = np.nan
    rows = []
    for k, axis in enumerate(axes):
        row: dict[str, Any] = {"key": axis.key, "low": axis.values[0], "high": axis.values[1]}
        for order, name in enumerate(("first_order", "total")):
            row |= percentile_interval(found[order, k], resampled[:, order, k]).columns(name)
        rows.append(row)
    return pd.DataFrame(rows)


def _figure(elasticities: pd.DataFrame, sobol: pd.DataFrame, outcome: str) -> tuple[Figure, str]:
    figure, (local, wide) = style.canvas(1, 2, size=(11, 2.2 + 0.5 * max(len(elasticities), len(sobol))))
    shown = [name for name in QUANTITIES if elasticities[name].notna().any()]
    colours = dict(zip(QUANTITIES, (*style.SERIES[:3], style.COLOURS["m"]), strict=True))
    for k, name in enumerate(shown):
        places, label = (
            np.arange(len(elasticities)) + (k + 0.5) * 0.8 / len(shown) - 0.4,
            name.replace("members", "Surviving members"),
        )
        local.barh(places, elasticities[name], 0.8 / len(shown), color=colours[name], label=label)
    for name, shift, colour, marker in (
        ("first_order", -0.12, style.SKY, "o"),
        ("total", 0.12, style.INK, "s"),
    ):
        wide.hlines(np.arange(len(sobol)) + shift, sobol[f"{name}_low"], sobol[f"{name}_high"], color=colour)
        wide.plot(
            sobol[name],
            np.arange(len(sobol)) + shift,
            marker,
            color=colour,
            label=f"{name.replace('_', '-').capitalize()} index",
        )
    local.set_xlabel("Elasticity (% change in magnitude for a 1% rise)")
    wide.set_xlabel(f"Share of the variance of {OUTCOMES[outcome]}")
    for panel, table in ((local, elasticities), (wide, sobol)):
        panel.set_yticks(range(len(table)), [style.literal(key) for key in table.key])
        panel.set_ylim(len(table) - 0.5, -0.5)
        panel.axvline(0, color=style.INK, linewidth=0.6)
    style.legend(figure, 6)
    return (
        figure,
        (
            "Left: elasticities at the scenario's rates. Right: Sobol indices over the ranges, with 95%"
            " intervals."
        ),
    )


def _ranking_words(sobol: pd.DataFrame, outcome: str, points: int) -> str:
    top = sobol.loc[sobol.total.idxmax()]
    if len(sobol) == 1:
        return f"Only {top.key} varies, so it explains all the variance of {OUTCOMES[outcome]}."
    if sobol.total_low.isna().any():
        return (
            f"Over these ranges {top.key} has the largest total Sobol index for {OUTCOMES[outcome]},"
            f" {words.figure(top.total)}, but the design is too small for intervals, so that may be chance;"
            f" raise --points to at least {max(FEWEST_POINTS, 2 * points)}."
        )
    index = words.with_interval(Estimate(top.total, top.total_low, top.total_high), shares=False)
    rivals = list(sobol.key[(sobol.total_high >= top.total_low) & (sobol.key != top.key)])
    if rivals:
        return (
            f"Over these ranges {top.key} has the largest total Sobol index for {OUTCOMES[outcome]}, {index}."
            f" Within the intervals, {checks.listing(rivals)} may matter as much."
        )
    return (
        f"Over these ranges {top.key} matters most for {OUTCOMES[outcome]}: its total Sobol index is {index}."
    )


def sensitivity(
    scenario: Scenario,
    *,
    vary: str | Sequence[str] | Mapping[str, Sequence[float]] | None = None,
    outcome: str | None = None,
    points: int | None = None,
    **how: Unpack[How],
) -> Result:
    """Elasticities of the thresholds and the surviving membership, and Sobol indices of an `outcome`.

    `outcome` is "members" (the default) or "voters" in the ODE at `run.until`, or simulated "survival".
    `vary` gives the keys and their uniform ranges; the default is each rate that is not 0, within 25%.
    `points`, a power of 2, is the base size of the design.
    """
    with Study("sensitivity", scenario, how) as study:
        vary, outcome, points = study.options(vary=vary, outcome=outcome, points=points)
        study.refuse_changes()
        outcome = checks.choice("--outcome", "members" if outcome is None else outcome, OUTCOMES)
        points = checks.whole(
            "--points",
            (128 if outcome == "survival" else 1024) if points is None else points,
            low=8,
            high=2**20,
        )
        if points & (points - 1):
            raise InputError(
                f"--points must be a power of 2, such as {1 << points.bit_length()}, not {points}"
            )
        if outcome == "survival":
            checks.whole(
                "run.replicates, for the noise in the chance of survival,", scenario._run.replicates, low=2
            )
        values = variation.model_numbers(scenario)
        around = {
            key: [0.75 * x, min(1.25 * x, 1 if key == "model.p" else math.inf)]
            for key, x in values.items()
            if x > 0
        }
        axes = variation.axes(
            vary or {key: [float(f"{x:.10g}") for x in ends] for key, ends in around.items()}, listed=False
        )
        if not axes:
            raise InputError("every rate is 0, so give a range with --vary")
        for axis in axes:
            if outcome != "survival" and not axis.key.startswith(
                ("model.", "initial.voter", "initial.member", "run.until", "population.size")
            ):
                raise InputError(f"the ODE does not depend on {axis.key}; use --outcome survival")
        study.begin(vary=[axis.text for axis in axes], outcome=outcome, points=points)
        corners = [{axis.key: axis.values[end] for axis in axes} for end in (0, 1)]
        list(
            study.checked_setups(
                [
                    study.scenario.replace(corners[end] | {key: corners[1 - end][key]})
                    for end in (0, 1)
                    for key in corners[0]
                ]
            )
        )
        rates = study.rates_only([axis.key for axis in axes])
        elasticities = _elasticities(rates, values)
        sobol = _sobol(study, axes, outcome, points)

        finding = (
            f"Over these ranges {OUTCOMES[outcome]} does not vary measurably, so it has no Sobol indices."
        )
        if sobol.total.notna().all():
            finding = _ranking_words(sobol, outcome, points)
        details = [
            _elasticity_words(name, value, elasticities)
            for name, value in zip(QUANTITIES, _quantities(rates({})), strict=True)
        ]
        if omitted := ode_omits(study.setup()):
            subject = "The elasticities" if outcome == "survival" else "These indices and elasticities"
            finding += f" {subject} are the ODE's, which leaves out {omitted}."
        summary = {
            "outcome": outcome,
            "elasticities": elasticities.to_dict("records"),
            "sobol": sobol.to_dict("records"),
        }
        tables = {"elasticities": elasticities, "sobol": sobol}
        return study.result(
            finding, details, summary, tables, {"sensitivity": _figure(elasticities, sobol, outcome)}
        )
