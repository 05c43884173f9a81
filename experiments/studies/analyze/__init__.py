"""Thresholds, region, equilibria and the phase plane.

They are those of the scenario's mean field. A declared model has invasion numbers in place of thresholds.
Among places it gives those of the whole, and the chance of taking hold from each place.

Example:
    >>> analyze(Scenario.load("activist-core")).summary["region"]
    'V'
"""

from dataclasses import dataclass

from abm.population.features import (
    CHARISMA,
    DIFFERENCES,
    GRAPHS,
    LAYERS,
    PAIRS,
    PLACES,
    REPLAY,
    RESPONSES,
    REWIRING,
)
from experiments.framework.options import StudyOptions


@dataclass(frozen=True, kw_only=True)
class Options(StudyOptions):
    example = "activist-core --set model.beta=0.5"
    honours = DIFFERENCES | {RESPONSES, PLACES, PAIRS, LAYERS}
    leaves_out = GRAPHS | CHARISMA | {REPLAY, REWIRING}
    simulates = False
