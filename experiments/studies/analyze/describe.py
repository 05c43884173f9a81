"""The sentences of `analyze`."""

import math

from abm.limit import ode_omits
from abm.population.setup import SimulationSetup
from experiments.analysis.outlook import Outlook
from experiments.framework.context import Context
from experiments.report import groups, words
from experiments.report.procedures import Account, Procedure
from experiments.studies.analyze import people, places
from experiments.studies.analyze.compute import AnalyzeFindings
from experiments.studies.analyze.equilibria import equilibrium_words, invasion_words, searched_finding
from ode.equilibrium.thresholds import Thresholds
from ode.model.parameters import Parameters
from ode.model.structure import required_founder_state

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


def _papers_finding(region: str | None, outlook: Outlook) -> str:
    finding = f"In the mean field {outlook.value}"
    if region == "III" and outlook is Outlook.ANY_CORE_WITH_VOTERS:
        return f"{finding}. Once there are voters, this is the paper's region III."
    return f"{finding} (region {region})." if region else f"{finding}."


def _destination_lines(found: AnalyzeFindings, parameters: Parameters) -> list[str]:
    if end := found.destination:
        which = f"the {end.kind} equilibrium," if found.outlook else "the equilibrium"
        shares = groups.make_up(parameters, end.shares[1:])
        return [f"From this scenario's start it settles at {which} with {shares}."]
    return ["From this scenario's start it was not seen to settle at any equilibrium."]


def _core_lines(found: AnalyzeFindings, setup: SimulationSetup) -> list[str]:
    core = found.summary["critical_core"]
    if found.no_core:
        return [f"The critical core is left out: {found.no_core}."]
    if found.summary["continuum"] or (found.outlook and not core):
        return []
    state = required_founder_state(setup.parameters)
    beside = "With these starting voters" if found.outlook else "Beside the other states as they start,"
    if core:
        people = groups.amount(setup.parameters, state, f"{found.summary['critical_core_people']:,}")
        return [
            f"{beside} the critical core is {people}, the fewest who reach the threshold of"
            f" {words.share(core)} of the people; the scenario has {setup.founders:,}."
        ]
    founders = groups.people_in(setup.parameters, [state])
    if core is None:
        return [f"{beside} no core of {founders} that was tried keeps the party alive."]
    return [f"{beside} even a tiny core of {founders} keeps the party alive."]


def describe(
    found: AnalyzeFindings | places.PlaceFindings | people.PeopleFindings, context: Context
) -> list[str]:
    if isinstance(found, people.PeopleFindings):
        return people.describe(found, context)
    if isinstance(found, places.PlaceFindings):
        return places.describe(found, context)
    setup = context.setup()
    parameters = setup.parameters
    if found.outlook:
        finding = _papers_finding(found.thresholds.region, found.outlook)
        lines = _meanings(found.thresholds, len(parameters.classes) > 1)
    else:
        finding = searched_finding(found.summary)
        lines = [
            equilibrium_words(parameters, point, row, invasion)
            for point, row, invasion in zip(
                found.resting, found.summary["equilibria"], found.invasions, strict=True
            )
        ]
    if found.summary["continuum"] and not found.outlook and found.first_invasion:
        invasion = invasion_words(found.first_invasion)
        lines.append(f"With everyone in {setup.states[0]}, the party's invasion number is {invasion}.")
    if omitted := ode_omits(setup):
        finding += f" The mean field leaves out {omitted}; `run` simulates the scenario as it is."
    lines += [*_destination_lines(found, parameters), *_core_lines(found, setup)]
    if not found.outlook:
        lines.append("R1 to R3 and the regions are left out: they belong to the paper's model alone.")
    return [finding, *lines]


def procedure(study: Account) -> Procedure:
    if "places" in study.summary:
        return places.PROCEDURE
    if study.summary["from_search"]:
        return Procedure(
            ["We searched numerically for the equilibria of the mean-field ODEs; a search can miss some."],
            has_people=False,
        )
    return Procedure(["We computed the thresholds and equilibria of the mean-field ODEs."], has_people=False)
