"""What the ODE says at the rates in force: thresholds, equilibria, the flow and the basins."""

import contextlib
import functools
import threading
from typing import Any

import numpy as np

from abm.limit import mean_field_of, ode_omits
from abm.population.setup import SimulationSetup
from experiments.analysis.outlook import isolated_equilibria, outlook
from experiments.report import groups, words
from experiments.report.meanings import REGIONS
from experiments.report.phase_plane import LONGEST_CHORD, fills_the_plane, plane_states, shares_at
from ode._support.checks import InputError
from ode.equilibrium.points import RestingPoint
from ode.equilibrium.stability import stability
from ode.equilibrium.thresholds import thresholds
from ode.meanfield.basins import CoreSearch, horizon
from ode.meanfield.course import follow
from ode.meanfield.trajectory import solve
from ode.model.parameters import Parameters, Schedule
from ode.model.schedule import schedule
from ode.model.start import in_compartments
from ode.model.states import columns
from ode.model.strategy import Agenda
from ode.model.structure import is_papers
from ode.model.table import by_state, transitions

# The solver tells its failures by warnings, whose filters all threads share.
_solver = threading.Lock()

_THRESHOLDS = {
    "R1": "Voters that a voter wins, net. Above 1, voting spreads without members.",
    "R2": "Members that a member recruits where voting has spread. Above 1, a few grow.",
    "R3": "The activists' threshold. Above 1, a large enough core of members can last.",
}
_STARTS = [(0, 0.05), (0, 0.15), (0, 0.35), (0, 0.6), (0, 0.9), (0.03, 0.01)]
_STARTS += [(1 - up, up) for up in (0.02, 0.12, 0.3, 0.55)]
MEANINGLESS = 1e4
SPACING = 0.01  # of the points along a path
SETTLED = 0.02  # the distance from an equilibrium at which a path counts as there


def solved(periods: Schedule, start: np.ndarray, times: np.ndarray) -> np.ndarray:
    with _solver:
        return solve(periods, start, times)


def is_plain(setup: SimulationSetup) -> bool:
    """Whether one set of shares holds all that the ODE needs, so that it can start afresh from the run's."""
    return not (setup.places or setup.people_differ)


def whole_path(setup: SimulationSetup, times: np.ndarray) -> np.ndarray:
    """By time and state, from the setup's start. NaN if it cannot be solved."""
    with _solver:
        return mean_field_of(setup, times)[columns(setup.states)].to_numpy()


def followed(agenda: Agenda, setup: SimulationSetup, start: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The shares at these times, from the first on. The `agenda` is left as it is at the last."""
    rules = setup.strategy.rules
    periods = rules.periods(agenda.begun) if rules else setup.periods
    with _solver:
        course = follow(agenda, periods, start, (times[0], times[-1]), setup.size)
        return solve(course.periods, start, times, transfers=course.transfers)


@functools.lru_cache(maxsize=64)
def _flow(parameters: Parameters) -> list[np.ndarray]:
    """Paths in the plane from around the triangle, where the plane holds all the states."""
    fastest = transitions(parameters).rate.max(initial=0)
    if not (fills_the_plane(parameters) and fastest):
        return []
    times = np.append(0, np.geomspace(0.01 / fastest, horizon(parameters) / 10, 500))
    paths = []
    for place in _STARTS:
        start = in_compartments(parameters, shares_at(parameters, *place))
        with contextlib.suppress(InputError):  # an orbit that never rests exhausts the solver
            shares = by_state(solved(schedule(parameters), start, times), len(parameters.states))
            paths.append(shares[:, plane_states(parameters)])
    return paths


def _thinned(path: np.ndarray) -> list[list[float]]:
    """Evenly spaced points, as far as the times are close enough to follow the path."""
    chords = np.hypot(*np.diff(path, axis=0).T)
    followed = np.logical_and.accumulate(chords < LONGEST_CHORD)
    _, kept = np.unique(np.append(0, np.cumsum(chords[followed])) // SPACING, return_index=True)
    return path[kept].round(4).tolist()


def _threshold_rows(parameters: Parameters) -> list[tuple[str, str]]:
    found = thresholds(parameters)
    several_classes = len(parameters.classes) > 1
    rows = []
    meanings = dict(_THRESHOLDS)
    if found.R3 is not None and found.R3 > 1 and found.region in ("I", "II"):
        meanings["R3"] = "The activists' threshold. Its formula does not hold at these rates."
    if found.R2 is None:
        meanings["R2"] = "Members that a member recruits where voting has spread, which needs R1 above 1."
    for name, meaning in meanings.items():
        value = getattr(found, name)
        symbol = f"{name}'" if several_classes else name
        if name == "R3" and value is not None and not 0 <= value < MEANINGLESS:
            value, meaning = (
                None,
                "The activists' threshold. At these rates its formula gives no meaningful number.",
            )
        if name != "R3" or not several_classes:
            rows.append((f"No {symbol}" if value is None else f"{symbol} = {words.figure(value)}", meaning))
    if found.region:
        rows.append((f"Region {found.region}", f"{words.capitalised(REGIONS[found.region])}."))
    return rows


def _stable_words(parameters: Parameters, resting: list[RestingPoint]) -> str:
    attractors = [point for point in resting if stability(parameters, point).attracts]
    stable = [groups.make_up(parameters, point.shares[1:]) for point in attractors]
    if not stable:
        return "In the mean field a search found no isolated equilibrium that is shown to be stable."
    return f"In the mean field a search found these stable equilibria: {'; '.join(stable)}."


def theory(setup: SimulationSetup, parameters: Parameters, start: np.ndarray) -> dict[str, Any]:
    """`start`, by compartment, sets any total that no transition changes."""
    if setup.mixes_by_place or setup.people_differ:
        kind = "each place" if setup.mixes_by_place else "people who differ"
        said = [f"The ODE follows {kind}. The analyze command gives its invasion number."]
        said += [f"It leaves out {omitted}."] if (omitted := ode_omits(setup)) else []
        return {"thresholds": [], "sentences": said, "equilibria": [], "flow": []}
    rows = _threshold_rows(parameters) if is_papers(parameters) else []
    sentences = []
    with _solver:
        resting = isolated_equilibria(setup, parameters, start)
        if not is_papers(parameters):
            sentences.append(_stable_words(parameters, resting))
            sentences.append("R1, R2, R3 and the regions belong to the paper's model alone.")
        elif not thresholds(parameters).region:
            with contextlib.suppress(InputError):  # the rates are too extreme to integrate for so long
                sentences.append(f"In the mean field {outlook(parameters).value}.")
    if omitted := ode_omits(setup):
        sentences.append(f"The ODE leaves out {omitted}.")
    equilibria = [
        {
            "place": point.shares[plane_states(parameters)].tolist(),
            "stability": stability(parameters, point).word.capitalize(),
        }
        for point in resting
    ]
    flow = [_thinned(path) for path in _flow(parameters)]
    return {"thresholds": rows, "sentences": sentences, "equilibria": equilibria, "flow": flow}


@functools.lru_cache(maxsize=64)
def _border(parameters: Parameters) -> dict[str, list[float]]:
    across = np.linspace(1e-9, 0.98, 16).tolist()  # exactly none can be a case apart
    search = CoreSearch(parameters, 1e-2)
    border = []
    for share in across:
        with _solver:
            core = search.smallest(shares_at(parameters, share, 0))
        border.append(1 - share if core is None else core)
    return {"across": across, "border": border}


def basins(
    setup: SimulationSetup, parameters: Parameters, start: np.ndarray
) -> dict[str, list[float]] | None:
    """The smallest core that survives, along the plane. None where paths do not settle or no core matters."""
    if setup.mixes_by_place or setup.people_differ:
        return None
    flow = _flow(parameters)
    with _solver:
        resting = isolated_equilibria(setup, parameters, start)
    if not (flow and any(point.stable for point in resting)):
        return None
    places = np.array([point.shares[plane_states(parameters)] for point in resting])
    settles = all(abs(places - path[-1]).sum(axis=1).min() < SETTLED for path in flow)
    if not (settles or resting.complete):
        return None
    try:
        return _border(parameters)
    except InputError:  # there is no party, or it needs no founders
        return None
