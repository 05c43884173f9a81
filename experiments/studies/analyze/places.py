"""`analyze` among places: the invasion numbers of the whole, and the chance of taking hold from each."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.limit import ode_of, ode_omits
from abm.population.setup import SimulationSetup
from experiments.analysis import taking_hold
from experiments.analysis.places import shares_by_place
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Findings, Summary, Tables
from experiments.report import groups, style, words
from experiments.report.maps.figures import Layer, caption, maps
from experiments.report.maps.scales import Scale
from experiments.report.procedures import Procedure
from ode._support.checks import InputError
from ode.equilibrium.thresholds import Thresholds
from ode.master.places.branching import LocalLines, invasion_among
from ode.model.schedule import schedule
from ode.model.states import columns
from ode.model.structure import compartments_of, first_state_is_inert, founder_state, main_states, states_of
from ode.model.table import local_tables

PROCEDURE = Procedure(
    [
        "An invasion number is the spectral radius of the next-generation matrix over all places. The chance"
        " of taking hold is that of a branching process with a type for each place, state and class."
    ]
)


@dataclass(kw_only=True)
class PlaceFindings(Findings):
    lines: dict[str, LocalLines]
    left_out: list[str]


def _founder(setup: SimulationSetup, lines: dict[str, LocalLines]) -> int:
    """The founders' state. Without a party it is that of the movement from which it best takes hold."""
    if (state := founder_state(setup.parameters)) is not None:
        return state
    chances = lines["movement"].lasting.sum(axis=0) if lines else setup.start
    return max(states_of(setup.parameters, "movement"), key=lambda state: chances[state])


def _first_invasion(setup: SimulationSetup) -> float | None:
    """The party's, with everyone in the first state, if they stay there."""
    parameters, places = setup.parameters, setup.places
    assert places is not None
    if not states_of(parameters, "party") or not first_state_is_inert(schedule(parameters)):
        return None
    tables = local_tables(parameters, places)
    background = np.kron(np.eye(len(setup.states))[0], tables.shares[tables.kind])
    try:
        return invasion_among(
            parameters, places, background, compartments_of(parameters, main_states(parameters))
        )
    except InputError:
        return None


def _chances(setup: SimulationSetup, lines: dict[str, LocalLines]) -> pd.DataFrame:
    """For one founder in the place, and for as many as the scenario has, if they would be few there."""
    assert setup.places is not None
    state = _founder(setup, lines)
    count = setup.start[state]
    table = pd.DataFrame({"place": list(setup.places.names), "size": setup.places.sizes})
    for kind, own in lines.items():
        table[kind] = own.lasting[:, state]
        together = 1 - (1 - table[kind]) ** count
        table[f"{kind}_from_all"] = together.where((count > 0) & (count <= taking_hold.FEW * table["size"]))
    return table


def compute(context: Context) -> PlaceFindings:
    setup = context.setup()
    places = context.atlas.places
    found, reasons = taking_hold.lines_by_place(setup, growing=True)
    kinds = groups.kinds_of(setup.parameters)
    lines = {kind: found[kind] for kind in kinds if kind in found}
    left_out = [
        f"The {kind}'s branching process is left out: {reasons[kind]}." for kind in kinds if kind in reasons
    ]
    times = context.scenario.run.times
    theory = ode_of(setup, times)
    assert theory.by_place is not None
    is_few = taking_hold.are_few(setup)
    of_one_place = [
        *(one.name for one in dataclasses.fields(Thresholds)),
        "critical_core",
        "critical_core_people",
    ]
    summary: Summary = dict.fromkeys(of_one_place) | {
        "equilibria": [],
        "from_search": False,
        "continuum": False,
        "invasion": _first_invasion(setup),
        "places": len(places),
        "founders_state": setup.states[_founder(setup, lines)],
        "branching": {
            kind: {
                "invasion": own.invasion,
                "taking_hold": 1 - taking_hold.all_dying(setup, own) if is_few else None,
            }
            for kind, own in lines.items()
        },
    }
    tables = {
        "taking_hold": _chances(setup, lines),
        "mean_field": theory.paths["mean_field"],
        "places_mean_field": shares_by_place(setup, times, theory.by_place.swapaxes(0, 1)),
    }
    return PlaceFindings(summary=summary, tables=tables, lines=lines, left_out=left_out + theory.left_out)


def _invasion_sentence(setup: SimulationSetup, kind: str, lines: LocalLines) -> str:
    assert setup.places is not None
    shares = setup.places.sizes @ lines.background / setup.size
    settled = [groups.amount(setup.parameters, k, words.share(x)) for k, x in enumerate(shares) if k and x]
    others = f"the others settled at {' and '.join(settled)}" if settled else f"everyone in {setup.states[0]}"
    if math.isclose(lines.invasion, 1, rel_tol=1e-6):
        verdict = "1"
    else:
        digits = next(digits for digits in range(3, 9) if words.figure(lines.invasion, digits) != "1")
        verb = "can grow" if lines.invasion > 1 else "cannot grow anywhere"
        verdict = f"{words.figure(lines.invasion, digits)}, so a few of its people {verb}"
    return f"With {others}, the {kind}'s invasion number over all places is {verdict}."


def _chance_sentences(found: PlaceFindings, setup: SimulationSetup, kind: str) -> list[str]:
    table = found.tables["taking_hold"]
    chances = table[kind]
    founder = f"one founder in {found.summary['founders_state']}"
    if not chances.any():
        nowhere = f"From {founder} the {kind} takes hold nowhere."
        return [nowhere + " A large core may still last; `founders` tries that." * (kind == "party")]
    lowest, highest = (
        f"{words.percent(chances[row])} in {table.place[row]}" for row in (chances.idxmin(), chances.idxmax())
    )
    spread = f"runs from {lowest} to {highest}"
    if words.percent(chances.min()) == words.percent(chances.max()):
        spread = f"is {words.percent(chances.max())} in every place"
    said = [f"The chance that the {kind} takes hold from {founder} {spread}."]
    if (own := found.summary["branching"][kind]["taking_hold"]) is not None:
        chance = "above 99.99%" if own > 0.9999 else words.percent(own)
        said.append(f"From this scenario's start the {kind}'s chance of taking hold is {chance}.")
    return said


def describe(found: PlaceFindings, context: Context) -> list[str]:
    setup = context.setup()
    assert setup.places is not None
    said = [_invasion_sentence(setup, kind, own) for kind, own in found.lines.items()]
    said = said or ["No invasion number could be found among these places."]
    if omitted := ode_omits(setup):
        said[0] += f" The mean field leaves out {omitted}; `run` simulates the scenario as it is."
    for kind in found.lines:
        said += _chance_sentences(found, setup, kind)
    if found.lines:
        said.append(
            "To take hold is to grow large, in a branching process that gives each place unlimited people."
            f" The smallest has {setup.places.sizes.min():,}; `extinction` takes them as they are."
        )
    end = found.tables["mean_field"].iloc[-1]
    if end.notna().all():
        shares = groups.make_up(setup.parameters, end[columns(setup.states)[1:]])
        said.append(f"After {words.span(end.time, setup)} the mean field has {shares}.")
    return [
        *said,
        *found.left_out,
        "Equilibria, R1 to R3 and the critical core are left out: they are of one place.",
    ]


def plot(tables: Tables, summary: Summary, context: Context) -> Figures:
    setup = context.setup()
    table = tables["taking_hold"]
    layers = []
    for kind in summary["branching"]:
        if (chances := table[kind].to_numpy(float)).any():
            label = f"Chance that the {kind} takes hold (%)"
            layers.append(Layer("", chances, Scale(label, 0, chances.max(), in_percent=True)))
    figures = {}
    if layers:
        said = f"From one founder in {summary['founders_state']} in each place, by the branching process."
        figure = maps(context.atlas, layers, len(layers), layers[0].values)
        figures["map"] = figure, caption(context.atlas, said, "no chance", "with the best chances")
    path = tables["mean_field"]
    figure, [panel] = style.canvas()
    for look in style.looks(setup.parameters)[1:]:
        panel.plot(path.time, path[look.column], color=look.colour, label=look.name)
    panel.set(xlabel=style.time_label(setup.parameters.time_unit), xlim=(0, path.time.iloc[-1]))
    style.percent_axis(panel.yaxis, "Share of people (%)")
    style.legend(figure, 8)
    return figures | {
        "mean_field": (figure, "The mean field of all places together, from this scenario's start.")
    }
