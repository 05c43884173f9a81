"""The numbers of `compare`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.engines.common.timeline import PARTY
from experiments.analysis.statistics import (
    Estimate,
    difference,
    mean_among,
    proportion,
    proportion_among,
    proportion_bounds,
)
from experiments.analysis.summary import EnsembleSummary, final_share
from experiments.analysis.take_off import may_hide_take_off
from experiments.analysis.theories import empty_summary
from experiments.framework.context import Context
from experiments.framework.findings import Findings, Tables, stacked
from experiments.report import groups
from experiments.studies.compare import Options
from experiments.studies.compare.variants import SURVIVAL, Contender, contenders, settings_table


@dataclass(frozen=True)
class Runs:
    """What one scenario's replicates did."""

    contender: Contender
    ensemble: EnsembleSummary
    frame: pd.DataFrame  # of that
    lasting: np.ndarray  # by recorded time, the runs whose party is not extinct
    may_hide_take_off: bool

    @property
    def count(self) -> int:
        return self.ensemble.count

    def estimate(self, outcome: str, rivals: int = 1) -> Estimate:
        """With `rivals`, the interval is one of so many that hold at once."""
        if outcome in self.contender.asked:
            return self.ensemble.estimate(self.contender.asked[outcome], rivals)
        if outcome != SURVIVAL:
            mean = final_share(self.frame, outcome.lower())
            return mean if rivals == 1 else mean_among(mean, self.count, rivals)
        hits = int(self.lasting[-1])
        return proportion(hits, self.count) if rivals == 1 else proportion_among(hits, self.count, rivals)


@dataclass(frozen=True)
class Difference:
    """One scenario's outcome minus the first's."""

    contender: Contender
    outcome: str
    alone: Estimate
    jointly: Estimate  # its interval holds for every scenario at once


@dataclass(kw_only=True)
class CompareFindings(Findings):
    runs: list[Runs]
    differences: list[Difference]


def _simulate(context: Context, contender: Contender, place: int, count: int) -> Runs:
    run = contender.scenario.run
    times = run.times
    setup = contender.setup
    ensemble = empty_summary(setup, times, run.replicates)
    lasting = np.zeros(len(times), np.int64)
    progress = context.stage("Simulating", place, 1, count)
    for record in context.ensemble(contender.scenario, progress, setup=setup, stream=(place,)):
        ensemble.add(record)
        ends = np.sort(record.ends[:, PARTY])
        lasting += len(ends) - np.searchsorted(ends, times, "right")
    return Runs(contender, ensemble, ensemble.frame(), lasting, may_hide_take_off(ensemble))


def _differences(first: Runs, others: list[Runs]) -> list[Difference]:
    found = []
    for runs in others:
        for outcome in first.contender.outcomes:
            kind = first.contender.kind_of(outcome)
            if outcome in runs.contender.outcomes and runs.contender.kind_of(outcome) == kind:
                rivals = sum(outcome in other.contender.outcomes for other in others)
                alone = difference(runs.estimate(outcome), first.estimate(outcome))
                jointly = difference(runs.estimate(outcome, rivals), first.estimate(outcome, rivals))
                found.append(Difference(runs.contender, outcome, alone, jointly))
    return found


def _survival_curve(runs: Runs) -> pd.DataFrame:
    low, high = proportion_bounds(runs.lasting, runs.count)
    times = runs.contender.scenario.run.times
    return pd.DataFrame({"time": times, SURVIVAL: runs.lasting / runs.count, "low": low, "high": high})


def _outcome_curves(found: list[Runs]) -> Tables:
    """Through time: the `totals` in people, and the chance of having `reached` a condition."""
    curves: dict[str, list[pd.DataFrame]] = {}
    for runs in found:
        for name, outcome in runs.contender.asked.items():
            if outcome.condition:
                table, curve = "reached", runs.ensemble.passages.curve(outcome.condition)
            else:
                table, curve = "totals", runs.ensemble.total_frame(outcome.seat or outcome.states)
            named = stacked({runs.contender.label: stacked({name: curve}, "outcome")}, "scenario")
            curves.setdefault(table, []).append(named)
    return {table: pd.concat(parts, ignore_index=True) for table, parts in curves.items()}


def _told_in_people(found: list[Runs]) -> bool:
    """Whether sentences and figures give the states in people: some party is small, among equally many."""
    setups = [runs.contender.setup for runs in found]
    return len({setup.size for setup in setups}) == 1 and any(
        groups.is_small(setup.parameters, runs.ensemble.mean()[-1] / setup.size, setup.size)
        for setup, runs in zip(setups, found, strict=True)
    )


def _scenario_entry(runs: Runs) -> dict[str, Any]:
    contender = runs.contender
    return {
        "scenario": contender.label,
        "states": list(contender.setup.states),
        "party": contender.party,
        "can_refill": groups.can_have_people_again(contender.setup, "party") if contender.party else None,
        "kinds": {outcome: contender.kind_of(outcome) for outcome in contender.outcomes},
        "size": contender.setup.size,
        "until": contender.scenario.run.until,
        "replicates": runs.count,
        "may_hide_take_off": runs.may_hide_take_off,
    }


def compute(options: Options, context: Context) -> CompareFindings:
    found = contenders(options.vary[0] if options.vary else None, context)
    runs = [_simulate(context, contender, place, len(found)) for place, contender in enumerate(found)]
    differences = _differences(runs[0], runs[1:])
    difference_rows = [
        {"scenario": one.contender.label, "outcome": one.outcome} | one.alone.named("difference")
        for one in differences
    ]
    outcome_rows = [
        {"scenario": one.contender.label, "outcome": outcome} | one.estimate(outcome).named("mean")
        for one in runs
        for outcome in one.contender.outcomes
    ]
    tables = {
        "differences": pd.DataFrame(difference_rows),
        "settings": settings_table(found),
        "outcomes": pd.DataFrame(outcome_rows),
        "ensemble": stacked({one.contender.label: one.frame for one in runs}, "scenario"),
    }
    if curves := {one.contender.label: _survival_curve(one) for one in runs if one.contender.party}:
        tables[SURVIVAL] = stacked(curves, "scenario")
    tables |= _outcome_curves(runs)
    summary = {
        "differences": difference_rows,
        "outcomes": outcome_rows,
        "scenarios": [_scenario_entry(one) for one in runs],
        "told_in_people": _told_in_people(runs),
        "settings": tables["settings"].to_dict("records"),
    }
    return CompareFindings(
        summary=summary,
        tables=tables,
        parameters=found[0].scenario.parameters if options.vary else None,
        runs=runs,
        differences=differences,
    )
