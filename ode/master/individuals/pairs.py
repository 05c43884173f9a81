"""Changes of two people who are followed one by one. They may change both halves of a configuration."""

import functools

import numpy as np
from scipy import sparse

from ode.master.individuals.state_space import Half, Local, Space
from ode.model.parameters import Parameters


def _change(half: Half, person: int, old: int, new: int, *, by_influence: bool) -> sparse.csr_array:
    """Between a half's configurations, as this person goes from one compartment to another."""
    k = person - half.people.start
    options = half.options[k]
    after = np.full(len(options), -1)
    for index, local in enumerate(options):
        if local.compartment == old and Local(new, local.influence) in options:
            after[index] = options.index(Local(new, local.influence))
    sources = np.flatnonzero(after[half.local[:, k]] >= 0)
    moved = half.local[sources]
    moved[:, k] = after[moved[:, k]]
    weights = half.influence[sources, k] if by_influence else np.ones(len(sources))
    return sparse.csr_array((weights, (sources, half.find(moved))), (half.size, half.size))


class Pairs:
    """Their rates are a sum of Kronecker products, of a matrix for the rows and one for the columns."""

    def __init__(self, space: Space, parameters: Parameters) -> None:
        halves = space.rows, space.columns
        change = functools.cache(_change)
        within = [sparse.csr_array((half.size, half.size)) for half in halves]
        across: dict[tuple[int, int, int, int], sparse.csr_array] = {}
        felt = space.group.felt(parameters)
        for person, table in enumerate(space.group.tables(parameters)):
            side = int(person in space.columns.people)
            paired = (table.contact_target >= 0) & (table.rate > 0)
            for row, pressure in zip(table.rows(paired).each_row(), felt[person, paired], strict=True):
                own = change(halves[side], person, row.source, row.target, by_influence=False)
                for contact in np.flatnonzero(pressure).tolist():
                    other = int(contact in space.columns.people)
                    answer = change(
                        halves[other], contact, row.contact, row.contact_target, by_influence=True
                    )
                    answer = answer * (row.rate * pressure[contact])
                    if other == side:
                        within[side] += own @ answer
                    else:
                        key = side, person, row.source, row.target
                        across[key] = across[key] + answer if key in across else answer
        self._products = [(within[0], sparse.eye_array(space.columns.size, format="csr"))]
        self._products.append((sparse.eye_array(space.rows.size, format="csr"), within[1]))
        for (side, person, source, target), answers in across.items():
            own = change(halves[side], person, source, target, by_influence=False)
            self._products.append((answers, own) if side else (own, answers))
        columns = np.arange(space.columns.size)
        self._is_real = columns < space.lengths[:, None]
        self._entries = (space.first[:-1, None] + columns)[self._is_real]

    def fastest(self) -> float:
        """A bound on their total rate."""
        return sum(rows.sum(axis=1).max() * columns.sum(axis=1).max() for rows, columns in self._products)

    def add(self, vector: np.ndarray, out: np.ndarray, scale: float, *, forward: bool) -> None:
        matrix, total = np.zeros((2, *self._is_real.shape))
        matrix[self._is_real] = vector[self._entries]
        for rows, columns in self._products:
            rows, columns = (rows.T.tocsr(), columns.T) if forward else (rows, columns)
            used = np.flatnonzero(np.diff(rows.indptr))
            total[used] += (columns @ (rows[used] @ matrix).T).T
        out[self._entries] += scale * total[self._is_real]
