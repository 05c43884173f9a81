"""The party model's people, on a contact graph."""

from typing import TYPE_CHECKING, Any

from ode._support.exports import exported

if TYPE_CHECKING:
    from abm.agent import VoterAgent
    from abm.ensemble import simulate
    from abm.model import VoterModel

__all__ = ["VoterAgent", "VoterModel", "simulate"]
_HOMES = {"VoterAgent": "agent", "VoterModel": "model", "simulate": "ensemble"}


def __getattr__(name: str) -> Any:
    """Import on first use: Mesa takes most of a second, and compiled ensembles do not need it."""
    return exported(__name__, _HOMES, name)


def __dir__() -> list[str]:
    return __all__
