"""The software on which the numbers drawn depend. Work done with other software is never mixed in."""

import hashlib
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path


def _source_digest() -> str:
    """Two checkouts can share a version number. Reading as text makes line endings alike."""
    root = Path(__file__).parents[2]
    sources = [path for package in ("abm", "ode") for path in (root / package).rglob("*.py")]
    texts = sorted(path.read_text(encoding="utf-8") for path in sources if path.stem.isidentifier())
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:8]


# Read on import, so that it describes the code in memory even after an upgrade on disk.
VERSIONS = {
    "groundswell": f"{metadata.version('groundswell')} (source {_source_digest()})",
    **{name: metadata.version(name) for name in ("numpy", "scipy", "numba", "llvmlite", "networkx", "mesa")},
}


def differences(theirs: Mapping[str, object], ours: Mapping[str, object]) -> str:
    """As in "numpy 2.0.1 instead of 2.1.0"; empty if they agree in whatever both state."""
    return ", ".join(
        f"{name} {theirs[name]} instead of {value}"
        for name, value in ours.items()
        if theirs.get(name, value) != value
    )
