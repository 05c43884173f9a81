"""The party model's people, on a contact graph."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abm.agent import VoterAgent
    from abm.ensemble import simulate
    from abm.model import VoterModel

__all__ = ["VoterAgent", "VoterModel", "simulate"]
_MODULES = {"VoterAgent": "agent", "VoterModel": "model", "simulate": "ensemble"}


def __getattr__(name: str) -> Any:
    """Import on first use: Mesa takes most of a second, and compiled ensembles do not need it."""
    if name not in _MODULES:
        raise AttributeError(f"module 'abm' has no attribute {name!r}")
    return getattr(importlib.import_module(f"abm.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
