"""Where does the outcome change as one parameter moves?"""

from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from experiments import options
from experiments.report import plots, style, words
from experiments.result import Result
from experiments.scenario import Scenario
from experiments.study import How, Study
from ode import checks
from ode.branches import follow
from ode.checks import InputError
from ode.table import by_state

POINT_COLUMNS = ["kind", "value", "v", "m"]
_MEANINGS = {
    "fold": "two equilibria meet and vanish, so the outcome can jump",
    "transcritical": "two branches cross and trade stability",
    "hopf": "an equilibrium changes stability through oscillation",
}


def _settled(study: Study, key: str, values: np.ndarray) -> pd.DataFrame:
    """Where each run is at the end. Runs are not averaged, since they may end on different branches."""
    variants, frames = [study.scenario.replace({key: float(value)}) for value in values], []
    for k, variant in enumerate(variants):
        world, report = study.world(variant), study.stage("Simulating", k, 1, len(variants))
        records = study.ensemble(variant, world, report, stream=(k,), ends_only=True)
        _, v, m = np.concatenate([by_state(record.counts[:, -1]) for record in records]).T / world.size
        frames.append(pd.DataFrame({"value": values[k], "replicate": range(len(v)), "v": v, "m": m}))
    return pd.concat(frames, ignore_index=True)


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
        axes = options.axes(vary, listed=False)
        if len(axes) != 1 or not axes[0].key.startswith("model."):
            raise InputError(
                "`bifurcation` needs one key of [model] and its range, as in --vary model.beta=0.3:0.7"
            )
        key, (low, high), text = axes[0]
        agents = None if agents is None else checks.whole("--agents", agents, low=2, high=10_000)
        study.begin(vary=text, agents=agents)
        for end in (low, high):
            study.scenario.replace({key: end})
        world = study.world()
        rates = study.rates_only([key])
        frame, points = follow(
            lambda value: rates({key: value}), low, high, study.stage("Following the branches")
        )
        tables = {"points": pd.DataFrame(points, columns=POINT_COLUMNS), "branches": frame}
        figure, panels = style.canvas(1, 2, size=(11, 5))
        if agents:
            tables["agents"] = _settled(study, key, np.linspace(low, high, agents))
        for state, panel in zip("mv", panels, strict=True):
            plots.branches(panel, frame, points, state)
            panel.set_xlabel(style.key_label(key, world.parameters.time_unit))
            if agents:
                label = f"Runs after {words.span(scenario._run.until, world)}"
                panel.plot(
                    tables["agents"].value,
                    tables["agents"][state],
                    "_",
                    color=style.GREEN,
                    alpha=0.5,
                    label=label,
                )
        style.legend(figure)
        details = [
            f"At {point['value']:.7g}, near {words.percent(point['v'])} voters and"
            f" {words.percent(point['m'])} members, a {point['kind']} point: {_MEANINGS[point['kind']]}."
            for point in points
        ]
        if not world.countable:
            details.append("The branches are the ODE's, which assumes well-mixed people of equal influence.")
        places = ", ".join(f"{point['value']:.6g}" for point in points)
        finding = f"As {key} goes from {low:g} to {high:g}, the equilibria " + (
            f"change in number or stability at {places}." if points else "keep their number and stability."
        )
        caption = "Every equilibrium of the mean field. Solid branches are stable."
        return study.result(
            finding, details, {"key": key, "points": points}, tables, {"bifurcation": (figure, caption)}
        )
