"""The numbers of `paper`."""

from typing import Any

import pandas as pd

from abm.limit import mean_field_of
from experiments.analysis.theories import empty_summary
from experiments.framework.context import Context
from experiments.framework.findings import Findings, stacked
from experiments.scenario import case_study
from experiments.scenario.reading import load_settings
from experiments.scenario.settings import Settings
from experiments.studies.paper import Options
from experiments.studies.paper.table6 import side_by_side, table_6
from ode._support.progress import ProgressCallback
from ode.equilibrium.bifurcation import follow
from ode.model.states import columns

# The bundled scenario, key and range of each of the paper's bifurcation diagrams.
DIAGRAMS = {
    "one_track": ("grassroots", "model.beta", 0.3, 0.7),
    "two_track_beta": ("two-track", "model.beta.H", 0.2, 12),
    "two_track_gamma": ("two-track", "model.gamma", 0.5, 0.7),
}


def _diagram(name: str, progress: ProgressCallback) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    source, key, low, high = DIAGRAMS[name]
    scenario = load_settings(source)
    return follow(lambda value: (scenario.replace({key: value}).parameters, None), low, high, progress)


def _period(context: Context, scenario: Settings, index: int) -> pd.DataFrame:
    setup = context.setup(scenario)
    run = scenario.run
    ensemble = empty_summary(setup, run.times, run.replicates)
    progress = context.stage("The twelve periods", index, 1, len(case_study.PERIODS))
    for record in context.ensemble(scenario, progress, setup=setup, stream=(index,)):
        ensemble.add(record)
    field = mean_field_of(setup, run.times)
    return ensemble.frame().assign(mean_field=field[columns(setup.states)].to_numpy().ravel())


def compute(options: Options, context: Context) -> Findings:
    values = {"population.size": options.size, "run.replicates": options.replicates, "run.seed": context.seed}
    scenarios = {period.name: load_settings(period.name, values) for period in case_study.PERIODS}
    branches = {}
    points = []
    for index, name in enumerate(DIAGRAMS):
        branches[name], found = _diagram(name, context.stage("Bifurcation diagrams", index, 1, len(DIAGRAMS)))
        points += [{"diagram": name} | point for point in found]
    periods = {name: _period(context, scenarios[name], index) for index, name in enumerate(scenarios)}
    table = table_6()
    summary = {
        "table6": table.to_dict("records"),
        "disagreements": int((~table.agrees).sum()),
        "points": points,
        "size": options.size,
        "replicates": options.replicates,
    }
    tables = {
        "table6_side_by_side": side_by_side(table),
        "table6": table,
        "points": pd.DataFrame(points),
        "branches": stacked(branches, "diagram"),
        "case_study": stacked(periods, "period"),
    }
    return Findings(summary=summary, tables=tables)
