"""One seed, split into independent streams."""

import secrets
from typing import TypeAlias

import numpy as np

from ode._support import checks

Seed: TypeAlias = int | np.integer | np.random.SeedSequence | np.random.Generator | None

# Published results depend on these numbers.
GRAPH, REPLICATES, SPLITTING, PILOT, ANALYSIS, AGENTS = range(6)


def entropy(rng: Seed) -> int:
    """The whole number behind every stream. A generator is advanced; None draws a fresh seed."""
    if rng is None:
        return secrets.randbits(53)  # survives a JSON reader that has only floats
    if isinstance(rng, np.random.SeedSequence | np.random.Generator | np.random.BitGenerator):
        return int.from_bytes(np.random.default_rng(rng).bytes(16), "little")
    return checks.whole("run.seed (in Python, rng)", rng)


def generator(seed: int, *stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


def key(seed: int, *stream: int) -> np.ndarray:
    """Four words from which the kernels derive one generator for each replicate."""
    return np.random.SeedSequence(seed, spawn_key=stream).generate_state(4, np.uint64)
