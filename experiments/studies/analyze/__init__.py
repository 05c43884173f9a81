"""Thresholds, region, equilibria and the phase plane.

They are those of the scenario's mean field. A declared model has invasion numbers in place of thresholds.

Example:
    >>> from experiments import Scenario, analyze
    >>> analyze(Scenario.load("activist-core")).summary["region"]
    'V'
"""

from dataclasses import dataclass

from experiments.framework.options import StudyOptions


@dataclass(frozen=True, kw_only=True)
class Options(StudyOptions):
    example = "activist-core --set model.beta=0.5"
    takes_changes = False
    simulates = False
