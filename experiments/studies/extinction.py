"""How likely is dying out, and how soon?"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.population.setup import SimulationSetup
from abm.splitting import check_splitting, split
from experiments.fates import Exact, Lines, exact_fate, extinct_at_start, founders_lines
from experiments.framework.result import Result
from experiments.framework.study import How, Study
from experiments.growth import growth, mean_times
from experiments.lifetimes import Simulated, simulate_extinction, why_not_exact
from experiments.rare import Rare
from experiments.report import extinction_words, survival, words
from experiments.scenario import variation
from experiments.scenario.settings import Scenario
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.master.chain import KINDS

METHODS = ("exact", "simulation", "splitting")


@dataclass
class _Findings:
    """The numbers. A method that was not used has None."""

    of: str
    setup: SimulationSetup
    times: np.ndarray
    exact: Exact | None = None
    rare: Rare | None = None
    runs: Simulated | None = None
    lines: Lines | None = None
    by_size: pd.DataFrame | None = None


def _summary(found: _Findings) -> dict[str, Any]:
    summary: dict[str, Any] = {"of": found.of, "size": found.setup.size}
    summary |= dict.fromkeys((*METHODS, "branching"))
    if found.exact:
        names = ("probability", "mean_time", "log10_mean_time")
        summary["exact"] = {name: getattr(found.exact.solution, name) for name in names}
    if found.rare:
        summary["splitting"] = found.rare.summary()
    if found.runs:
        summary["simulation"] = found.runs.summary()
    if found.lines:
        summary["branching"] = dataclasses.asdict(found.lines.chances)
    if found.by_size is not None:
        summary["sizes"] = found.by_size.to_dict("records")
        summary["growth"] = growth(found.by_size)
    return summary


def _tables(found: _Findings) -> dict[str, pd.DataFrame]:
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
        if "quasi_stationary" not in tables and len(found.runs.survivors):
            tables["survivors"] = found.runs.survivors
    if found.by_size is not None:
        tables["mean_times"] = found.by_size
    return {"survival": curve} | tables


def _finding(found: _Findings) -> str:
    if extinct_at_start(found.setup, found.of):
        return extinction_words.stillborn(found.setup, found.of)
    if found.exact:
        answer = extinction_words.exact_answer(found.exact, found.setup)
    elif found.rare and not found.rare.withheld:
        answer = words.with_interval(found.rare.estimate)
    elif found.runs:
        answer = words.chance(found.runs.chance)
    else:
        answer = "not determined by this run of splitting"
    return extinction_words.headline(found.setup, found.of, found.times[-1], answer)


def _details(found: _Findings, no_exact: str | None) -> list[str]:
    """`no_exact` is why the exact method was not chosen, if the choice was left open."""
    details = []
    if found.by_size is not None:
        details += extinction_words.growth_details(found.by_size, found.setup)
    if found.exact:
        details += extinction_words.exact_details(found.exact)
    elif no_exact:
        details.append(f"There is no exact answer: {no_exact}.")
    if found.rare:
        applies = not found.exact and not why_not_exact(found.setup, found.of, asked=True)
        details.append(extinction_words.splitting_detail(found.rare, exact_applies=applies))
    if found.runs:
        details.append(extinction_words.simulation_detail(found.runs, found.setup))
    if found.lines:
        details.append(extinction_words.branching_detail(found.lines, found.setup))
    return details


def _figures(found: _Findings, tables: dict[str, pd.DataFrame]) -> dict[str, tuple[Figure, str]]:
    unit = found.setup.parameters.time_unit
    rare = found.rare.estimate if found.rare and not found.rare.withheld else None
    figures = {}
    if rare or found.exact or found.runs:
        figures["survival"] = survival.curve_figure(tables["survival"], rare, found.of, unit)
    if "quasi_stationary" in tables:
        caption = extinction_words.QUASI_STATIONARY
        figures["quasi_stationary"] = survival.distribution_figure(tables["quasi_stationary"], caption)
    if found.runs and "survivors" in tables:
        caption = extinction_words.survivors_caption(found.runs)
        figures["survivors"] = survival.distribution_figure(tables["survivors"], caption)
    if found.by_size is not None:
        figures["mean_times"] = survival.growth_figure(found.by_size, unit)
    return figures


def extinction(
    scenario: Scenario,
    *,
    of: str | None = None,
    method: str | Sequence[str] | None = None,
    sizes: Sequence[int] | str | None = None,
    particles: int | None = None,
    repeats: int | None = None,
    **how: Unpack[How],
) -> Result:
    """The chance that the "party" (the default) or the "movement" dies out by `run.until`, and the mean time.

    `method` is any of "exact", "simulation" and "splitting". The default is simulation, and exact where it
    applies. `particles` and `repeats` size the splitting. With `sizes`, the mean time is found at each, and
    the rest is for the scenario's own size if it is among them, or else for the largest.
    """
    with Study("extinction", scenario, how) as study:
        of, method, sizes, particles, repeats = study.options(
            of=of, method=method, sizes=sizes, particles=particles, repeats=repeats
        )
        of = checks.choice("--of", "party" if of is None else of, KINDS)
        asked = (
            None
            if method is None
            else sorted({checks.choice("--method", m, METHODS) for m in checks.several("--method", method)})
        )
        counts = None if sizes is None else checks.sizes("--sizes", sizes)
        if asked == [] or (counts and asked == ["splitting"]):
            why = " for --sizes, since splitting gives no mean time" if counts else ""
            raise InputError(f"--method must include exact or simulation{why}")
        if "splitting" in (asked or ()):
            if scenario._run.engine != "compiled":
                raise InputError(
                    "splitting copies runs inside the compiled engine, so it cannot honour run.engine ="
                    " 'mesa'"
                )
            repeats = checks.whole("--repeats", 24 if repeats is None else repeats, low=2)
            particles = None if particles is None else checks.whole("--particles", particles, low=2)
        elif particles is not None or repeats is not None:
            raise InputError("--particles and --repeats need --method splitting")
        study.begin(of=of, method=asked, sizes=counts, particles=particles, repeats=repeats)
        variants = [variation.resized(study.scenario, "size", size) for size in counts or ()]
        main = variants[-1] if counts and scenario._population.size not in counts else study.scenario
        for setup in study.checked_setups([*variants, main]):
            if (reason := why_not_exact(setup, of, asked=bool(asked))) and "exact" in (asked or ()):
                raise InputError(reason)
        methods = asked or (["simulation"] if reason else ["simulation", "exact"])
        if "splitting" in methods:
            particles = particles or int(np.clip(2e6 // setup.size, 100, 4000))
            check_splitting(setup, main._run.until, particles)

        found = _Findings(of, setup, main._run.times, lines=founders_lines(setup))
        if "exact" in methods:
            found.exact = exact_fate(setup, found.times, of, study.stage("Solving the master equation"))
        if particles and repeats:
            report = study.stage("Splitting")
            workers = study.workers(report)
            chances = split(
                workers, setup, main._run.until, KINDS.index(of), particles, repeats, study.seed, report
            )
            found.rare = Rare(chances, particles)
            if found.rare.withheld:
                notices.warning(
                    f"Splitting failed its checks ({found.rare.withheld}), so it has no interval."
                )
        if "simulation" in methods:
            found.runs = simulate_extinction(study, main, of, study.stage("Simulating"), ())
        if variants:
            found.by_size = mean_times(study, variants, of, asked)

        tables = _tables(found)
        details = _details(found, None if asked else reason)
        return study.result(_finding(found), details, _summary(found), tables, _figures(found, tables))
