"""The state of a Mesa model that other modules of the project may read."""

from dataclasses import dataclass

import numpy as np

from abm.population.setup import SimulationSetup


@dataclass(eq=False)
class ModelState:
    """A model's setup, and each person's compartment, which the engines change in place."""

    setup: SimulationSetup
    compartments: np.ndarray


class HasState:
    """A base for a public class that keeps a `ModelState` out of its public attributes."""

    _state: ModelState


def state_of(model: HasState) -> ModelState:
    """The live internal state of a `VoterModel`."""
    return model._state
