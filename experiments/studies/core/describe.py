"""The sentences of `core`."""

from typing import Any

import numpy as np
import pandas as pd

from abm.limit import ode_omits
from experiments.analysis.exact import ONE_GRAPH
from experiments.analysis.statistics import Estimate
from experiments.analysis.theories import LABELS, only_founders_differ
from experiments.framework.context import Context
from experiments.report import groups, words
from experiments.report.procedures import CHANCES, EXACT, Account, Procedure
from experiments.scenario.settings import Settings
from experiments.studies.core import curve
from experiments.studies.core.compute import CoreFindings
from experiments.studies.core.search import PLACEMENTS, screening_runs
from ode.meanfield.basins import core_in_people
from ode.model.states import columns
from ode.model.structure import main_state, required_founder_state


def _core_and_chance(found: CoreFindings, row: pd.Series) -> tuple[str, str]:
    founders = groups.founders(found.setup.parameters, int(row.members))
    if found.summary["exact"]:
        return founders, words.percent(row.survival)
    return founders, words.with_interval(Estimate(row.survival, row.low, row.high))


def _none_words(found: CoreFindings, rows: pd.DataFrame) -> str:
    founders, chance = _core_and_chance(found, rows.loc[rows.survival.idxmax()])
    if found.summary["exact"]:
        return f"no core is enough: the best, {founders}, gives {chance}"
    # Only on a rising curve do the cores that were tried speak for those between them.
    ruled_out = rows.high.max() < found.summary["survival"] and not curve.falls(rows, found.runs)
    verdict = "no core is enough" if ruled_out else "no core was shown to be enough"
    return f"{verdict}: the best tried, {founders}, gives {chance}"


def _window_words(found: CoreFindings, answer: dict[str, Any]) -> str:
    most = groups.founders(found.setup.parameters, answer["up_to"], "founding")
    window = most if answer["members"] == answer["up_to"] else f"{answer['members']:,} to {most}"
    if found.summary["exact"]:
        return f"it takes {window}, and more do worse"
    if answer["high"] is None or answer["up_to_low"] is None:
        doubt = (
            f"95% intervals rule out fewer than {answer['low']:,} and more than {answer['up_to_high']:,};"
            " more run.replicates are needed to be sure of any core"
        )
    else:
        doubt = (
            f"by 95% intervals the fewest is from {answer['low']:,} to {answer['high']:,}, and the most from"
            f" {answer['up_to_low']:,} to {answer['up_to_high']:,}"
        )
    return f"it takes about {window}, and more do worse ({doubt})"


def _answer_words(found: CoreFindings, answer: dict[str, Any], rows: pd.DataFrame) -> str:
    if answer["members"] is None:
        return _none_words(found, rows)
    if answer["up_to"] is not None:
        return _window_words(found, answer)
    if answer["members"] == 0:
        _, chance = _core_and_chance(found, rows.iloc[0])
        state = found.setup.states[required_founder_state(found.setup.parameters)]
        verb = "is" if answer["high"] == 0 else "seems"
        return (
            f"the scenario's own start, {groups.other_starters(found.setup)}, {verb} enough with nobody added"
            f" in {state}: it gives {chance}"
        )
    needed = groups.founders(found.setup.parameters, answer["members"], "founding")
    if found.summary["exact"]:
        return f"it takes {needed}"
    if answer["low"] == answer["high"]:
        return f"it takes {needed} (the 95% intervals rule out any other number)"
    if answer["high"] is None:
        return (
            f"it takes about {needed} (at least {answer['low']:,}; more run.replicates are needed to be sure"
            " of any core)"
        )
    return f"it takes about {needed} (from {answer['low']:,} to {answer['high']:,}, by 95% intervals)"


def _shape_words(found: CoreFindings, answer: dict[str, Any], rows: pd.DataFrame) -> list[str]:
    """What the answer leaves unsaid of a curve that does not only rise."""
    wanted = found.summary["survival"]
    said = []
    if (gap := curve.gap(rows, wanted, found.runs)) is not None:
        founders, chance = _core_and_chance(found, gap)
        said.append(f"not every larger core is enough: with {founders} the chance is {chance}")
    last = rows.iloc[-1]
    founders, chance = _core_and_chance(found, last)
    if curve.ends_lower(rows, found.runs):
        if words.percent(last.survival) != words.percent(rows.survival.max()):
            said.append(f"the chance falls again, to {chance} with {founders}")
    elif found.runs and answer["up_to"] is None and last.high < wanted <= rows.survival.max():
        said.append(
            f"too many may fail as well: with {founders} the chance is {chance}, and more run.replicates"
            " would tell"
        )
    return said


def _shape_lines(found: CoreFindings, placement: str, rows: pd.DataFrame) -> list[str]:
    said = _shape_words(found, found.summary["placements"][placement], rows)
    if found.setup.network:
        return [f"With founders {PLACEMENTS[placement]}, {one}." for one in said]
    return [f"{words.capitalised(one)}." for one in said]


def _screening_lines(found: CoreFindings) -> list[str]:
    if found.runs is None:
        return []
    lines = []
    if any(found.screened.values()):
        runs = words.plural(screening_runs(found.runs), "run")
        largest = max(members for cores in found.screened.values() for members in cores)
        lines.append(f"Some larger cores, up to {largest:,}, had {runs} each, in which they did not fail.")
    for placement, rows in found.tables["core"].groupby("placement", sort=False):
        reach = max([*rows.members, *found.screened[str(placement)]])
        if reach < found.largest[str(placement)]:
            where = f" {PLACEMENTS[str(placement)]}" if found.setup.network else ""
            lines.append(f"No core of over {reach:,}{where} was tried.")
    return lines


def _threshold_words(theory: str, share: float | None, found: CoreFindings) -> str:
    setup = found.setup
    if share == 0 and found.summary["up_to"] is not None:
        return f"In the {theory} even the smallest core survives in the long run."
    if not share:
        return f"In the {theory} {'no' if share is None else 'any'} core survives in the long run."
    fewest = f"{core_in_people(share, setup.size):,}"
    people = groups.amount(setup.parameters, required_founder_state(setup.parameters), fewest)
    return f"In the {theory} the threshold is sharp, at {words.share(share)} of the people: {people}."


def _theory_lines(found: CoreFindings) -> list[str]:
    setup = found.setup
    omitted = ode_omits(setup)
    lines = []
    if found.no_threshold:
        starters = groups.other_starters(setup)
        beside = f" beside the scenario's {starters}" if starters else ""
        lines.append(f"The ODE's threshold{beside} is left out: {found.no_threshold}.")
    else:
        if only_founders_differ(setup):
            lines.append(
                _threshold_words(LABELS["founders"], found.summary["founders_mean_field_share"], found)
            )
        name = f"ODE, which leaves out {omitted}," if omitted else "ODE"
        lines.append(_threshold_words(name, found.summary["mean_field_share"], found))
    if found.theory and "pair" in found.theory.paths:
        state = main_state(setup.parameters)
        ends = {
            name: words.share(path[columns(setup.states)[state]].iloc[-1])
            for name, path in found.theory.paths.items()
        }
        founders = groups.founders(setup.parameters, found.summary["members"], "founding")
        lines.append(
            f"From {founders} the pair approximation, which follows the graph, has"
            f" {groups.amount(setup.parameters, state, ends['pair'])} at the end, and the ODE"
            f" {ends['mean_field']}."
        )
    elif found.theory:
        lines += found.theory.left_out
    return lines


def _method_lines(found: CoreFindings, scenario: Settings) -> list[str]:
    if found.not_exact:
        runs = words.plural(scenario.run.replicates, "run")
        lines = [f"Each core tried had {runs}, since {found.not_exact}.", *_screening_lines(found)]
    else:
        lines = ["The chances are exact, from the master equation."]
        if found.setup.graph_family:
            lines.append(ONE_GRAPH)
    founders = required_founder_state(found.setup.parameters)
    ahead = [state for state in np.flatnonzero(found.setup.start).tolist() if state > founders]
    if ahead and "hubs" in found.summary["placements"]:
        people = groups.people_in(found.setup.parameters, ahead)
        lines.append(f"The starting {people} are placed before the founders, and so take the best hubs.")
    if found.setup.network and any(map(len, found.setup.named)):
        lines.append("Hubs and clusters are left out: some people are placed by name.")
    elif found.setup.network and "cluster" not in found.summary["placements"]:
        lines.append(
            "Clustered founders are left out: no component can hold them beside the others who are placed."
        )
    return lines


def describe(found: CoreFindings, context: Context) -> list[str]:
    setup = found.setup
    wanted = found.summary["survival"]
    said = {}
    shapes = []
    for placement, rows in found.tables["core"].groupby("placement", sort=False):
        said[placement] = _answer_words(found, found.summary["placements"][placement], rows)
        shapes += _shape_lines(found, str(placement), rows)
    where = f"with founders {PLACEMENTS[setup.placement]}, " if setup.network else ""
    finding = (
        f"To last {words.span(context.scenario.run.until, setup)} with a chance of {words.percent(wanted)}"
        f" among {words.people(setup)}, {where}{said.pop(setup.placement)}."
    )
    others = [f"With founders {PLACEMENTS[placement]}, {answer}." for placement, answer in said.items()]
    others += shapes
    others += groups.founders_note(setup)
    others += groups.refill_note(setup, "party")
    return [finding, *others, *_theory_lines(found), *_method_lines(found, context.scenario)]


def procedure(study: Account) -> Procedure:
    wanted = words.share(study.summary["survival"])
    said = [
        f"We sought the fewest founders whose party lasts {study.span} with a chance of at least {wanted}."
    ]
    if study.summary["exact"]:
        return Procedure([*said, f"Each chance was computed {EXACT}."], chooses_founders=True)
    return Procedure(
        [
            *said,
            f"We searched by doubling and bisection, with {study.runs} for each number tried.",
            CHANCES,
        ],
        chooses_founders=True,
    )
