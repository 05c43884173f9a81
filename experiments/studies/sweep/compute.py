"""The numbers of `sweep`."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.limit import Theories, amount_in, ode_of, ode_omits
from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import Estimate, mean_among, proportion_among
from experiments.analysis.summary import EnsembleSummary, final_share
from experiments.analysis.take_off import may_hide_take_off
from experiments.analysis.theories import empty_summary
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.report.groups import refill_note
from experiments.scenario.settings import Settings
from experiments.studies.sweep import Options, outcome_names
from experiments.studies.sweep.best import Best, leader, rivals_of
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.outcomes import with_party
from ode.model.parameters import party_names
from ode.model.states import columns

SAMPLES = 21  # enough to see whether the runs keep together on the way


@dataclass(kw_only=True)
class SweepFindings(Findings):
    chances: list[Estimate]  # of survival at each point, with intervals that hold for all points at once
    sizes: set[int]  # of the population
    omissions: set[str]  # what the ODE leaves out, at any point
    refills: list[str]  # the note that the party can fill again, if it can at any point
    measures: dict[str, dict[str, float]]  # the size and degree of each network, if that is what varies
    best: Best
    asked: bool  # whether the options ask for it
    unseen: int  # points at which some condition that would set something off held in no run


def _measures(variant: Settings, setup: SimulationSetup) -> dict[str, float]:
    if setup.network is None:
        return {"size": setup.size}
    asked = variant.resolved()["population"].get("degree")
    return {"size": setup.size, "degree": asked or setup.network.in_adjacency.nnz / setup.size}


def _simulate(context: Context, variant: Settings, index: int, count: int) -> EnsembleSummary:
    recorded = variant.replace({"run.samples": SAMPLES})
    setup = context.setup(variant)
    ensemble = empty_summary(setup, recorded.run.times, recorded.run.replicates)
    progress = context.stage("Simulating", index, 1, count)
    for record in context.ensemble(recorded, progress, setup=setup, stream=(index,)):
        ensemble.add(record)
    return ensemble


def _estimate(ensemble: EnsembleSummary, name: str, rivals: float = 1) -> Estimate:
    """Of any of `outcome_names`. A state is a share, as in the table."""
    for outcome in ensemble.outcomes:
        if outcome.name == name:
            return ensemble.estimate(outcome, rivals)
    if name == "survival":
        return (
            proportion_among(ensemble.survivors, ensemble.count, rivals) if rivals > 1 else ensemble.survival
        )
    return mean_among(ensemble.final_share([ensemble.setup.states.index(name)]), ensemble.count, rivals)


def _ending(theory: Theories, setup: SimulationSetup) -> dict[str, float]:
    """The ODE's final shares, and its people or places for each outcome that counts them."""
    outcomes = with_party(setup.strategy.outcomes, setup.parameters)
    amounts = {one.name: amount_in(theory, setup, one)[-1] for one in outcomes if not one.condition}
    return theory.paths["mean_field"].iloc[-1].to_dict() | amounts


def _row(ensemble: EnsembleSummary, field: dict[str, float]) -> dict[str, Any]:
    """`field` is from `_ending`."""
    frame = ensemble.frame()
    states = columns(ensemble.setup.states)
    row: dict[str, Any] = (
        ensemble.survival.columns("survival") if party_names(ensemble.setup.parameters) else {}
    )
    for state in states:
        row |= final_share(frame, state).columns(state)
        row[f"{state}_mean_field"] = field[state]
    row["may_hide_take_off"] = may_hide_take_off(ensemble)
    for outcome in ensemble.outcomes:
        row |= ensemble.estimate(outcome).columns(outcome.name)
        if not outcome.condition:
            row[f"{outcome.name}_mean_field"] = field[outcome.name]
    return row


def _check_same_outcomes(scenario: Settings, variants: list[Settings]) -> None:
    kinds = {
        tuple((one.name, bool(one.condition), bool(one.seat)) for one in each.strategy.outcomes)
        for each in (scenario, *variants)
    }
    if len(kinds) > 1:
        raise InputError(
            "`sweep` needs the scenario's own outcomes at each point, with their names and kinds"
        )


def compute(options: Options, context: Context) -> SweepFindings:
    axes = options.vary or []
    names = [axis.key for axis in axes]
    points = [
        dict(zip(names, values, strict=True)) for values in itertools.product(*(axis.values for axis in axes))
    ]
    variants = [context.scenario.replace(point) for point in points]
    _check_same_outcomes(context.scenario, variants)
    fields = []
    sizes = set()
    omissions = set()
    refills: list[str] = []
    measures = {}
    for setup, variant, point in zip(context.checked_setups(variants), variants, points, strict=True):
        theory = ode_of(setup, np.array([0, variant.run.until]), timing_outcomes=False)
        fields.append(_ending(theory, setup))
        for line in theory.left_out:
            notices.warning(f"At some points, {line[0].lower()}{line[1:]}")
        sizes.add(setup.size)
        omissions.add(ode_omits(setup))
        refills = refills or (refill_note(setup, "party") if party_names(setup.parameters) else [])
        if "population.network" in point:
            measures[str(point["population.network"])] = _measures(variant, setup)
    name = options.outcome or outcome_names(context.scenario)[0]
    count = len(variants)
    rows = []
    chances = []
    jointly = []
    unseen = 0
    for index, variant in enumerate(variants):
        ensemble = _simulate(context, variant, index, count + 1)
        rows.append(points[index] | _row(ensemble, fields[index]))
        chances.append(proportion_among(ensemble.survivors, ensemble.count, count))
        jointly.append(_estimate(ensemble, name, rivals_of(count)))
        unseen += bool(ensemble.unseen_triggers())
    top, may_be_best = leader(jointly, lowest=options.lowest)
    is_level = len({estimate.value for estimate in jointly}) == 1
    fresh = _estimate(_simulate(context, variants[top], count, count + 1), name)
    rows = [row | {"may_be_best": flag} for row, flag in zip(rows, may_be_best, strict=True)]
    ties = [point for index, point in enumerate(points) if may_be_best[index] and index != top]
    summary = {
        "keys": names,
        "values": [axis.values for axis in axes],
        "rows": rows,
        "best": {
            "outcome": name,
            "lowest": options.lowest,
            "point": points[top],
            "all_equal": is_level,
            "ties": ties,
        }
        | fresh.named("mean"),
    }
    return SweepFindings(
        summary=summary,
        tables={"sweep": pd.DataFrame(rows)},
        chances=chances,
        sizes=sizes,
        omissions=omissions,
        refills=refills,
        measures=measures,
        best=Best(top, fresh, may_be_best),
        asked=bool(options.outcome or options.lowest),
        unseen=unseen,
    )
