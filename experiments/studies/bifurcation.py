"""Where does the outcome change as one parameter moves?"""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from abm.population.setup import SimulationSetup
from experiments.analysis.theories import mean_field_of, ode_omits
from experiments.framework.result import Result
from experiments.framework.study import How, Study
from experiments.report import plots, style, words
from experiments.scenario import variation
from experiments.scenario.settings import Scenario
from ode._support import checks
from ode._support.checks import InputError
from ode.equilibrium.bifurcation import follow
from ode.equilibrium.equilibria import equilibria
from ode.meanfield.basins import settling
from ode.model.table import by_state

POINT_COLUMNS = ["kind", "value", "v", "m"]
NEAR = 0.01  # a share of the people too small to show in the diagram
_MEANINGS = {
    "fold": "two equilibria meet and vanish, so the outcome can jump",
    "transcritical": "two branches cross",
    "hopf": "an equilibrium changes stability through oscillation",
}


def _ode_is_moving(setup: SimulationSetup, until: float) -> bool:
    """Whether the ODE, where it applies, has yet to come near where it is going."""
    if ode_omits(setup):
        return False
    end = settling(setup.parameters, setup.start_shares(), equilibria(setup.parameters))[0]
    now = mean_field_of(setup, np.array([0, until])).iloc[-1]
    return end is None or abs(now.v - end.v) + abs(now.m - end.m) > NEAR


def _runs_are_moving(halfway: np.ndarray, end: np.ndarray) -> bool:
    """Whether the mean (v, m) has changed over the second half, by more than a little and more than noise."""
    change = end - halfway
    noise = change.std(axis=0) / np.sqrt(len(change))
    return bool((abs(change.mean(axis=0)) > np.maximum(NEAR, 3 * noise)).any())


def _endings(study: Study, key: str, values: np.ndarray) -> pd.DataFrame:
    """Where each run is at the end. Runs are not averaged, since they may end on different branches."""
    frames = []
    for k, value in enumerate(values.tolist()):
        variant = study.scenario.replace({key: value, "run.samples": 3})
        setup = study.setup(variant)
        records = study.ensemble(variant, setup, study.stage("Simulating", k, 1, len(values)), stream=(k,))
        shares = np.concatenate([by_state(record.counts) for record in records])[:, :, 1:] / setup.size
        halfway, end = shares[:, 1], shares[:, 2]
        moving = _runs_are_moving(halfway, end) or _ode_is_moving(setup, variant._run.until)
        frame = pd.DataFrame({"value": value, "replicate": range(len(end)), "v": end[:, 0], "m": end[:, 1]})
        frame["transient"] = moving & end.any(axis=1)  # a run with nobody left has finished
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def _draw_endings(panel: Any, endings: pd.DataFrame, state: str, span: str) -> None:
    marks = {
        False: ("_", style.GREEN, f"Runs after {span}"),
        True: ("x", style.PURPLE, f"Runs after {span}, still on their way"),
    }
    for transient, rows in endings.groupby("transient"):
        marker, colour, label = marks[bool(transient)]
        panel.plot(rows.value, rows[state], marker, color=colour, alpha=0.5, markersize=5, label=label)


def bifurcation(
    scenario: Scenario,
    *,
    vary: str | Mapping[str, Sequence[float]] | None = None,
    agents: int | None = None,
    **how: Unpack[How],
) -> Result:
    """Every branch of equilibria, with its folds and crossings, as for `vary="model.beta=0.3:0.7"`.

    With `agents`, the scenario is also simulated at that many values, to show where runs end.
    """
    with Study("bifurcation", scenario, how) as study:
        vary, agents = study.options(vary=vary, agents=agents)
        study.refuse_changes()
        axes = variation.axes(vary, listed=False)
        if len(axes) != 1 or not axes[0].key.startswith("model."):
            raise InputError(
                "`bifurcation` needs one key of [model] and its range, as in --vary model.beta=0.3:0.7"
            )
        key, (low, high), text = axes[0]
        agents = None if agents is None else checks.whole("--agents", agents, low=2, high=10_000)
        study.begin(vary=text, agents=agents)
        for end in (low, high):
            study.scenario.replace({key: end})
        setup = study.setup()
        rates = study.rates_only([key])
        frame, points = follow(
            lambda value: rates({key: value}), low, high, study.stage("Following the branches")
        )
        tables = {"points": pd.DataFrame(points, columns=POINT_COLUMNS), "branches": frame}
        figure, panels = style.canvas(1, 2, size=(11, 5))
        if agents:
            tables["agents"] = _endings(study, key, np.linspace(low, high, agents))
        for state, panel in zip("mv", panels, strict=True):
            plots.branches(panel, frame, points, state)
            panel.set_xlabel(style.key_label(key, setup.parameters.time_unit))
            if agents:
                _draw_endings(panel, tables["agents"], state, words.span(scenario._run.until, setup))
        style.legend(figure)
        details = [
            f"At {point['value']:.7g}, near {words.percent(point['v'])} voters and"
            f" {words.percent(point['m'])} members, a {point['kind']} point: {_MEANINGS[point['kind']]}."
            for point in points
        ]
        if agents and len(unfinished := tables["agents"].query("transient").value.unique()):
            listing = ", ".join(f"{value:.6g}" for value in unfinished)
            details.append(
                f"At {key} = {listing} the runs are not shown to have settled after"
                f" {words.span(scenario._run.until, setup)}; raise run.until to see where they end."
            )
        if omitted := ode_omits(setup):
            details.append(f"The branches are the ODE's, which leaves out {omitted}.")
        places = ", ".join(f"{point['value']:.6g}" for point in points)
        finding = f"As {key} goes from {low:g} to {high:g}, the equilibria " + (
            f"change in number or stability at {places}." if points else "keep their number and stability."
        )
        caption = "Every equilibrium of the mean field. Solid branches are stable."
        return study.result(
            finding, details, {"key": key, "points": points}, tables, {"bifurcation": (figure, caption)}
        )
