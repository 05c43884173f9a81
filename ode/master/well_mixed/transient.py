"""The master equation of a well-mixed population through time."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ode.master.uniformisation import HEADROOM
from ode.master.well_mixed.chain import Chain


class ChainSteps:
    """The uniformised chain."""

    def __init__(self, moves: sparse.csr_array, dying: np.ndarray) -> None:
        self.moves = moves
        self.dying = dying
        self.leaving = moves.sum(axis=1) + dying
        self.rate = HEADROOM * float(self.leaving.max()) or 1.0
        self._step = (moves + sparse.diags_array(self.rate - self.leaving)).tocsr() / self.rate
        self._last = np.flatnonzero(dying)  # the configurations one step from extinction
        self._dying = dying[self._last] / self.rate

    @classmethod
    def of(cls, chain: Chain) -> "ChainSteps":
        return cls(chain.moves, chain.dying)

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self._step.T.tocsr()

    def forward(self, law: np.ndarray, out: np.ndarray) -> float:
        out[:] = self._transposed @ law
        return float(law[self._last] @ self._dying)

    def backward(self, values: np.ndarray, out: np.ndarray) -> None:
        out[:] = self._step @ values
