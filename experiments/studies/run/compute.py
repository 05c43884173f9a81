"""The numbers of `run`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.engines.shared import MOVEMENT, PARTY
from abm.ensemble import trajectories
from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import EnsembleSummary, final_share, proportion_bounds
from experiments.analysis.theories import TABLE_NAMES, Theories, cloud_margin, noise_band, theories
from experiments.framework.context import Context
from experiments.framework.findings import Findings, Summary, Tables
from experiments.scenario.settings import RunSettings
from experiments.studies.run import Options
from ode._support import checks

KEPT_ROWS = 5_000_000


@dataclass(kw_only=True)
class RunFindings(Findings):
    setup: SimulationSetup
    ensemble: EnsembleSummary
    theory: Theories
    kept: int  # runs in trajectories.csv


def _people(setup: SimulationSetup, outcomes: np.ndarray, replicates: int) -> tuple[pd.DataFrame, str]:
    """Each person's chances, as a table and as GraphML."""
    from abm.io.export import graphml

    assert setup.network is not None
    columns: dict[str, np.ndarray] = {}
    for name, hits in (("voter", outcomes[:, 1]), ("member", outcomes[:, 2])):
        low, high = proportion_bounds(hits, replicates)
        columns |= {name: hits / replicates, f"{name}_low": low, f"{name}_high": high}
    table = pd.DataFrame(columns)
    graph = setup.network.to_networkx()
    for label, row in zip(setup.labels, table.to_dict("records"), strict=True):
        graph.nodes[label].update(row)
    table.insert(0, "label", [str(label) for label in setup.labels])
    return table, graphml(graph)


def _room_for_trajectories(run: RunSettings, setup: SimulationSetup) -> np.ndarray:
    wanted = max(1, KEPT_ROWS // run.samples) if run.keep is None else run.keep
    runs = min(run.replicates, wanted)
    classes = len(setup.parameters.classes)
    checks.fits_in_memory("trajectories.csv", runs * run.samples * (50 + 50 * classes), "lower run.keep")
    return np.zeros((runs, run.samples, 3 * classes), np.int64)


def _summary(context: Context, ensemble: EnsembleSummary, tables: Tables) -> Summary:
    final = {}
    for state in "svm":
        final[state] = final_share(tables["ensemble"], state).named("mean")
        final[state]["mean_field"] = tables["mean_field"][state].iloc[-1]
    within_band = None
    if "linear_noise" in tables:
        within_band = ensemble.share_within(*noise_band(tables["linear_noise"])).min()
    return {
        "size": ensemble.size,
        "replicates": ensemble.count,
        "engine": context.scenario.run.engine,
        "events": ensemble.events,
        "seconds": context.seconds,
        "final": final,
        "extinction": {
            "party": ensemble.extinction(PARTY).named("probability"),
            "movement": ensemble.extinction(MOVEMENT).named("probability"),
        },
        "within_noise_band": within_band,
    }


def compute(options: Options, context: Context) -> RunFindings:
    run = context.scenario.run
    setup = context.setup()
    kept = _room_for_trajectories(run, setup)
    ensemble = EnsembleSummary(setup.size, run.times, run.replicates, cloud_margin(setup))
    theory = theories(setup, run.times, ("pair",))
    outcomes = np.zeros((setup.size, 3), np.int64) if options.people else None
    for record in context.ensemble(
        context.scenario, context.stage("Simulating"), setup=setup, outcomes=outcomes
    ):
        room = kept[ensemble.count : ensemble.count + len(record.counts)]
        room[:] = record.counts[: len(room)]
        ensemble.add(record)

    tables = {
        "trajectories": trajectories(kept, run.times, setup.parameters.classes),
        "ensemble": ensemble.frame(),
    }
    tables |= {TABLE_NAMES[name]: path for name, path in theory.paths.items()}
    files = {}
    if outcomes is not None:
        tables["people"], files["people.graphml"] = _people(setup, outcomes, ensemble.count)
    summary = _summary(context, ensemble, tables)
    return RunFindings(
        summary=summary,
        tables=tables,
        files=files,
        setup=setup,
        ensemble=ensemble,
        theory=theory,
        kept=len(kept),
    )
