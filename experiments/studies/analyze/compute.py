"""The numbers of `analyze`."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from experiments.analysis.outlook import Outlook, isolated_equilibria, outlook
from experiments.analysis.theories import mean_field_of
from experiments.framework.context import Context
from experiments.framework.findings import Findings
from experiments.studies.analyze import Options
from ode.equilibrium.equilibria import Thresholds, thresholds
from ode.meanfield.basins import critical_core, horizon, settling

COLUMNS = ["kind", "s", "v", "m", "stable"]


@dataclass(kw_only=True)
class AnalyzeFindings(Findings):
    thresholds: Thresholds
    outlook: Outlook
    destination: Any  # the equilibrium that the scenario's start leads to, or None


def compute(options: Options, context: Context) -> AnalyzeFindings:
    setup = context.setup()
    parameters = setup.parameters
    found = thresholds(parameters)
    resting = isolated_equilibria(parameters)
    core = None
    destination = None
    followed = horizon(parameters)
    if resting:
        core = critical_core(parameters, voter_share=setup.voters / setup.size)
        destination, followed = settling(parameters, setup.start_shares(), resting)
    rows = [{name: getattr(point, name) for name in COLUMNS} for point in resting]
    times = np.append(0, np.geomspace(1e-10 * horizon(parameters), followed, 2000))
    return AnalyzeFindings(
        summary=dataclasses.asdict(found) | {"equilibria": rows, "critical_core": core},
        tables={"equilibria": pd.DataFrame(rows, columns=COLUMNS), "mean_field": mean_field_of(setup, times)},
        thresholds=found,
        outlook=outlook(parameters),
        destination=destination,
    )
