"""The party model's people, on a contact graph."""

from functools import partial

from ode._support.exports import exported

_HOMES = {"VoterAgent": "agent", "VoterModel": "model", "simulate": "simulation"}
__all__ = sorted(_HOMES)
__getattr__ = partial(exported, __name__, _HOMES)
__dir__ = __all__.copy
