"""The numbers of `extinction`."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.population.setup import SimulationSetup
from abm.sampling.splitting import check_splitting, split
from experiments.analysis.exact import MOST_UPDATES, QUICK_UPDATES, is_counted, why_not_exact
from experiments.framework.context import Context
from experiments.framework.findings import Findings, stacked
from experiments.report.groups import can_have_people_again
from experiments.scenario import variation
from experiments.studies.extinction import METHODS, Options
from experiments.studies.extinction.branching import Fate, founders_fates
from experiments.studies.extinction.growth import growth, mean_times
from experiments.studies.extinction.lifetimes import Simulated, simulate_extinction
from experiments.studies.extinction.master import Exact, exact_fate
from experiments.studies.extinction.outcomes import Reached, exact_curves
from experiments.studies.extinction.rare import Rare
from ode._support.checks import InputError
from ode.master.uniformisation import UnsettledError
from ode.model.structure import KINDS


@dataclass
class Answers:
    """What each method found. One that was not used has None."""

    of: str
    setup: SimulationSetup
    times: np.ndarray
    exact: Exact | None = None
    rare: Rare | None = None
    runs: Simulated | None = None
    lines: dict[str, Fate] | None = None
    no_lines: dict[str, str] | None = None  # why a kind has none
    by_size: pd.DataFrame | None = None
    reached: Sequence[Reached] = ()


@dataclass(kw_only=True)
class ExtinctionFindings(Findings):
    answers: Answers
    not_exact: str | None  # why the exact method was not chosen, if the choice was left open


def _summary(found: Answers) -> dict[str, Any]:
    summary: dict[str, Any] = {"of": found.of, "size": found.setup.size}
    summary["can_refill"] = can_have_people_again(found.setup, found.of)
    summary |= dict.fromkeys((*METHODS, "branching"))
    if found.exact:
        names = ("probability", "mean_time", "log10_mean_time")
        summary["exact"] = {name: getattr(found.exact.solution, name) for name in names}
        if bounds := found.exact.bounds:
            summary["exact"] |= {"mean_time_low": bounds.low, "mean_time_high": bounds.high}
    if found.rare:
        summary["splitting"] = found.rare.summary()
    if found.runs:
        summary["simulation"] = found.runs.summary()
    if found.lines:
        summary["branching"] = {kind: own.chance for kind, own in found.lines.items()}
    summary["outcomes"] = {one.outcome.name: one.summary() for one in found.reached}
    if found.by_size is not None:
        summary["sizes"] = found.by_size.to_dict("records")
        summary["growth"] = growth(found.by_size)
    return summary


def _tables(found: Answers) -> dict[str, pd.DataFrame]:
    curve = pd.DataFrame({"time": found.times})
    tables = {}
    if found.exact:
        solution = found.exact.solution
        curve = curve.assign(exact=solution.curve.surviving, exact_extinct=solution.curve.extinct)
        if solution.quasi_stationary is not None:
            tables["quasi_stationary"] = solution.quasi_stationary
    if found.rare:
        tables["splitting"] = found.rare.table()
    if found.runs:
        curve = curve.join(found.runs.curve(found.times))
        tables["extinction_times"] = found.runs.table()
        superseded = "quasi_stationary" in tables and is_counted(found.setup)
        if len(found.runs.survivors) and not superseded:
            tables["survivors"] = found.runs.survivors
    if found.by_size is not None:
        tables["mean_times"] = found.by_size
    exact = {one.outcome.name: one.exact for one in found.reached if one.exact is not None}
    if exact:
        tables["reached"] = stacked(
            {name: pd.DataFrame({"time": found.times, "exact": x}) for name, x in exact.items()}, "outcome"
        )
    return {"survival": curve} | tables


def _splitting(context: Context, answers: Answers, particles: int, repeats: int) -> Rare:
    progress = context.stage("Splitting")
    workers = context.workers(progress)
    kind = KINDS.index(answers.of)
    setup = dataclasses.replace(answers.setup, strategy=answers.setup.strategy.without_outcomes())
    chances = split(workers, setup, answers.times[-1], kind, particles, repeats, context.seed, progress)
    return Rare(chances, particles)


def _reached(answers: Answers, curves: dict[str, np.ndarray]) -> list[Reached]:
    found = []
    for outcome in answers.setup.strategy.outcomes:
        if outcome.condition and (answers.runs or outcome.name in curves):
            simulated = answers.runs.passages.chance(outcome.condition) if answers.runs else None
            found.append(Reached(outcome, curves.get(outcome.name), simulated))
    return found


def compute(options: Options, context: Context) -> ExtinctionFindings:
    main = context.scenario
    variants = [variation.resized(main, "size", size) for size in options.sizes or ()]
    if options.sizes and (main.population.size or context.setup().size) not in options.sizes:
        main = variants[-1]
    for setup in context.checked_setups([*variants, main]):
        not_exact = why_not_exact(setup, options.of, main.run.until, asked=bool(options.method))
        if not_exact and "exact" in (options.method or ()):
            raise InputError(not_exact)
    methods = options.method or (
        ["simulation"] if not_exact or context.behaviour else ["simulation", "exact"]
    )
    particles = options.particles or int(np.clip(2e6 // setup.size, 100, 4000))
    if "splitting" in methods:
        check_splitting(setup, main.run.until, particles)

    answers = Answers(options.of, setup, main.run.times)
    answers.lines, answers.no_lines = founders_fates(setup)
    curves = {}
    if "exact" in methods:
        most_updates = MOST_UPDATES if options.method else 2 * QUICK_UPDATES
        try:
            curves = exact_curves(context, setup, answers.times, most_updates)
            progress = context.stage("Solving the master equation")
            answers.exact = exact_fate(setup, answers.times, options.of, progress, most_updates)
        except UnsettledError:
            if options.method:
                raise
            not_exact = "the exact method is slow here; `extinction --method exact` gives it longer"
    if options.repeats:
        answers.rare = _splitting(context, answers, particles, options.repeats)
    if "simulation" in methods:
        answers.runs = simulate_extinction(context, main, options.of, context.stage("Simulating"), ())
    answers.reached = _reached(answers, curves)
    if variants:
        answers.by_size = mean_times(
            context, variants, options.of, methods if context.behaviour else options.method
        )
    return ExtinctionFindings(
        summary=_summary(answers),
        tables=_tables(answers),
        answers=answers,
        not_exact=None if options.method else not_exact,
    )
