"""`analyze` for people who differ: the equilibria over their attributes and their times in a state."""

import dataclasses
import math
from dataclasses import dataclass

import pandas as pd

from abm.limit import ode_of, ode_omits
from abm.population.setup import SimulationSetup
from experiments.framework.context import Context
from experiments.framework.findings import Findings, Summary
from experiments.report import groups, words
from experiments.studies.analyze.equilibria import equilibrium_words, searched_finding
from ode._support.checks import InputError
from ode.equilibrium.equilibria import resting_points
from ode.equilibrium.points import Invasion, NotIsolatedError
from ode.equilibrium.thresholds import Thresholds
from ode.meanfield.people.equilibria import Rest, resting_people
from ode.meanfield.people.solve import ACCURACY
from ode.model.states import columns


@dataclass(kw_only=True)
class PeopleFindings(Findings):
    resting: list[Rest]
    rough: list[Rest]  # the same, among fewer kinds of people
    left_out: list[str]


def _is_a_continuum(setup: SimulationSetup) -> bool:
    """That hangs on which changes there are, so it is asked of the mean rates."""
    try:
        resting_points(setup.parameters, setup.start_shares())
    except NotIsolatedError:
        return True
    return False


def _row(setup: SimulationSetup, rest: Rest) -> Summary:
    shares = rest.point.shares.tolist()
    return {
        "kind": rest.point.kind,
        **dict(zip(columns(setup.states), shares, strict=True)),
        "stable": rest.stability.attracts,
        "invasion": rest.invasion,
        "rivals": {},
        "stability": rest.stability.value,
        "shares": dict(zip(setup.states, shares, strict=True)),
    }


def compute(context: Context) -> PeopleFindings:
    setup = context.setup()
    try:
        found = resting_people(setup.parameters, setup.attributes, setup.start_by_kind)
    except InputError as error:
        raise InputError(
            f"`analyze` cannot find these equilibria: {error}; `run` gives the mean field"
        ) from None
    rough = found
    if setup.attributes:
        rough = resting_people(setup.parameters, setup.attributes, setup.start_by_kind, roughly=True)
    at_first = [rest.invasion for rest in found if not rest.point.shares[1:].any()]
    is_a_continuum = _is_a_continuum(setup)
    resting = [] if is_a_continuum else found
    rows = [_row(setup, rest) for rest in resting]
    of_alike = [
        *(one.name for one in dataclasses.fields(Thresholds)),
        "critical_core",
        "critical_core_people",
    ]
    summary: Summary = dict.fromkeys(of_alike) | {
        "equilibria": rows,
        "from_search": True,
        "continuum": is_a_continuum,
        "invasion": next(iter(at_first), None),
        "rough_invasion": next((rest.invasion for rest in rough if not rest.point.shares[1:].any()), None),
    }
    theory = ode_of(setup, context.scenario.run.times)
    table = pd.DataFrame(rows, columns=["kind", *columns(setup.states), "stable", "invasion", "stability"])
    tables = {"equilibria": table.astype({"invasion": float}), "mean_field": theory.paths["mean_field"]}
    return PeopleFindings(
        summary=summary,
        tables=tables,
        resting=resting,
        rough=[] if is_a_continuum else rough,
        left_out=theory.left_out,
    )


def _doubt(found: PeopleFindings) -> str:
    """Empty if fewer kinds of people give the same."""
    changes = []
    invasion, rough = found.summary["invasion"], found.summary["rough_invasion"]
    if invasion is not None and rough is not None and not math.isclose(invasion, rough, rel_tol=1e-3):
        changes.append(f"the invasion number is {words.figure(rough, 4)}, not {words.figure(invasion, 4)}")
    if len(found.resting) != len(found.rough):
        changes.append(f"the number of equilibria is {len(found.rough)}")
    else:
        gaps = [
            abs(a.point.shares - b.point.shares).max()
            for a, b in zip(found.resting, found.rough, strict=True)
        ]
        if max(gaps, default=0) > ACCURACY:
            changes.append(f"a share moves by {max(gaps):.1g}")
    if not changes:
        return ""
    return (
        " These figures are not settled. With the attributes taken more coarsely, and without their rarest"
        f" values, {' and '.join(changes)}. The true ones may lie further off, as where some people hardly"
        " ever leave."
    )


def describe(found: PeopleFindings, context: Context) -> list[str]:
    setup = context.setup()
    finding = searched_finding(found.summary) + _doubt(found)
    if omitted := ode_omits(setup):
        finding += f" The mean field leaves out {omitted}; `run` simulates the scenario as it is."
    lines = [
        equilibrium_words(
            setup.parameters,
            rest.point,
            row,
            None if rest.invasion is None else Invasion(rest.invasion, False),
        )
        for rest, row in zip(found.resting, found.summary["equilibria"], strict=True)
    ]
    if found.summary["continuum"] and (invasion := found.summary["invasion"]) is not None:
        lines.append(
            f"With everyone in {setup.states[0]}, the party's invasion number is {words.figure(invasion)}."
        )
    end = found.tables["mean_field"].iloc[-1]
    if end.notna().all():
        shares = groups.make_up(setup.parameters, end[columns(setup.states)[1:]])
        lines.append(f"From this scenario's start, after {words.span(end.time, setup)} it has {shares}.")
    left_out = (
        "R1 to R3, the critical core and rivals' invasion numbers are left out, since people differ here."
    )
    return [finding, *lines, *found.left_out, left_out]
