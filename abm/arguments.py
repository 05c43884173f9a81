"""From the arguments that `simulate` and `VoterModel` share to a setup."""

from collections.abc import Iterable, Mapping
from typing import Any

from abm.population.setup import SimulationSetup, build_setup
from abm.settings import from_keywords
from ode._support import checks
from ode.model.parameters import Parameters
from ode.model.schedule import schedule

# The scenario keys whose last word is not the name of their argument.
ARGUMENTS = {"population.size": "population", "population.file": "population", "change.at": "changes"}


@checks.naming_arguments(ARGUMENTS)
def setup_from_arguments(
    parameters: Parameters,
    population: Any,
    settings: Mapping[str, Any],
    changes: Iterable[Mapping[str, Any]],
    seed: int,
    until: float = 0.0,
) -> SimulationSetup:
    people, initial = from_keywords(population, settings)
    return build_setup(schedule(parameters, changes, until), people, initial, seed)
