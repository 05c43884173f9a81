"""What if?"""

import itertools
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.analysis.statistics import EnsembleSummary, final_share, proportion_among
from experiments.analysis.theories import cloud_margin, mean_field_of, ode_omits
from experiments.framework.result import Result
from experiments.framework.study import How, Study
from experiments.report import style, words
from experiments.report.regions import draw_borders
from experiments.scenario import variation
from experiments.scenario.settings import Scenario
from experiments.scenario.variation import Axis
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

_TITLES = {
    "survival": "Chance of survival (%)",
    "v": "Final voters (% of people)",
    "m": "Final members (% of people)",
}
MOST_POINTS = 100_000
SAMPLES = 21  # enough to see whether the runs keep together on the way


def _numeric(axis: Axis) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in axis.values)


def _places(panel_axis: Any, axis: Axis, unit: str) -> np.ndarray:
    """Label an axis, and return where its values go on it."""
    panel_axis.set_label_text(style.key_label(axis.key, unit))
    if _numeric(axis):
        return np.array(axis.values, float)
    slant = {"rotation": 20, "ha": "right"} if panel_axis.axis_name == "x" else {}
    panel_axis.set_ticks(range(len(axis.values)), [style.literal(value) for value in axis.values], **slant)
    return np.arange(len(axis.values), dtype=float)


def _lines(table: pd.DataFrame, axis: Axis, unit: str) -> tuple[Figure, str]:
    figure, panels = style.canvas(1, 3)
    for panel, (name, title) in zip(panels, _TITLES.items(), strict=True):
        x, line = _places(panel.xaxis, axis, unit), "-" * _numeric(axis)
        limits, label = (
            (table[name], table[f"{name}_low"], table[f"{name}_high"]),
            style.NAMES.get(name, "Survival"),
        )
        style.error_bars(
            panel, x, *limits, color=style.COLOURS.get(name, style.GREEN), fmt=f"o{line}", label=label
        )
        if name != "survival":
            panel.plot(
                x,
                table[f"{name}_mean_field"],
                "--" if line else "x",
                color=style.INK,
                label="Mean field (ODE)",
            )
        style.percent_axis(panel.yaxis, title)
    panels[0].set_ylim(-0.02, 1.02)
    style.legend(figure)
    return (
        figure,
        (
            "Means over the runs at the end, with 95% intervals. The shares include runs in which the party"
            " died."
        ),
    )


def _maps(study: Study, table: pd.DataFrame, axes: list[Axis], unit: str) -> tuple[Figure, str]:
    figure, panels = style.canvas(1, 3, size=(13, 5))
    keys, caption = (
        [axis.key for axis in axes],
        "Means over the runs at the end; sweep.csv has their intervals.",
    )
    for panel, (name, title) in zip(panels, _TITLES.items(), strict=True):
        x, y = _places(panel.xaxis, axes[0], unit), _places(panel.yaxis, axes[1], unit)
        cells = 100 * table[name].to_numpy().reshape(len(x), len(y)).T
        mesh = panel.pcolormesh(
            x,
            y,
            cells,
            shading="nearest",
            cmap=style.SHADES,
            vmin=0,
            vmax=100 if name == "survival" else None,
        )
        figure.colorbar(mesh, label=title, location="top")
    if all(key.startswith("model.") and _numeric(axis) for key, axis in zip(keys, axes, strict=True)):
        rates = study.rates_only(keys)
        grid = [np.linspace(axis.values[0], axis.values[-1], 45) for axis in axes]
        draw_borders(panels, lambda a, b: rates(dict(zip(keys, (a, b), strict=True))), *grid)
        style.legend(figure)
        caption += " The lines are the borders of the ODE's regions, at the starting rates."
    return figure, caption


def _unequal_defaults(variants: list[Scenario], points: list[dict[str, Any]]) -> list[str]:
    """What differs between the points besides the keys that vary, since each network has its own defaults."""
    if "population.network" not in points[0]:
        return []
    networks = {point["population.network"]: variant for point, variant in zip(points, variants, strict=True)}
    found: dict[str, dict[str, list[str]]] = {}
    for name, variant in networks.items():
        setup = variant._setup()
        measures = {"size": f"{setup.size:,}"}
        if setup.network is not None:
            asked = variant._resolved()["population"].get("degree")
            measures["degree"] = f"{asked or setup.network.in_adjacency.nnz / setup.size:.3g}"
        for measure, value in measures.items():
            found.setdefault(measure, {}).setdefault(value, []).append(str(name))
    lines = []
    for measure, groups in found.items():
        if len(groups) > 1 and f"population.{measure}" not in points[0]:
            listing = "; ".join(
                f"{value} for {checks.listing(names, 'and')}" for value, names in groups.items()
            )
            lines.append(f"The networks also differ in {measure}: {listing}.")
    return lines


def sweep(
    scenario: Scenario, *, vary: str | Sequence[str] | Mapping[str, Any] | None = None, **how: Unpack[How]
) -> Result:
    """Simulate over one or two keys of any section, as in `vary={"model.beta": [0.3, 0.5, 0.7]}`.

    Text is read as on the command line: `vary=["model.beta=0.3:0.7:21", "population.size=100,1000"]`.
    """
    with Study("sweep", scenario, how) as study:
        [vary] = study.options(vary=vary)
        axes = [
            axis._replace(values=sorted(axis.values)) if _numeric(axis) else axis
            for axis in variation.axes(vary, listed=True)
        ]
        if len(axes) not in (1, 2):
            raise InputError("`sweep` needs one or two keys, as in --vary model.beta=0.3:0.7:21")
        if np.prod([len(axis.values) for axis in axes]) > MOST_POINTS:
            raise InputError(f"--vary asks for more than the limit of {MOST_POINTS:,} points")
        for key in {axis.key for axis in axes} & {"run.samples", "run.keep"}:
            raise InputError(f"`sweep` records only how runs end, so {key} would change nothing")
        study.begin(vary=[axis.text for axis in axes])
        keys = [axis.key for axis in axes]
        points = [
            dict(zip(keys, values, strict=True))
            for values in itertools.product(*(axis.values for axis in axes))
        ]
        variants = [study.scenario.replace(point) for point in points]
        fields, omissions = [], set()
        for setup, variant in zip(study.checked_setups(variants), variants, strict=True):
            fields.append(mean_field_of(setup, np.array([0, variant._run.until])).iloc[-1])
            omissions.add(ode_omits(setup))
        for line in _unequal_defaults(variants, points):
            notices.warning(line)
        rows, chances = [], []
        for k, variant in enumerate(variants):
            recorded = variant.replace({"run.samples": SAMPLES})
            setup, report = study.setup(variant), study.stage("Simulating", k, 1, len(variants))
            spread = EnsembleSummary(
                setup.size, recorded._run.times, variant._run.replicates, cloud_margin(setup)
            )
            for record in study.ensemble(recorded, setup, report, stream=(k,)):
                spread.add(record)
            row, frame = points[k] | spread.survival.columns("survival"), spread.frame()
            for state in "svm":
                row |= final_share(frame, state).columns(state) | {f"{state}_mean_field": fields[k][state]}
            rows.append(row)
            chances.append(proportion_among(spread.survivors, spread.count, len(variants)))
        table, unit = pd.DataFrame(rows), scenario._parameters.time_unit

        def described(k: int) -> str:
            return f"{words.with_interval(chances[k])} at " + " and ".join(
                f"{key} = {value}" for key, value in points[k].items()
            )

        lowest, highest = int(table.survival.argmin()), int(table.survival.argmax())
        finding = (
            f"The party's chance of lasting to the end runs from {described(lowest)} to {described(highest)}."
        )
        if lowest == highest:
            finding = (
                f"The party's chance of lasting to the end was the same at every point: {described(0)}, for"
                " one."
            )
        details = [
            f"Over the {len(rows):,} points, the mean final share of members runs from"
            f" {words.percent(table.m.min())} to {words.percent(table.m.max())}."
        ]
        details.append(
            f"The finding's intervals are widened to hold at all {len(rows):,} points at once, since it picks"
            " the extremes. Those in sweep.csv and the figure are for each point alone."
        )
        if omissions != {""}:
            where = "" if len(omissions) == 1 else " at some points"
            omitted = max(sorted(omissions), key=len)
            details.append(f"The mean field, and any borders of its regions, leave out {omitted}{where}.")
        figure = _lines(table, axes[0], unit) if len(axes) == 1 else _maps(study, table, axes, unit)
        return study.result(
            finding, details, {"keys": keys, "rows": rows}, {"sweep": table}, {"sweep": figure}
        )
