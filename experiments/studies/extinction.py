"""How likely is dying out, and how soon?"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from abm.splitting import check_particles, split
from abm.world import World
from experiments import options
from experiments.lifetimes import Simulated, mean_time_words, simulate_extinction, why_not_exact
from experiments.report import survival, words
from experiments.result import Result
from experiments.scenario import Scenario
from experiments.statistics import Estimate, mean_of
from experiments.study import How, Study
from ode import checks
from ode.branching import line_extinction
from ode.chain import KINDS
from ode.checks import InputError, notices
from ode.extinction import from_log10, lifetime, solve_extinction, starting_chain

METHODS = ("exact", "simulation", "splitting")


def _simulated_words(runs: Simulated, world: World) -> str:
    text = f"Simulation: {runs.deaths:,} of {words.plural(len(runs.times), 'run')} died out, so the chance is {words.chance(runs.chance)}."
    if runs.mean_time:
        return f"{text} The mean time is {words.with_interval(runs.mean_time, shares=False)} {world.parameters.time_unit}s."
    return f"{text} The rest are censored at the end, so simulation gives no mean time."


def _splitting(
    study: Study, world: World, of: str, particles: int, repeats: int
) -> tuple[Estimate, np.ndarray, str]:
    report, until = study.stage("Splitting"), study.scenario._run.until
    found = split(
        study.workers(report), world, until, KINDS.index(of), particles, repeats, study.seed, report
    )
    if not found.any():
        return Estimate(*[math.nan] * 3), found, "Splitting: no particle died out, so it gives no estimate."
    mean = mean_of(found / found.max())  # rescaled, since the square of a tiny chance would underflow
    estimate = Estimate(*(min(1.0, float(x * found.max())) for x in mean))
    if estimate.high > 1.5 * estimate.value:
        notices.warning(
            "The repeats of splitting disagree widely, so even its interval is doubtful; raise --particles."
        )
    return (
        estimate,
        found,
        f"Splitting: {words.with_interval(estimate)}, from {repeats} repeats of {particles:,} particles.",
    )


def _mean_times(study: Study, variants: list[Scenario], of: str, methods: list[str] | None) -> pd.DataFrame:
    """By default a size is simulated only where the exact method does not reach."""
    rows = []
    for k, variant in enumerate(variants):
        world, report = study.world(variant), study.stage("Mean time by size", k, 1, len(variants))
        exact = "exact" in methods if methods else not why_not_exact(world, of, asked=False)
        if exact:
            begun = starting_chain(world.parameters, world.size, world.voters, world.members, of)
            log = lifetime(begun, report, settle=False)[0]
            rows.append((world.size, "exact", from_log10(log), log, log, log))
        if "simulation" in methods if methods else not exact:
            runs = simulate_extinction(study, variant, of, report, (1, k))
            with np.errstate(divide="ignore"):
                log, low, high = np.log10(runs.restricted_mean)
            known = (
                (runs.mean_time.value, log, low, high)
                if runs.mean_time
                else (math.nan, math.nan, low, math.nan)
            )
            rows.append((world.size, "simulation", *known))
    return pd.DataFrame(
        rows, columns=["size", "method", "mean_time", "log10_mean_time", "log10_low", "log10_high"]
    )


def _growth(table: pd.DataFrame) -> tuple[dict[str, Any] | None, str]:
    """The slope of ln(mean time) on N, between the two largest sizes that have a mean time."""
    known = table[np.isfinite(table.log10_mean_time)].drop_duplicates("size")
    if len(known) < 2:
        return (
            None,
            "Fewer than two sizes have a finite, uncensored mean time, so there is no rate of growth; try smaller sizes or a later run.until.",
        )
    pair = known.iloc[-2:]
    scale = math.log(10) / np.diff(pair["size"])[0]
    rate, half = (
        scale * np.diff(pair.log10_mean_time)[0],
        scale * math.hypot(*(pair.log10_high - pair.log10_mean_time)),
    )
    said = (
        words.with_interval(Estimate(rate, rate - half, rate + half), shares=False)
        if half
        else words.figure(rate)
    )
    first, last = pair["size"]
    sentence = f"From {first:,} to {last:,} people the mean time grows as exp(cN), with c = {said} a person."
    return {"rate": rate, "low": rate - half, "high": rate + half, "sizes": [first, last]}, sentence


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
            else sorted({checks.choice("--method", m, METHODS) for m in options.several("--method", method)})
        )
        counts = None if sizes is None else options.rising("--sizes", sizes, whole=True)
        if asked == [] or (counts and asked == ["splitting"]):
            raise InputError(
                "--method must include exact or simulation"
                + " for --sizes, since splitting gives no mean time" * bool(counts)
            )
        if "splitting" in (asked or ()):
            if scenario._run.engine != "compiled":
                raise InputError(
                    "splitting copies runs inside the compiled engine, so it cannot honour run.engine = 'mesa'"
                )
            repeats = checks.whole("--repeats", 24 if repeats is None else repeats, low=2)
            particles = None if particles is None else checks.whole("--particles", particles, low=2)
        elif particles is not None or repeats is not None:
            raise InputError("--particles and --repeats need --method splitting")
        study.begin(of=of, method=asked, sizes=counts, particles=particles, repeats=repeats)
        variants = [options.resized(study.scenario, "size", size) for size in counts or ()]
        main = variants[-1] if counts and scenario._population.size not in counts else study.scenario
        for world in study.checked_worlds([*variants, main]):
            if (reason := why_not_exact(world, of, asked=bool(asked))) and "exact" in (asked or ()):
                raise InputError(reason)
        methods, run = asked or ["simulation", *["exact"] * (not reason)], main._run
        if "splitting" in methods:
            check_particles(world, particles := particles or int(np.clip(2e6 // world.size, 100, 4000)))

        summary: dict[str, Any] = {"of": of, "size": world.size} | dict.fromkeys((*METHODS, "branching"))
        curve, said, details = pd.DataFrame({"time": run.times}), [], []
        tables, figures, rare = {}, {}, None
        if "exact" in methods:
            exact = solve_extinction(
                world.parameters,
                world.size,
                world.voters,
                world.members,
                run.times,
                of,
                study.stage("Solving the master equation"),
            )
            summary["exact"] = {
                name: getattr(exact, name) for name in ("probability", "mean_time", "log10_mean_time")
            }
            curve = curve.assign(exact=exact.curve.surviving, exact_extinct=exact.curve.extinct)
            chance = (
                words.percent(exact.probability, 4)
                if exact.probability or exact.log10_mean_time == math.inf
                else "below 1e-300"
            )
            said.append(
                f"{chance}, and the mean time to extinction is {mean_time_words(exact.log10_mean_time, world)}"
            )
            details.append("These figures are exact, from the master equation.")
            if exact.quasi_stationary is not None:
                tables["quasi_stationary"] = exact.quasi_stationary
                caption = (
                    "The quasi-stationary distribution: where a run is, given that it has survived for long."
                )
                figures["quasi_stationary"] = survival.distribution_figure(exact.quasi_stationary, caption)
            elif math.isfinite(exact.log10_mean_time):
                details.append(
                    "The quasi-stationary distribution is left out: it settles too slowly to be found."
                )
        elif not asked:
            details.append(f"There is no exact answer: {reason}.")
        if "splitting" in methods:
            rare, found, sentence = _splitting(study, world, of, particles or 0, repeats or 0)
            summary["splitting"] = rare.named("probability") | {"particles": particles, "repeats": repeats}
            tables["splitting"] = pd.DataFrame({"repeat": range(len(found)), "probability": found})
            said += [words.with_interval(rare)] * bool(found.any())
            details.append(sentence)
        if "simulation" in methods:
            runs = simulate_extinction(study, main, of, study.stage("Simulating"), ())
            summary["simulation"], tables["extinction_times"] = runs.summary(), runs.table()
            curve = curve.join(runs.curve(run.times))
            said.append(words.chance(runs.chance))
            details.append(_simulated_words(runs, world))
            if not figures and len(runs.survivors):
                caption = "Where the surviving runs are at the end. Late enough, this estimates the quasi-stationary distribution."
                tables["survivors"], figures["survivors"] = (
                    runs.survivors,
                    survival.distribution_figure(runs.survivors, caption),
                )
        if (
            world.countable
            and len(world.periods) == 1
            and 0 < world.voters + world.members <= world.size / 10
        ):
            lines = line_extinction(world.parameters, voters=world.voters, members=world.members)
            summary["branching"] = dataclasses.asdict(lines)
            details.append(
                f"Were the population far larger, these founders' lines would all die out with chance {words.percent(lines.movement)}; "
                f"among settled voters, the members' would with chance {words.percent(lines.party)}."
            )
        unit = world.parameters.time_unit
        if variants:
            tables["mean_times"] = _mean_times(study, variants, of, asked)
            summary["sizes"] = tables["mean_times"].to_dict("records")
            summary["growth"], sentence = _growth(tables["mean_times"])
            details.insert(0, sentence)
            figures = {"mean_times": survival.growth_figure(tables["mean_times"], unit)} | figures
        finding = (
            f"Among {words.people(world)}, the chance that the {of} dies out within {words.span(run.until, world)} is "
            f"{said[0] if said else 'too small for these particles to find'}."
        )
        figures = {"survival": survival.curve_figure(curve, rare, of, unit)} | figures
        return study.result(finding, details, summary, {"survival": curve} | tables, figures)
