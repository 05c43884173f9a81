"""What happens, beside the mean field?"""

from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.engines.shared import MOVEMENT, PARTY
from abm.ensemble import trajectories
from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import EnsembleSummary, final_share, proportion, proportion_bounds
from experiments.analysis.theories import LABELS, Theories, cloud_margin, ode_omits, theories
from experiments.framework.result import Result
from experiments.framework.study import How, Study
from experiments.report import plots, style, words
from experiments.scenario.settings import Scenario
from ode._support import checks
from ode._support.checks import InputError
from ode.model.table import by_state

KEPT_ROWS = 5_000_000
SINGLE_RUNS = 3
_TABLE_NAMES = {"pair": "pair_approximation", "founders": "founders_mean_field"}
Z90 = 1.6448536269514722
LEAST_WITHIN_BAND = 0.8  # a 90% band that holds fewer of the runs than this is not drawn


def _noise_band(theory: Theories) -> tuple[np.ndarray, np.ndarray] | None:
    """The linear noise's middle 90%, by time and state."""
    if (noise := theory.paths.get("linear_noise")) is None:
        return None
    middle = noise[["s", "v", "m"]].to_numpy()
    reach = Z90 * np.sqrt(noise[["var_s", "var_v", "var_m"]].to_numpy())
    return (middle - reach).clip(0, 1), (middle + reach).clip(0, 1)


def _theory_words(setup: SimulationSetup, theory: Theories, state: str) -> str:
    """What the theories have at the end. The one that applies comes first."""
    ode = words.percent(theory.paths["mean_field"][state].iloc[-1])
    if not ode_omits(setup):
        return f"the mean field has {ode}"
    said = f"the mean field, which leaves out {ode_omits(setup)}, has {ode}"
    if name := theory.beyond_ode:
        return f"the {LABELS[name]} has {words.percent(theory.paths[name][state].iloc[-1])}, and {said}"
    return said


def _figure(
    setup: SimulationSetup,
    spread: pd.DataFrame,
    theory: Theories,
    singles: np.ndarray,
    band: tuple[np.ndarray, np.ndarray] | None,
) -> tuple[Figure, str]:
    figure, panels = style.canvas(1, 3)
    field = theory.paths["mean_field"]
    for k, (state, panel) in enumerate(zip("svm", panels, strict=True)):
        plots.ensemble(panel, spread, theory.paths, state)
        panel.plot(
            field.time,
            singles[:, :, k].T,
            color=style.COLOURS[state],
            linewidth=0.5,
            alpha=0.9,
            label="Single runs",
        )
        if band is not None:
            edges = np.column_stack([band[0][:, k], band[1][:, k]])
            panel.plot(
                field.time, edges, color=style.INK, linestyle=":", linewidth=1, label="Linear noise, 90% band"
            )
        for at, _ in setup.periods[1:]:
            if at < field.time.iloc[-1]:
                panel.axvline(at, color=style.PURPLE, linewidth=1, label="Rates change")
        panel.set_xlabel(style.time_label(setup.parameters.time_unit))
    style.legend(figure, 7 if len(setup.periods) == 1 else 4)
    return (
        figure,
        f"The runs among {words.people(setup)}, with the mean field on top. Each panel has its own scale.",
    )


def _outcomes(setup: SimulationSetup, outcomes: np.ndarray, replicates: int) -> tuple[pd.DataFrame, str]:
    """Each person's chances, as a table and as GraphML."""
    from abm.io.export import graphml

    assert setup.network is not None
    columns: dict[str, np.ndarray] = {}
    for name, hits in (("voter", outcomes[:, 1]), ("member", outcomes[:, 2])):
        low, high = proportion_bounds(hits, replicates)
        columns |= {name: hits / replicates, f"{name}_low": low, f"{name}_high": high}
    table, graph = pd.DataFrame(columns), setup.network.to_networkx()
    for label, row in zip(setup.labels, table.to_dict("records"), strict=True):
        graph.nodes[label].update(row)
    table.insert(0, "label", [str(label) for label in setup.labels])
    return table, graphml(graph)


def run(scenario: Scenario, *, people: bool | None = None, **how: Unpack[How]) -> Result:
    """Simulate the scenario, and set the ensemble beside the ODE.

    With `people`, also give each person's chance of ending as a voter or a member.
    """
    with Study("run", scenario, how) as study:
        [people] = study.options(people=people)
        study.begin(people=(people is not None and checks.flag("people", people)) or None)
        settings, setup = study.scenario._run, study.setup()
        if people and setup.network is None:
            raise InputError("--people needs a graph: well-mixed people all have the same chances")
        if people and setup.fresh_graph:
            raise InputError("--people needs one graph, so it cannot honour population.fresh_graph")
        times, classes = settings.times, setup.parameters.classes
        keep = min(
            settings.replicates, max(1, KEPT_ROWS // len(times)) if settings.keep is None else settings.keep
        )
        checks.fits_in_memory(
            "trajectories.csv", keep * len(times) * (50 + 50 * len(classes)), "lower run.keep"
        )
        spread = EnsembleSummary(setup.size, times, settings.replicates, cloud_margin(setup))
        theory = theories(setup, times, ("pair",))
        outcomes = np.zeros((setup.size, 3), np.int64) if people else None
        kept = np.zeros(
            (min(settings.replicates, max(keep, SINGLE_RUNS)), len(times), 3 * len(classes)), np.int64
        )
        for record in study.ensemble(study.scenario, setup, study.stage("Simulating"), outcomes=outcomes):
            room = kept[spread.count : spread.count + len(record.counts)]
            room[:] = record.counts[: len(room)]
            spread.add(record)

        frame, field = spread.frame(), theory.paths["mean_field"]
        final = {state: final_share(frame, state) for state in "svm"}
        party, movement = (proportion(int(spread.extinct[kind]), spread.count) for kind in (PARTY, MOVEMENT))
        finding = (
            f"After {words.span(settings.until, setup)} the party is alive in"
            f" {spread.count - spread.extinct[PARTY]:,} of {words.plural(spread.count, 'run')}, and members"
            f" average {words.with_interval(final['m'])} of {words.people(setup)};"
            f" {_theory_words(setup, theory, 'm')}."
        )
        details = [
            f"Voters average {words.with_interval(final['v'])}; {_theory_words(setup, theory, 'v')}.",
            f"The chance of party extinction (no members) is {words.chance(party)}.",
            f"The chance of movement extinction (no voters either) is {words.chance(movement)}.",
            *theory.left_out,
        ]
        if not setup.members:
            details.append("The party starts with no members, so it is extinct from the start.")
        if spread.count > 1 and not spread.one_cloud()[-1]:
            details.append(
                "The averages' intervals allow for an outcome too rare to have come up in"
                f" {spread.count:,} runs."
            )
        if (band := _noise_band(theory)) is not None:
            within = spread.share_within(*band).min()
            if within < LEAST_WITHIN_BAND:
                band = None
                details.append(
                    "The linear noise's 90% band is not drawn: for one state it holds only"
                    f" {words.percent(within, 2)} of these runs' values."
                )
        if 0 < party.value < 1:
            details.append(
                "The averages mix living and dead parties, so they need not look like any one run."
            )
        if keep < spread.count:
            details.append(
                f"trajectories.csv holds the first {words.plural(keep, 'run')}; the summaries use them all."
            )
        if study.scenario._description:
            details.append(f"Scenario: {study.scenario._description}")
        summary = {
            "size": setup.size,
            "replicates": spread.count,
            "engine": settings.engine,
            "events": spread.events,
            "seconds": study.seconds,
            "final": {
                state: share.named("mean") | {"mean_field": field[state].iloc[-1]}
                for state, share in final.items()
            },
            "extinction": {"party": party.named("probability"), "movement": movement.named("probability")},
        }
        tables = {"trajectories": trajectories(kept[:keep], times, classes), "ensemble": frame}
        tables |= {_TABLE_NAMES.get(name, name): path for name, path in theory.paths.items()}
        files = {}
        if outcomes is not None:
            tables["people"], files["people.graphml"] = _outcomes(setup, outcomes, spread.count)
        figures = {"ensemble": _figure(setup, frame, theory, by_state(kept[:SINGLE_RUNS]) / setup.size, band)}
        return study.result(finding, details, summary, tables, figures, files=files)
