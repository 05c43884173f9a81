"""What can be computed about the party model without drawing a random number."""

from typing import TYPE_CHECKING, Any

from ode._support.exports import exported

if TYPE_CHECKING:
    from ode.equilibrium.equilibria import equilibria
    from ode.equilibrium.thresholds import thresholds
    from ode.master.branching import line_extinction
    from ode.master.extinction import exact_extinction
    from ode.meanfield.basins import critical_core
    from ode.meanfield.graphs import graph_mean_field, invasion_threshold
    from ode.meanfield.noise import linear_noise, stationary_noise
    from ode.meanfield.trajectory import mean_field
    from ode.model.parameters import Parameters
    from ode.model.transition import Transition

__all__ = [
    "Parameters",
    "Transition",
    "critical_core",
    "equilibria",
    "exact_extinction",
    "graph_mean_field",
    "invasion_threshold",
    "line_extinction",
    "linear_noise",
    "mean_field",
    "stationary_noise",
    "thresholds",
]
_HOMES = {
    "Parameters": "model.parameters",
    "Transition": "model.transition",
    "critical_core": "meanfield.basins",
    "equilibria": "equilibrium.equilibria",
    "exact_extinction": "master.extinction",
    "graph_mean_field": "meanfield.graphs",
    "invasion_threshold": "meanfield.graphs",
    "line_extinction": "master.branching",
    "linear_noise": "meanfield.noise",
    "mean_field": "meanfield.trajectory",
    "stationary_noise": "meanfield.noise",
    "thresholds": "equilibrium.thresholds",
}


def __getattr__(name: str) -> Any:
    return exported(__name__, _HOMES, name)


def __dir__() -> list[str]:
    return __all__
