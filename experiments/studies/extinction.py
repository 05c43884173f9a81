"""How likely is dying out, and how soon?"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.splitting import check_particles, split
from abm.world import World
from experiments import options
from experiments.lifetimes import mean_time_words, simulate_extinction, why_not_exact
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


@dataclass
class _Findings:
    """What the methods have found so far. The first of `answers` is the headline."""

    of: str
    curve: pd.DataFrame
    summary: dict[str, Any]
    answers: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, tuple[Figure, str]] = field(default_factory=dict)
    rare: Estimate | None = None

    def add_distribution(self, name: str, states: pd.DataFrame, caption: str) -> None:
        self.tables[name], self.figures[name] = states, survival.distribution_figure(states, caption)


def _exact(study: Study, world: World, found: _Findings) -> None:
    start, report = (world.size, world.voters, world.members), study.stage("Solving the master equation")
    exact = solve_extinction(world.parameters, *start, study.scenario._run.times, found.of, report)
    found.summary["exact"] = {
        name: getattr(exact, name) for name in ("probability", "mean_time", "log10_mean_time")
    }
    found.curve = found.curve.assign(exact=exact.curve.surviving, exact_extinct=exact.curve.extinct)
    underflowed = not exact.probability and exact.log10_mean_time < math.inf
    chance = "below 1e-300" if underflowed else words.percent(exact.probability, 4)
    found.answers.append(
        f"{chance}, and the mean time to extinction is {mean_time_words(exact.log10_mean_time, world)}"
    )
    found.details.append("These figures are exact, from the master equation.")
    if exact.quasi_stationary is not None:
        caption = "The quasi-stationary distribution: where a run is, given that it has survived for long."
        found.add_distribution("quasi_stationary", exact.quasi_stationary, caption)
    elif math.isfinite(exact.log10_mean_time):
        found.details.append("The quasi-stationary distribution is left out: it settles too slowly.")


def _splitting(study: Study, world: World, particles: int, repeats: int, found: _Findings) -> None:
    report, until, kind = study.stage("Splitting"), study.scenario._run.until, KINDS.index(found.of)
    chances = split(study.workers(report), world, until, kind, particles, repeats, study.seed, report)
    found.tables["splitting"] = pd.DataFrame({"repeat": range(repeats), "probability": chances})
    estimate = Estimate(math.nan, math.nan, math.nan)
    if chances.any():
        mean = mean_of(chances / chances.max())  # rescaled, since the square of a tiny chance would underflow
        found.rare = estimate = Estimate(*(min(1.0, float(x * chances.max())) for x in mean))
        found.answers.append(words.with_interval(estimate))
        found.details.append(
            f"Splitting: {found.answers[-1]}, from {repeats} repeats of {particles:,} particles."
        )
        if estimate.high > 1.5 * estimate.value:
            notices.warning(
                "The repeats of splitting disagree widely, so even its interval is doubtful; raise"
                " --particles."
            )
    else:
        found.details.append("Splitting: no particle died out, so it gives no estimate.")
    found.summary["splitting"] = estimate.named("probability") | {"particles": particles, "repeats": repeats}


def _simulation(study: Study, scenario: Scenario, found: _Findings) -> None:
    runs = simulate_extinction(study, scenario, found.of, study.stage("Simulating"), ())
    found.summary["simulation"], found.tables["extinction_times"] = runs.summary(), runs.table()
    found.curve = found.curve.join(runs.curve(scenario._run.times))
    found.answers.append(words.chance(runs.chance))
    time = "The rest are censored at the end, so simulation gives no mean time."
    if runs.mean_time:
        time = (
            f"The mean time is {words.with_interval(runs.mean_time, shares=False)}"
            f" {scenario._parameters.time_unit}s."
        )
    found.details.append(
        f"Simulation: {runs.deaths:,} of {words.plural(len(runs.times), 'run')} died out, "
        f"so the chance is {found.answers[-1]}. {time}"
    )
    if not found.figures and len(runs.survivors):
        caption = (
            "Where the surviving runs are at the end. Late enough, this estimates the quasi-stationary"
            " distribution."
        )
        found.add_distribution("survivors", runs.survivors, caption)


def _branching(world: World, found: _Findings) -> None:
    lines = line_extinction(world.parameters, voters=world.voters, members=world.members)
    found.summary["branching"] = dataclasses.asdict(lines)
    found.details.append(
        "Were the population far larger, these founders' lines would all die out with chance "
        f"{words.percent(lines.movement)}; among settled voters, the members' would with chance "
        f"{words.percent(lines.party)}."
    )


def _mean_times(study: Study, variants: list[Scenario], of: str, methods: list[str] | None) -> pd.DataFrame:
    """By default a size is simulated only where the exact method does not reach."""
    rows: list[tuple[Any, ...]] = []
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
            (
                "Fewer than two sizes have a finite, uncensored mean time, so there is no rate of growth; try"
                " smaller sizes or a later run.until."
            ),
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
                    "splitting copies runs inside the compiled engine, so it cannot honour run.engine ="
                    " 'mesa'"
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

        summary = {"of": of, "size": world.size} | dict.fromkeys((*METHODS, "branching"))
        found, unit = _Findings(of, pd.DataFrame({"time": run.times}), summary), world.parameters.time_unit
        if "exact" in methods:
            _exact(study, world, found)
        elif not asked:
            found.details.append(f"There is no exact answer: {reason}.")
        if particles and repeats:
            _splitting(study, world, particles, repeats, found)
        if "simulation" in methods:
            _simulation(study, main, found)
        if (
            world.countable
            and len(world.periods) == 1
            and 0 < world.voters + world.members <= world.size / 10
        ):
            _branching(world, found)
        figures = {"survival": survival.curve_figure(found.curve, found.rare, of, unit)} | found.figures
        if variants:
            found.tables["mean_times"] = times = _mean_times(study, variants, of, asked)
            found.summary["sizes"] = times.to_dict("records")
            found.summary["growth"], sentence = _growth(times)
            found.details.insert(0, sentence)
            figures["mean_times"] = survival.growth_figure(times, unit)
        finding = (
            f"Among {words.people(world)}, the chance that the {of} dies out within"
            f" {words.span(run.until, world)} is"
            f" {[*found.answers, 'too small for these particles to find'][0]}."
        )
        return study.result(
            finding, found.details, found.summary, {"survival": found.curve} | found.tables, figures
        )
