"""How long work says how far it has come."""

from collections.abc import Callable

ProgressCallback = Callable[[float], None]  # called with the share finished


def no_progress(share: float) -> None:
    """Report nothing."""
