"""The sentences of `bifurcation`."""

from experiments.analysis.theories import ode_omits
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.report import groups, words
from ode.model.states import columns
from ode.model.structure import is_papers

_MEANINGS = {
    "fold": "two equilibria meet and vanish, so the outcome can jump",
    "transcritical": "two branches cross",
    "hopf": "an equilibrium changes stability through oscillation",
    "border": "an equilibrium appears or vanishes abruptly, as at the step of a threshold",
}


def describe(found: Findings, context: Context) -> list[str]:
    setup = context.setup()
    key = found.summary["key"]
    low, high = found.summary["range"]
    points = found.summary["points"]
    places = ", ".join(f"{point['value']:.6g}" for point in points)
    verdict = f"change in number or stability at {places}" if points else "keep their number and stability"
    lines = [f"As {key} goes from {low:g} to {high:g}, the equilibria {verdict}."]
    for point in points:
        shares = groups.make_up(setup.parameters, [point[name] for name in columns(setup.states)[1:]])
        kind = point["kind"]
        lines.append(f"At {point['value']:.7g}, near {shares}, a {kind} point: {_MEANINGS[kind]}.")
    if not is_papers(setup.parameters):
        lines.append(
            "The equilibria come from a search at each value, so branches and points may be missing."
        )
    if "agents" in found.tables and found.tables["agents"].transient.any():
        unfinished = found.tables["agents"].query("transient").value.unique()
        listing = ", ".join(f"{value:.6g}" for value in unfinished)
        lines.append(
            f"At {key} = {listing} the runs are not shown to have settled after"
            f" {words.span(context.scenario.run.until, setup)}. Compare them with those at a later run.until."
        )
    if omitted := ode_omits(setup):
        lines.append(f"The branches are the ODE's, which leaves out {omitted}.")
    return lines
