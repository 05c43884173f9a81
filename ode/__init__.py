"""What can be computed about the party model without drawing a random number."""

from ode.basins import critical_core
from ode.branching import line_extinction
from ode.extinction import exact_extinction
from ode.graphs import graph_mean_field, invasion_threshold
from ode.noise import linear_noise, stationary_noise
from ode.parameters import Parameters
from ode.steady import equilibria, thresholds
from ode.trajectory import mean_field

__all__ = [
    "Parameters",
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
