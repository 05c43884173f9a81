"""Every configuration of a well-mixed population, for `first_passage`."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ode.master.well_mixed.chain import build_chain
from ode.master.well_mixed.transient import ChainSteps
from ode.model.conditions import Condition
from ode.model.moves import Move, as_transitions
from ode.model.parameters import Parameters


class CountedPeople:
    """`rate_sets` must have the moves too, `as_transitions`, since those may tell classes apart."""

    def __init__(self, rate_sets: Sequence[Parameters], size: int) -> None:
        self._rate_sets = rate_sets
        self._size = size
        self._chain = build_chain(rate_sets[0], size, None, rate_sets)
        self._one_moves: dict[tuple[int, int], sparse.csr_array] = {}

    def law(self, start: np.ndarray) -> np.ndarray:
        """From the count in each state."""
        return self._chain.class_chance * (self._chain.counts == start).all(axis=1)

    def holding(self, condition: Condition | None) -> np.ndarray:
        counts = self._chain.counts
        if condition is None:
            return np.zeros(len(counts), bool)
        return counts @ condition.weights(counts.shape[1]) >= condition.needed(self._size)

    def steps(self, parameters: Parameters, stopping: np.ndarray) -> ChainSteps:
        chain = build_chain(parameters, self._size, None, self._rate_sets)
        going = sparse.diags_array(1.0 - stopping)
        moves = going @ chain.moves
        return ChainSteps((moves @ going).tocsr(), moves @ stopping.astype(float))

    def _one_move(self, move: Move) -> sparse.csr_array:
        """It takes a law to that after one person, if there is one, has been picked uniformly and moved."""
        alone = as_transitions(self._rate_sets[0], [move])
        rates = build_chain(alone, self._size, None, self._rate_sets).moves
        present = self._chain.counts[:, move.source]
        chances = sparse.diags_array(1 / present.clip(1)) @ rates + sparse.diags_array(1.0 * (present == 0))
        return chances.T.tocsr()

    def moved(self, law: np.ndarray, move: Move) -> np.ndarray:
        ends = move.source, move.target
        if ends not in self._one_moves:
            self._one_moves[ends] = self._one_move(move)
        for _ in range(move.people(self._size)):
            law = self._one_moves[ends] @ law
        return law
