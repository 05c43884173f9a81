"""How near is the mean field as the population grows, and why is it not nearer?"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from abm import seeds
from abm.world import World
from experiments import options
from experiments.errors import Errors, distance, estimates, log_slopes
from experiments.report import convergence, words
from experiments.result import Result
from experiments.scenario import Scenario
from experiments.statistics import Estimate, Spread, percentile_interval, proportion
from experiments.study import How, Study
from experiments.theories import LABELS, Theories, theories
from ode import checks, graphs
from ode.balance import NotIsolatedError
from ode.basins import destination
from ode.checks import InputError
from ode.steady import equilibria
from ode.table import by_state

SIZES = (100, 300, 1000, 3000, 10_000, 30_000, 100_000)


@dataclass
class _Point:
    row: dict[str, Any]
    squares: np.ndarray
    spread: pd.DataFrame
    theory: Theories
    fates: Counter[str]
    world: World


def _fates(world: World, errors: Errors) -> Counter[str]:
    """How the runs end: extinct, or in the ODE's basin of one of its stable equilibria."""
    parameters = world.periods[-1][1]
    try:
        resting = equilibria(parameters)
    except NotIsolatedError:
        resting = []
    fates: Counter[str] = Counter()
    for ending, count in errors.endings.items():
        _, v, m = by_state(np.array(ending))
        fate = "alive" if m else "extinct, with voters left" if v else "extinct"
        if m and sum(point.stable for point in resting) > 1:
            end = destination(parameters, np.array(ending) / sum(ending), resting)
            fate = (
                f"heading for {words.percent(end.m)} members" if end.m else "alive but heading for extinction"
            )
        fates[fate] += count
    return fates


def _predictions(theory: Theories, errors: Errors) -> dict[str, float]:
    """What each theory expects the error to be, and how far its path is from the ensemble's mean."""
    row = {"mean_field_distance": distance(errors.field, errors.mean)}
    if (noise := theory.paths.get("linear_noise")) is not None:
        corrected, spread = (
            noise[["v_corrected", "m_corrected"]].to_numpy(),
            math.sqrt((noise.var_v + noise.var_m).mean()),
        )
        row |= {"linear_noise_spread": spread, "corrected_bias": distance(corrected, errors.field)}
        row["corrected_distance"] = distance(corrected, errors.mean)
    for method in graphs.METHODS:
        if method in theory.paths:
            path = theory.paths[method][["v", "m"]].to_numpy()
            row |= {
                f"{method}_bias": distance(path, errors.field),
                f"{method}_distance": distance(path, errors.mean),
            }
    return row


def _measure(study: Study, scenario: Scenario, index: int, work: list[int], label: dict[str, Any]) -> _Point:
    world, run = study.world(scenario), scenario._run
    theory = theories(world, run.times)
    errors, spread = (
        Errors(world.size, theory.paths["mean_field"], run.replicates),
        Spread(world.size, run.times, run.replicates),
    )
    report = study.stage("Simulating", sum(work[:index]), work[index], sum(work))
    for record in study.ensemble(scenario, world, report, stream=(index,)):
        errors.add(record)
        spread.add(record)
    squares = errors.resampled(seeds.generator(study.seed, seeds.ANALYSIS, index))
    row = label | {"size": world.size}
    for name, estimate in estimates(squares).items():
        row |= estimate.columns(name)
    row |= {"mean_noise": row["spread"] / math.sqrt(run.replicates)} | _predictions(theory, errors)
    return _Point(row, squares, spread.frame(), theory, _fates(world, errors), world)


def _enough(x: np.ndarray, errors: np.ndarray, floor: float, tolerance: float, power: float) -> float:
    """The x from which the error is within tolerance: interpolated, or past the last x by a power law."""
    above = np.flatnonzero(errors > tolerance)
    if not len(above):
        return float(x[0])
    if (k := above[-1]) + 1 < len(x):
        return float(
            np.exp(
                np.interp(math.log(tolerance), np.log(errors[[k + 1, k]].clip(1e-300)), np.log(x[[k + 1, k]]))
            )
        )
    if floor >= tolerance or not power:
        return math.inf
    return float(x[-1] * ((errors[-1] ** 2 - floor**2) / (tolerance**2 - floor**2)) ** power)


def _verdict(
    key: str, table: pd.DataFrame, floor: Estimate | None, tolerance: float
) -> tuple[str, dict[str, Any]]:
    x, level = table[key].to_numpy(float), floor or Estimate(0, 0, 0)
    columns = zip(("error", "error_low", "error_high"), level, strict=True)
    enough = Estimate(
        *(_enough(x, table[name].to_numpy(), bias, tolerance, key == "size") for name, bias in columns)
    )
    within, what = f"within {tolerance:g}", "people" if key == "size" else "contacts a person"
    if floor and floor.value >= tolerance:
        sentence = (
            "More people will not help: the error levels off at a bias of"
            f" {words.with_interval(floor, shares=False)}, so the ODE is never {within}."
        )
    elif math.isinf(enough.value):
        sentence = f"The ODE is not {within} at any degree tried."
    elif table.error.max() <= tolerance:
        sentence = f"The ODE is {within} already at {words.figure(x[0])} {what}, the fewest tried."
    else:
        how, rough = (
            ", by extrapolation" * bool(enough.value > x[-1]),
            Estimate(*(float(f"{n:.2g}") for n in enough)),
        )
        sentence = f"The ODE is {within} from about {words.with_interval(rough, shares=False)} {what}{how}."
    if floor and floor.value < tolerance:
        sentence += (
            f" The error levels off at {words.with_interval(floor, shares=False)}, and past that more people"
            " will not help."
        )
    return sentence, enough.named(key) | {"extrapolated": x[-1] < enough.value < math.inf}


def _explanations(last: _Point) -> tuple[list[str], dict[str, Any]]:
    row, lines, found = last.row, [], dict[str, Any]()
    if "linear_noise_spread" in row:
        lines.append(
            f"At {row['size']:,} people the spread is {words.figure(row['spread'])}, where the linear noise"
            f" predicts {words.figure(row['linear_noise_spread'])}. The bias is at most"
            f" {words.figure(row['bias_high'])}, where the 1/N correction predicts"
            f" {words.figure(row['corrected_bias'])}."
        )
    if methods := [method for method in graphs.METHODS if f"{method}_distance" in row]:
        gaps = {name: row[f"{name}_distance"] for name in ("mean_field", *methods)}
        listing = ", ".join(f"{LABELS[name]} {words.figure(gap)}" for name, gap in gaps.items())
        found["nearest_theory"] = min(gaps, key=gaps.__getitem__)
        lines.append(
            f"On the last graph the {LABELS[found['nearest_theory']]} is nearest the ensemble's mean:"
            f" {listing}. Sampling noise in that mean is about {words.figure(row['mean_noise'], 2)}."
        )
    if last.theory.mixing is not None:
        factors = {m: graphs.invasion_factor(last.world.parameters, last.theory.mixing, m) for m in methods}
        listing = ", and ".join(f"{words.figure(factor)} by the {LABELS[m]}" for m, factor in factors.items())
        lines.append(
            f"A few voters spread there once the starting beta is multiplied by more than {listing}."
        )
        found["invasion_factor"] = factors
    return lines + last.theory.left_out, found


def converge(
    scenario: Scenario,
    *,
    sizes: Sequence[int] | str | None = None,
    degrees: Sequence[float] | str | None = None,
    tolerance: float | None = None,
    **how: Unpack[How],
) -> Result:
    """Measure the error against the ODE over `sizes`, or over mean `degrees` at the scenario's size.

    The error is the root mean square, over replicates and recorded times, of the distance from (v, m) to
    the ODE's. `tolerance`, 0.01 by default, is the error that counts as small enough.
    """
    with Study("converge", scenario, how) as study:
        if sizes is not None and degrees is not None:
            raise InputError("give --sizes or --degrees, not both")
        stored = study.options(sizes=sizes, degrees=degrees, tolerance=tolerance)
        key = "degree" if sizes is None and stored[1] is not None else "size"
        values = options.rising(
            f"--{key}s",
            stored[1] if key == "degree" else SIZES if stored[0] is None else stored[0],
            whole=key == "size",
        )
        tolerance = checks.number(
            "--tolerance", 0.01 if stored[2] is None else stored[2], high=1, strict=True
        )
        checks.whole("run.replicates, for an error with an interval,", scenario._run.replicates, low=2)
        study.begin(
            sizes=values if key == "size" else None,
            degrees=values if key == "degree" else None,
            tolerance=tolerance,
        )
        variants = [options.resized(study.scenario, key, value) for value in values]
        work = [world.size for world in study.checked_worlds(variants)]
        points = [_measure(study, variant, k, work, {key: values[k]}) for k, variant in enumerate(variants)]

        table, last = pd.DataFrame([point.row for point in points]), points[-1]
        slopes = log_slopes(table[key].to_numpy(float), np.sqrt([point.squares[0] for point in points]))
        slope = (
            percentile_interval(slopes[0], slopes[1:])
            if np.isfinite(slopes).all()
            else Estimate(*[math.nan] * 3)
        )
        # Only a sparse graph or lasting charisma keeps a bias; elsewhere it is a 1/N effect.
        persistent = (
            study.scenario._population.source not in ("well-mixed", "complete")
            or last.world.founder_influence != 1
        )
        floor = Estimate(last.row["bias"], last.row["bias_low"], last.row["bias_high"])
        levels_off = key == "size" and persistent and floor.low > 0
        verdict, enough = _verdict(key, table, floor if levels_off else None, tolerance)
        details, found = _explanations(last)
        trend = "The runs follow the ODE exactly, so there is no slope."
        if math.isfinite(slope.value):
            trend = f"The slope of log error on log {key} is {words.with_interval(slope, shares=False)}"
            trend += "; noise alone gives -0.5." if key == "size" else "."
        fates = []
        for value, point in zip(values, points, strict=True):
            shares = {
                fate: proportion(count, point.fates.total()) for fate, count in sorted(point.fates.items())
            }
            fates += [{key: value, "fate": fate} | share.named("share") for fate, share in shares.items()]
            if len(shares) > 1 or any(fate.startswith("extinct") for fate in shares):
                listing = "; ".join(f"{fate} {words.with_interval(share)}" for fate, share in shares.items())
                caution = " Their average is not a typical run, and the error there mixes these fates." * (
                    len(shares) > 1
                )
                details.append(f"At {key} {words.figure(value)} the runs end so: {listing}.{caution}")
        if split := [
            f"{words.figure(value)}"
            for value, point in zip(values, points, strict=True)
            if len(point.fates) > 1
        ]:
            verdict += (
                f" At {key} {', '.join(split)} the runs end in different ways, so no average is typical."
            )
        summary = {
            "rows": [point.row for point in points],
            **slope.named("slope", "slope_"),
            "tolerance": tolerance,
        }
        summary |= {"within_tolerance": enough, "levels_off": levels_off, "fates": fates} | found
        shown = [points[k] for k in sorted({*np.linspace(0, len(points) - 1, 4).round().astype(int)})]
        panels = [(f"{key.capitalize()} {words.figure(p.row[key])}", p.spread, p.theory.paths) for p in shown]
        figures = {
            "error": convergence.error_figure(key, table, tolerance),
            "ensembles": convergence.narrowing_figure(panels, last.world.parameters.time_unit),
        }
        return study.result(
            verdict, [trend, *details], summary, {"errors": table, "fates": pd.DataFrame(fates)}, figures
        )
