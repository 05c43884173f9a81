"""The sentences of `analyze`."""

import math

from abm.population.setup import SimulationSetup
from experiments.analysis.outlook import Outlook
from experiments.analysis.theories import ode_omits
from experiments.framework.context import Context
from experiments.report import words
from experiments.studies.analyze.compute import AnalyzeFindings
from ode.equilibrium.equilibria import Thresholds

_CORE_MEANINGS = {
    "I": "no core can sustain itself here",
    "II": "no core can sustain itself here",
    "III": "it does not matter here, since even a small core grows among settled voters",
    "IV": "members win over enough voters themselves to sustain a large core",
    "V": "members win over enough voters themselves to sustain a large core",
}


def _voter_meaning(r1: float) -> str:
    if math.isclose(r1, 1, rel_tol=1e-12):
        return "a few voters just replace themselves without members"
    if r1 > 1:
        return "a few voters win over more people than they lose, so voting spreads without members"
    return "a few voters cannot replace themselves, so voting fades without members"


def _member_meaning(r2: float) -> str:
    if math.isclose(r2, 1, rel_tol=1e-12):
        return "a member just replaces themselves"
    if r2 > 1:
        return "a member more than replaces themselves, so a few members grow"
    return "a member does not replace themselves, so a few members dwindle"


def _meanings(found: Thresholds, several: bool) -> list[str]:
    mark = "'" if several else ""
    lines = []
    if found.R1 is None:
        lines.append(f"R1{mark} is undefined for these rates.")
    else:
        lines.append(f"R1{mark} = {words.figure(found.R1)}: {_voter_meaning(found.R1)}.")
    if found.R2 is not None:
        meaning = _member_meaning(found.R2)
        lines.append(f"R2{mark} = {words.figure(found.R2)}: recruiting from those voters, {meaning}.")
    elif found.R1 is not None and found.R1 > 1 + 1e-12:
        lines.append(f"R2{mark} is undefined for these rates.")
    else:
        lines.append(f"R2{mark} is undefined: it needs R1{mark} above 1.")
    if several:
        lines.append("R3 and the five regions are defined for one class only.")
    elif found.R3 is None:
        lines.append("R3 is undefined for these rates.")
    elif found.region is None:
        lines.append(f"R3 = {words.figure(found.R3)}.")
    else:
        lines.append(f"R3 = {words.figure(found.R3)}: {_CORE_MEANINGS[found.region]}.")
    return lines


def _finding(found: AnalyzeFindings, setup: SimulationSetup) -> str:
    region = found.thresholds.region
    finding = f"In the mean field {found.outlook.value}"
    if region == "III" and found.outlook is Outlook.ANY_CORE_WITH_VOTERS:
        finding += ". Once there are voters, this is the paper's region III."
    else:
        finding += f" (region {region})." if region else "."
    if omitted := ode_omits(setup):
        finding += f" The mean field leaves out {omitted}; `run` simulates the scenario as it is."
    return finding


def describe(found: AnalyzeFindings, context: Context) -> list[str]:
    setup = context.setup()
    lines = [_finding(found, setup), *_meanings(found.thresholds, len(setup.parameters.classes) > 1)]
    if end := found.destination:
        lines.append(
            f"From this scenario's start it settles at the {end.kind} equilibrium, with "
            f"{words.percent(end.v)} voters and {words.percent(end.m)} members."
        )
    elif found.outlook is not Outlook.CONTINUUM:
        lines.append("From this scenario's start it was not seen to settle at any equilibrium.")
    if core := found.summary["critical_core"]:
        lines.append(
            f"With these starting voters the critical core is {words.percent(core)} of the people, or "
            f"{words.figure(core * setup.size)} members; the scenario has {setup.members:,}."
        )
    return lines
