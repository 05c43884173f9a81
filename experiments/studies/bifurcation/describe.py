"""The sentences of `bifurcation`."""

from typing import Any

from abm.limit import ode_omits
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.report import groups, meanings, words
from experiments.report.procedures import Account, Procedure
from ode.model.parameters import Parameters
from ode.model.states import columns
from ode.model.structure import has_threshold, is_papers

_MEANINGS = {
    "fold": "two equilibria meet and vanish, so the outcome can jump",
    "transcritical": "two branches cross",
    "pitchfork": "one equilibrium changes stability as branches split off on either side of it",
    "hopf": "an equilibrium changes stability through oscillation",
    "border": "an equilibrium appears or vanishes abruptly, as at the step of a threshold",
}


def _point_words(parameters: Parameters, point: dict[str, Any]) -> str:
    def place(shares: dict[str, Any]) -> str:
        return groups.make_up(parameters, [shares[name] for name in columns(parameters.states)[1:]])

    at = f"At {point['value']:.7g}"
    kind = point["kind"]
    if kind != "line":
        return f"{at}, near {place(point)}, a {kind} point: {_MEANINGS[kind]}."
    ends = " and through ".join(place(end) for end in point["line_ends"])
    if len(parameters.states) == 2 and len(parameters.classes) == 1 and not has_threshold(parameters):
        # One analytic equation that vanishes on a stretch vanishes everywhere.
        return f"{at}, a line of equilibria: every share is one, so the mean field stays as it starts."
    return (
        f"{at}, a line of equilibria, through {ends}: where the mean field ends depends on where it starts."
    )


def describe(found: Findings, context: Context) -> list[str]:
    setup = context.setup()
    key = meanings.key_words(found.summary["key"], setup.parameters)
    low, high = found.summary["range"]
    points = found.summary["points"]
    places = ", ".join(f"{value:.6g}" for value in sorted({point["value"] for point in points}))
    verdict = f"change in number or stability at {places}" if points else "keep their number and stability"
    lines = [f"As {key} goes from {low:g} to {high:g}, the equilibria {verdict}."]
    lines += [_point_words(setup.parameters, point) for point in points]
    if not is_papers(setup.parameters):
        lines.append(
            "The equilibria come from a search at each value, so branches and points may be missing."
        )
    if "agents" in found.tables and found.tables["agents"].transient.any():
        unfinished = found.tables["agents"].query("transient").value.unique()
        listing = ", ".join(f"{value:.6g}" for value in unfinished)
        lines.append(
            f"Where {key} is {listing}, the runs are not shown to have settled after"
            f" {words.span(context.scenario.run.until, setup)}. Compare them with those at a later run.until."
        )
    if omitted := ode_omits(setup):
        lines.append(f"The branches are the ODE's, which leaves out {omitted}.")
    return lines


def procedure(study: Account) -> Procedure:
    low, high = study.summary["range"]
    said = [f"We followed the equilibria of the mean-field ODEs over its range, {low:g} to {high:g}."]
    if study.options.agents:
        said.append(f"At each of {study.options.agents:,} evenly spaced values we made {study.runs}.")
    return Procedure(said, has_people=study.simulated)
