"""How near is the mean field as the population grows, and why is it not nearer?"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from abm import seeds
from abm.population.setup import SimulationSetup
from experiments.analysis.convergence import FEWEST_RUNS, Errors, distance, log_slope
from experiments.analysis.statistics import EnsembleSummary, Estimate, proportion
from experiments.analysis.theories import LABELS, Theories, cloud_margin, ode_omits, theories
from experiments.analysis.tolerance import UNKNOWN, Floor, by_linear_noise, floor_of, interpolated
from experiments.framework.result import Result
from experiments.framework.study import How, Study
from experiments.report import convergence, words
from experiments.scenario import variation
from experiments.scenario.settings import Scenario
from ode._support import checks
from ode._support.checks import InputError
from ode.equilibrium.equilibria import Equilibrium, equilibria
from ode.meanfield import graphs
from ode.meanfield.basins import settling
from ode.model.table import by_state

SIZES = (100, 300, 1000, 3000, 10_000, 30_000, 100_000)
ENDLESS = 10**9  # people, among whom rounding changes no share
TYPICAL = 0.9  # an average is typical if this share of the runs end alike


@dataclass
class _Point:
    row: dict[str, Any]
    spread: pd.DataFrame
    theory: Theories
    fates: Counter[str]
    setup: SimulationSetup


def _resting(setup: SimulationSetup) -> list[Equilibrium]:
    try:
        return equilibria(setup.periods[-1][1])
    except InputError:
        return []


def _fates(setup: SimulationSetup, errors: Errors) -> Counter[str]:
    """How the runs end: extinct or alive and, where the ODE applies, in which of its basins."""
    resting = _resting(setup)
    has_basins = not ode_omits(setup) and sum(point.stable for point in resting) > 1
    fates: Counter[str] = Counter()
    for ending, count in errors.endings.items():
        _, v, m = by_state(np.array(ending))
        fate = "alive" if m else "extinct, with voters left" if v else "extinct"
        if m and has_basins:
            end = settling(setup.periods[-1][1], np.array(ending) / sum(ending), resting)[0]
            if end is not None and end.m:
                fate = f"heading for {words.percent(end.m)} members"
            elif end is not None:
                fate = "alive but heading for extinction"
        fates[fate] += count
    return fates


def _farthest_fate(setup: SimulationSetup, field: np.ndarray) -> float:
    """How far from the ODE a run would be if it went straight to extinction or to another attractor."""
    places = [(0.0, 0.0), *((point.v, point.m) for point in _resting(setup) if point.stable)]
    return max(distance(field, np.array(place)) for place in places)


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
    for method in (*graphs.METHODS, "founders"):
        if method in theory.paths:
            path = theory.paths[method][["v", "m"]].to_numpy()
            row |= {
                f"{method}_bias": distance(path, errors.field),
                f"{method}_distance": distance(path, errors.mean),
            }
    return row


def _measure(study: Study, scenario: Scenario, index: int, work: list[int], label: dict[str, Any]) -> _Point:
    setup, run = study.setup(scenario), scenario._run
    theory = theories(setup, run.times)
    errors, spread = (
        Errors(setup.size, theory.paths["mean_field"], run.replicates),
        EnsembleSummary(setup.size, run.times, run.replicates, cloud_margin(setup)),
    )
    report = study.stage("Simulating", sum(work[:index]), work[index], sum(work))
    for record in study.ensemble(scenario, setup, report, stream=(index,)):
        errors.add(record)
        spread.add(record)
    unseen = 0.0 if spread.one_cloud()[-1] else _farthest_fate(setup, errors.field)
    row = label | {"size": setup.size}
    for name, estimate in errors.estimates(
        seeds.generator(study.seed, seeds.ANALYSIS, index), unseen
    ).items():
        row |= estimate.columns(name)
    row |= {"mean_noise": row["spread"] / math.sqrt(run.replicates)} | _predictions(theory, errors)
    return _Point(row, spread.frame(), theory, _fates(setup, errors), setup)


def _estimate(row: Any, name: str) -> str:
    return words.with_interval(Estimate(row[name], row[f"{name}_low"], row[f"{name}_high"]), shares=False)


def _rounded(value: float, rounding: Callable[[float], int] = round) -> str:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return words.figure(rounding(round(value / unit, 9)) * unit)


def _range_words(enough: Estimate) -> str:
    low, high = enough.low, enough.high
    if math.isnan(low) and math.isnan(high):
        return "with these runs it has no interval"
    if math.isnan(high):
        return f"at least {_rounded(low, math.floor)}, and none tried is shown to be enough"
    if math.isnan(low):
        return f"at most {_rounded(high, math.ceil)}, and none tried is shown to be too few"
    return f"95% interval {_rounded(low, math.floor)} to {_rounded(high, math.ceil)}"


def _floor_words(table: pd.DataFrame, floor: Floor, tolerance: float) -> str:
    last = table.iloc[-1]
    sentence = (
        f"bias has levelled off at {_estimate(last, 'bias')}, and the {LABELS[floor.theory]}, which is for"
        f" an endless population, has {words.figure(last[f'{floor.theory}_bias'])}"
    )
    if floor.least > tolerance:
        return f"More people will not help: the {sentence}, so the ODE is never within {tolerance:g}."
    return f"The {sentence}."


def _tolerance_words(key: str, table: pd.DataFrame, enough: Estimate, tolerance: float) -> str:
    first, last = table.iloc[0], table.iloc[-1]
    what = "people" if key == "size" else "contacts a person"
    if table.error.max() <= tolerance:
        return (
            f"The error is already {_estimate(first, 'error')} at {words.figure(first[key])} {what}, the"
            f" fewest tried, against a tolerance of {tolerance:g}."
        )
    if last.error <= tolerance:
        return (
            f"The ODE is within {tolerance:g} from about {_rounded(enough.value)} {what}"
            f" ({_range_words(enough)})."
        )
    sentence = (
        f"The error is still {_estimate(last, 'error')} at {words.figure(last[key])} {what}, the most tried,"
        f" against a tolerance of {tolerance:g}."
    )
    if math.isnan(enough.value):
        return f"{sentence} Try larger --{key}s."
    return (
        f"{sentence} The linear noise predicts that it takes about {_rounded(enough.value)}; add that to"
        " --sizes to measure it."
    )


def _enough(study: Study, key: str, table: pd.DataFrame, tolerance: float) -> Estimate:
    """Past the values tried, only a theory that holds there may say."""
    if table.error.max() <= tolerance:
        return UNKNOWN._replace(value=float(table[key].iloc[0]))
    if table.error.iloc[-1] <= tolerance:
        return interpolated(key, table, tolerance)
    if "linear_noise_spread" not in table:
        return UNKNOWN
    endless = study.setup(variation.resized(study.scenario, "size", ENDLESS))
    size = by_linear_noise(endless, study.scenario._run.times, tolerance, table["size"].iloc[-1])
    return UNKNOWN._replace(value=size)


def _invasion_words(method: str, factor: float | None) -> str:
    if factor is None:
        return f"By the {LABELS[method]}, a few voters do not spread there at any beta that was tried."
    return (
        f"By the {LABELS[method]}, a few voters spread there once the starting beta is multiplied by more"
        f" than {words.figure(factor)}."
    )


def _explanations(last: _Point) -> tuple[list[str], dict[str, Any]]:
    row, lines, found = last.row, [], dict[str, Any]()
    if "linear_noise_spread" in row:
        lines.append(
            f"At {row['size']:,} people the spread is {words.figure(row['spread'])}, where the linear noise"
            f" predicts {words.figure(row['linear_noise_spread'])}. The bias is {_estimate(row, 'bias')},"
            f" where the 1/N correction predicts {words.figure(row['corrected_bias'])}."
        )
    if omitted := ode_omits(last.setup):
        lines.append(f"The ODE leaves out {omitted}.")
    if "founders_distance" in row:
        lines.append(
            f"At {row['size']:,} people the {LABELS['founders']} is {words.figure(row['founders_distance'])}"
            f" from the ensemble's mean, and the plain ODE {words.figure(row['mean_field_distance'])}."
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
        factors = {m: graphs.invasion_factor(last.setup.parameters, last.theory.mixing, m) for m in methods}
        lines += [_invasion_words(method, factor) for method, factor in factors.items()]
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
        values = checks.rising(
            f"--{key}s",
            stored[1] if key == "degree" else SIZES if stored[0] is None else stored[0],
            lambda key, x: (
                checks.whole(key, x, low=1) if key == "--sizes" else checks.number(key, x, strict=True)
            ),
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
        variants = [variation.resized(study.scenario, key, value) for value in values]
        work = [setup.size for setup in study.checked_setups(variants)]
        points = [_measure(study, variant, k, work, {key: values[k]}) for k, variant in enumerate(variants)]

        table, last = pd.DataFrame([point.row for point in points]), points[-1]
        slope = log_slope(table[key].to_numpy(float), table[["error", "error_low", "error_high"]].to_numpy())
        floor = floor_of(table, last.theory.beyond_ode) if key == "size" else None
        enough = _enough(study, key, table, tolerance)
        sentences = [_floor_words(table, floor, tolerance)] if floor else []
        if not floor or floor.least <= tolerance:
            sentences.insert(0, _tolerance_words(key, table, enough, tolerance))
        verdict = " ".join(sentences)
        details, found = _explanations(last)
        trend = f"At some {key} the runs do not differ from the ODE at all, so there is no slope."
        if math.isfinite(slope.value):
            trend = f"The slope of log error on log {key} is {words.with_interval(slope, shares=False)}"
            trend += "; noise alone gives -0.5." if key == "size" else "."
        if scenario._run.replicates < FEWEST_RUNS:
            details.append(f"The errors have intervals only with run.replicates of at least {FEWEST_RUNS}.")
        fates = []
        for value, point in zip(values, points, strict=True):
            shares = {
                fate: proportion(count, point.fates.total()) for fate, count in sorted(point.fates.items())
            }
            fates += [{key: value, "fate": fate} | share.named("share") for fate, share in shares.items()]
            if len(shares) > 1 or any(fate.startswith("extinct") for fate in shares):
                listing = "; ".join(f"{fate} {words.with_interval(share)}" for fate, share in shares.items())
                details.append(f"At {key} {words.figure(value)} the runs end so: {listing}.")
        if split := [
            f"{words.figure(value)}"
            for value, point in zip(values, points, strict=True)
            if max(point.fates.values()) < TYPICAL * point.fates.total()
        ]:
            verdict += (
                f" At {key} {', '.join(split)} the runs end in different ways, so no average is typical."
            )
        summary = {
            "rows": [point.row for point in points],
            **slope.named("slope", "slope_"),
            "tolerance": tolerance,
        }
        summary["within_tolerance"] = enough.named(key) | {"extrapolated": enough.value > values[-1]}
        summary |= {"levels_off": floor is not None, "fates": fates} | found
        shown = [points[k] for k in sorted({*np.linspace(0, len(points) - 1, 4).round().astype(int)})]
        panels = [(f"{key.capitalize()} {words.figure(p.row[key])}", p.spread, p.theory.paths) for p in shown]
        figures = {
            "error": convergence.error_figure(key, table, tolerance),
            "ensembles": convergence.narrowing_figure(panels, last.setup.parameters.time_unit),
        }
        return study.result(
            verdict, [trend, *details], summary, {"errors": table, "fates": pd.DataFrame(fates)}, figures
        )
