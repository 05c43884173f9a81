"""The numbers of `converge`."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm import seeds
from abm.limit import Theories
from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Estimate, proportion
from experiments.analysis.theories import TABLE_NAMES, empty_summary, theories
from experiments.framework.context import Context
from experiments.framework.findings import Findings, Summary, stacked
from experiments.scenario import variation
from experiments.scenario.settings import Settings
from experiments.studies.converge import Options
from experiments.studies.converge.errors import Errors, distance, log_slope
from experiments.studies.converge.outcomes import count_fates, farthest_fate
from experiments.studies.converge.tolerance import UNKNOWN, Floor, by_linear_noise, floor_of, interpolated
from ode._support.checks import InputError
from ode._support.progress import ProgressCallback
from ode.meanfield import graphs
from ode.model.schedule import schedule
from ode.model.states import columns
from ode.model.structure import first_state_is_inert, is_papers
from ode.model.table import transitions

ENDLESS = 10**9  # people, among whom rounding changes no share
SHOWN = 4  # ensembles kept for the figure


@dataclass
class Point:
    """What was found at one size or degree."""

    row: dict[str, Any]
    ensemble: pd.DataFrame
    theory: Theories
    fates: Counter[str]
    setup: SimulationSetup


@dataclass(kw_only=True)
class ConvergeFindings(Findings):
    key: str  # "size" or "degree"
    last: Point
    slope: Estimate
    enough: Estimate  # the size or degree that meets the tolerance
    floor: Floor | None


def _predictions(theory: Theories, errors: Errors, names: list[str]) -> dict[str, float]:
    """What each theory expects the error to be, and how far its path is from the ensemble's mean."""
    row = {"mean_field_distance": distance(errors.field, errors.mean)}
    if (noise := theory.paths.get("linear_noise")) is not None:
        corrected = noise[[f"{name}_corrected" for name in names]].to_numpy()
        row["linear_noise_spread"] = math.sqrt(noise[[f"var_{name}" for name in names]].sum(axis=1).mean())
        row["corrected_bias"] = distance(corrected, errors.field)
        row["corrected_distance"] = distance(corrected, errors.mean)
    for method in (*graphs.METHODS, "founders"):
        if method in theory.paths:
            path = theory.paths[method][names].to_numpy()
            row[f"{method}_bias"] = distance(path, errors.field)
            row[f"{method}_distance"] = distance(path, errors.mean)
    return row


def _measure(context: Context, scenario: Settings, index: int, progress: ProgressCallback) -> Point:
    run = scenario.run
    setup = context.setup(scenario)
    theory = theories(setup, run.times)
    if theory.is_unsolved:
        raise InputError(f"`converge` needs the mean field. {theory.left_out[0]}")
    names = columns(setup.states)[1:]
    errors = Errors(setup.size, theory.paths["mean_field"][names].to_numpy(), run.replicates)
    ensemble = empty_summary(setup, run.times, run.replicates)
    for record in context.ensemble(scenario, progress, setup=setup, stream=(index,)):
        errors.add(record)
        ensemble.add(record)
    unseen = 0.0 if ensemble.one_cloud()[-1] else farthest_fate(setup, errors.field)
    rng = seeds.generator(context.seed, seeds.ANALYSIS, index)
    row: dict[str, Any] = {"size": setup.size}
    for name, estimate in errors.estimates(rng, unseen).items():
        row |= estimate.columns(name)
    row["mean_noise"] = row["spread"] / math.sqrt(run.replicates)
    row |= _predictions(theory, errors, names)
    return Point(row, ensemble.frame(), theory, count_fates(setup, errors), setup)


def _enough(context: Context, key: str, table: pd.DataFrame, tolerance: float) -> Estimate:
    """Past the values tried, only a theory that holds there may say."""
    if table.error.max() <= tolerance:
        return UNKNOWN._replace(value=float(table[key].iloc[0]))
    if table.error.iloc[-1] <= tolerance:
        return interpolated(key, table, tolerance)
    if "linear_noise_spread" not in table or context.behaviour:
        return UNKNOWN
    endless = context.setup(variation.resized(context.scenario, "size", ENDLESS))
    size = by_linear_noise(endless, context.scenario.run.times, tolerance, table["size"].iloc[-1])
    return UNKNOWN._replace(value=size)


def _fate_rows(key: str, points: list[Point]) -> list[dict[str, Any]]:
    rows = []
    for point in points:
        for fate, count in sorted(point.fates.items()):
            share = proportion(count, point.fates.total())
            rows.append({key: point.row[key], "fate": fate} | share.named("share"))
    return rows


def _on_the_last_graph(last: Point) -> Summary:
    methods = [method for method in graphs.METHODS if method in last.theory.paths]
    found: Summary = {}
    if methods:
        found["nearest_theory"] = min(("mean_field", *methods), key=lambda name: last.row[f"{name}_distance"])
    mixing = None if last.setup.ties else last.theory.mixing
    parameters = last.setup.parameters
    leaving = transitions(parameters).moving().source // len(parameters.classes)
    has_zealots = not is_papers(parameters) and set(np.flatnonzero(last.setup.start)) - set(leaving)
    if mixing and first_state_is_inert(schedule(parameters)) and not (last.setup.behaviour or has_zealots):
        found["invasion_factor"] = {
            method: graphs.invasion_factor(parameters, mixing, method) for method in methods
        }
    return found


def _ensemble_table(key: str, points: list[Point]) -> pd.DataFrame:
    """A few of the ensembles, evenly chosen, with a column for each theory."""
    frames = {}
    for index in np.linspace(0, len(points) - 1, SHOWN).round().astype(int):
        point = points[index]
        paths = {
            TABLE_NAMES[name]: path[columns(point.setup.states)].to_numpy().ravel()
            for name, path in point.theory.paths.items()
        }
        paths.pop("linear_noise", None)  # its mean is the ODE's
        frames[point.row[key]] = point.ensemble.assign(**paths)
    return stacked(frames, key)


def _size_of(setup: SimulationSetup, context: Context) -> int:
    """Runs with nobody in them would agree with the ODE perfectly."""
    if setup.places and not setup.placed and context.setup().placed:
        raise InputError(f"among {setup.size:,} people everyone who starts rounds to nobody; raise --sizes")
    return setup.size


def compute(options: Options, context: Context) -> ConvergeFindings:
    key = "degree" if options.degrees else "size"
    values = options.degrees or options.sizes or []
    variants = [variation.resized(context.scenario, key, value) for value in values]
    work = [_size_of(setup, context) for setup in context.checked_setups(variants)]
    points = []
    for index, variant in enumerate(variants):
        progress = context.stage("Simulating", sum(work[:index]), work[index], sum(work))
        point = _measure(context, variant, index, progress)
        point.row = {key: values[index]} | point.row
        points.append(point)

    table = pd.DataFrame([point.row for point in points])
    last = points[-1]
    slope = log_slope(table[key].to_numpy(float), table[["error", "error_low", "error_high"]].to_numpy())
    floor = floor_of(table, last.theory.beyond_ode) if key == "size" and not context.behaviour else None
    enough = _enough(context, key, table, options.tolerance)
    fates = _fate_rows(key, points)
    summary = {
        "rows": [point.row for point in points],
        **slope.named("slope", "slope_"),
        "tolerance": options.tolerance,
        "within_tolerance": enough.named(key) | {"extrapolated": enough.value > values[-1]},
        "levels_off": floor is not None,
        "fates": fates,
        **_on_the_last_graph(last),
    }
    tables = {"errors": table, "fates": pd.DataFrame(fates), "ensembles": _ensemble_table(key, points)}
    return ConvergeFindings(
        summary=summary, tables=tables, key=key, last=last, slope=slope, enough=enough, floor=floor
    )
