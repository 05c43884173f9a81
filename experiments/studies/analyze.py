"""Which thresholds, region and equilibria, and what do they mean for this party?"""

import dataclasses
import math
from typing import Unpack

import numpy as np
import pandas as pd

from experiments.analysis.theories import mean_field_of, ode_omits
from experiments.framework.result import Result
from experiments.framework.study import How, Study
from experiments.report import plots, style, words
from experiments.scenario.settings import Scenario
from ode.equilibrium.closed_form import NotIsolatedError
from ode.equilibrium.equilibria import Equilibrium, Thresholds, equilibria, thresholds
from ode.meanfield.basins import critical_core, horizon, settling
from ode.model.parameters import Parameters

COLUMNS = ["kind", "s", "v", "m", "stable"]
FEW_VOTERS = 1e-9


def resting_points(parameters: Parameters) -> tuple[list[Equilibrium], str]:
    """The equilibria, and the party's outlook as the start of a sentence."""
    try:
        resting = equilibria(parameters)
    except NotIsolatedError as error:
        return [], str(error)
    return resting, _outlook(parameters, resting)


def _outlook(parameters: Parameters, resting: list[Equilibrium]) -> str:
    stable = {point.kind for point in resting if point.stable}
    if not any(point.kind == "survival" for point in resting):
        lasting = ", though some people can go on voting for it" if "member-free" in stable else ""
        return f"the party dies out from any start{lasting}"
    alone = critical_core(parameters)
    if alone == 0:
        return "the party survives from any start that has members"
    if alone is not None:
        return "the party survives only if it starts with a large enough core of members"
    if critical_core(parameters, voter_share=FEW_VOTERS) == 0:
        return "the party needs some voters as well as members at the start; then any core survives"
    return "no core of members survives unless it starts with voters too"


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


_CORE_MEANINGS = {
    "I": "no core can sustain itself here",
    "II": "no core can sustain itself here",
    "III": "it does not matter here, since even a small core grows among settled voters",
    "IV": "members win over enough voters themselves to sustain a large core",
    "V": "members win over enough voters themselves to sustain a large core",
}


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
    elif found.R1 is not None and found.R1 > 1:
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


def analyze(scenario: Scenario, **how: Unpack[How]) -> Result:
    """The thresholds, region, equilibria and phase plane of the scenario's mean field."""
    with Study("analyze", scenario, how) as study:
        study.options()
        study.refuse_changes()
        study.begin()
        setup = study.setup()
        parameters, found = setup.parameters, thresholds(setup.parameters)
        resting, outlook = resting_points(parameters)
        finding = f"In the mean field {outlook}."
        if found.region == "III" and critical_core(parameters) is None:
            finding += " Once there are voters, this is the paper's region III."
        elif found.region:
            finding = f"In the mean field {outlook} (region {found.region})."
        details = _meanings(found, len(parameters.classes) > 1)
        core, followed = None, horizon(parameters)
        if resting:
            core = critical_core(parameters, voter_share=setup.voters / setup.size)
            end, followed = settling(parameters, setup.start_shares(), resting)
            if end is None:
                details.append("From this scenario's start it was not seen to settle at any equilibrium.")
            else:
                details.append(
                    f"From this scenario's start it settles at the {end.kind} equilibrium, with "
                    f"{words.percent(end.v)} voters and {words.percent(end.m)} members."
                )
        if core:
            details.append(
                f"With these starting voters the critical core is {words.percent(core)} of the people, or "
                f"{words.figure(core * setup.size)} members; the scenario has {setup.members:,}."
            )
        if omitted := ode_omits(setup):
            finding += f" The mean field leaves out {omitted}; `run` simulates the scenario as it is."
        figure, [panel] = style.canvas(size=(7.5, 6.5))
        plots.phase_plane(panel, parameters, resting)
        path = mean_field_of(setup, np.append(0, np.geomspace(1e-10 * horizon(parameters), followed, 2000)))
        plots.route(panel, path.v, path.m, "This scenario")
        style.legend(figure, 3)
        caption = (
            "The phase plane. Thin lines are trajectories, coloured by the kind of equilibrium that they"
            " reach."
        )
        if len(parameters.classes) > 1:
            caption += " With several classes this is a projection, so lines can cross."
        rows = [{name: getattr(point, name) for name in COLUMNS} for point in resting]
        summary = dataclasses.asdict(found) | {"equilibria": rows, "critical_core": core}
        tables = {"equilibria": pd.DataFrame(rows, columns=COLUMNS)}
        return study.result(finding, details, summary, tables, {"phase_plane": (figure, caption)})
