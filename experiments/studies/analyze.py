"""Which thresholds, region and equilibria, and what do they mean for this party?"""

import dataclasses
from typing import Unpack

import numpy as np
import pandas as pd

from experiments.report import plots, style, words
from experiments.result import Result
from experiments.scenario import Scenario
from experiments.study import How, Study
from experiments.theories import mean_field_of
from ode.balance import NotIsolatedError
from ode.basins import critical_core, destination, horizon
from ode.parameters import Parameters
from ode.steady import Equilibrium, Thresholds, equilibria, thresholds

COLUMNS = ["kind", "s", "v", "m", "stable"]


def resting_points(parameters: Parameters) -> tuple[list[Equilibrium], str]:
    """The equilibria, and the party's outlook as the start of a sentence."""
    try:
        resting = equilibria(parameters)
    except NotIsolatedError as error:
        return [], str(error)
    stable = {point.kind for point in resting if point.stable}
    if "survival" not in stable and not any(point.kind == "survival" for point in resting):
        lasting = ", though some people go on voting for it" if "member-free" in stable else ""
        return resting, f"the party dies out from any start{lasting}"
    if critical_core(parameters) == 0:
        return resting, "the party survives from any start that has members"
    return resting, "the party survives only if it starts with a large enough core of members"


def _meanings(found: Thresholds, several: bool) -> list[str]:
    mark, lines = "'" * several, []
    if found.R1 is not None:
        meaning = (
            "win over more people than they lose, so voting spreads"
            if found.R1 > 1
            else "cannot replace themselves, so voting fades"
        )
        lines.append(f"R1{mark} = {words.figure(found.R1)}: a few voters {meaning} without members.")
    if found.R2 is None:
        lines.append(f"R2{mark} is undefined: it needs a pool of voters that lasts without members.")
    else:
        meaning = (
            "more than replaces themselves, so a few members grow"
            if found.R2 > 1
            else "does not replace themselves, so a few members dwindle"
        )
        lines.append(
            f"R2{mark} = {words.figure(found.R2)}: recruiting from those voters, a member {meaning}."
        )
    if several:
        lines.append("R3 and the five regions are defined for one class only.")
    elif found.R3 is None:
        lines.append("R3 is undefined for these rates.")
    else:
        meaning = {
            "III": "it does not matter here, since even a small core grows",
            "IV": "members win over enough voters themselves to sustain a large core",
            "V": "members win over enough voters themselves to sustain a large core",
        }.get(str(found.region), "even a large core cannot win over enough voters to replace itself")
        lines.append(f"R3 = {words.figure(found.R3)}" + (f": {meaning}." if found.region else "."))
    return lines


def analyze(scenario: Scenario, **how: Unpack[How]) -> Result:
    """The thresholds, region, equilibria and phase plane of the scenario's mean field."""
    with Study("analyze", scenario, how) as study:
        study.options()
        study.refuse_changes()
        study.begin()
        world = study.world()
        parameters, found = world.parameters, thresholds(world.parameters)
        resting, outlook = resting_points(parameters)
        finding = f"In the mean field {outlook}" + (f" (region {found.region})." if found.region else ".")
        details, core = _meanings(found, len(parameters.classes) > 1), None
        if resting:
            core = critical_core(parameters, voter_share=world.voters / world.size)
            end = destination(parameters, world.start_shares(), resting)
            details.append(
                f"From this scenario's start it settles at the {end.kind} equilibrium, with "
                f"{words.percent(end.v)} voters and {words.percent(end.m)} members."
            )
        if core:
            details.append(
                f"With these starting voters the critical core is {words.percent(core)} of the people, or "
                f"{words.figure(core * world.size)} members; the scenario has {world.members:,}."
            )
        if not world.countable:
            details.append(
                "All this assumes well-mixed people of equal influence; `run` simulates the scenario as"
                " it is."
            )
        figure, [panel] = style.canvas(size=(7.5, 6.5))
        plots.phase_plane(panel, parameters, resting)
        path = mean_field_of(world, np.append(0, np.geomspace(1e-10, 1, 600) * horizon(parameters)))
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
