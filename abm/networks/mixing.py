"""Whom the residents of places meet: from flows, from commuting, or by a rule."""

import numpy as np
from scipy import sparse

from ode._support import checks
from ode._support.checks import InputError
from ode.model.place_names import PlaceNames
from ode.model.places import MAX_FLOWS, Mixing

GRAVITY_BYTES = 70  # for each pair of places, at the peak of making an engine's tables


def _row_shares(weights: sparse.sparray) -> sparse.csr_array:
    """An empty row stays empty."""
    shares = sparse.csr_array(weights, dtype=float)
    shares.data = shares.data / np.repeat(shares.sum(axis=1), np.diff(shares.indptr))
    return shares


def _without_flows(flows: sparse.csr_array) -> sparse.dia_array:
    """1 on the diagonal for each place that has none."""
    return sparse.diags_array(1.0 * (np.diff(flows.indptr) == 0))


def by_flows(flows: sparse.csr_array) -> Mixing:
    """Each place is a venue, where only its own people are."""
    visits = _row_shares(flows + _without_flows(flows))
    return Mixing(visits, sparse.eye_array(flows.shape[0], format="csr"))


def by_commuting(flows: sparse.csr_array, sizes: np.ndarray) -> Mixing:
    """Each workplace is a venue, and a place without flows has one to itself."""
    visits = sparse.hstack([_row_shares(flows), _without_flows(flows)], format="csr")
    visits.eliminate_zeros()
    visits = visits[:, np.unique(visits.indices)]
    return Mixing(visits, _row_shares(visits.T @ sparse.diags_array(sizes.astype(float))))


def by_size(sizes: np.ndarray) -> Mixing:
    """Everyone goes to one venue."""
    return Mixing(sparse.csr_array(np.ones((len(sizes), 1))), _row_shares(sparse.csr_array(sizes[None])))


def by_neighbours(rows: int, columns: int) -> Mixing:
    """The grid has edges: it does not wrap round."""
    cells = np.arange(rows * columns).reshape(rows, columns)
    first = np.concatenate([cells[:, :-1].ravel(), cells[:-1].ravel()])
    second = np.concatenate([cells[:, 1:].ravel(), cells[1:].ravel()])
    pairs = sparse.coo_array((np.ones(len(first)), (first, second)), (cells.size, cells.size))
    return by_flows((pairs + pairs.T).tocsr())


def on_the_sphere(coordinates: np.ndarray) -> np.ndarray:
    """Unit vectors, from rows of longitude and latitude in degrees."""
    longitude, latitude = np.radians(coordinates).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def by_gravity(names: PlaceNames, sizes: np.ndarray, points: np.ndarray, *, spherical: bool) -> Mixing:
    """`points` are in a plane, or are longitudes and latitudes, between which distances are great circles."""
    count = len(sizes)
    if count * (count - 1) > MAX_FLOWS:
        raise InputError(
            f'places.mixing = "gravity" makes a flow between each two of {count:,} places, and the limit is'
            f" {MAX_FLOWS:,} flows; give a file of the flows between near ones"
        )
    checks.fits_in_memory(f"gravity among {count:,} places", GRAVITY_BYTES * count**2, "give a file of flows")
    points = on_the_sphere(points) if spherical else points
    flows = np.empty((count, count))
    for place, point in enumerate(points):
        chords = np.linalg.norm(points - point, axis=1)
        distances = 2 * np.arcsin((chords / 2).clip(max=1)) if spherical else chords
        distances[place] = np.inf
        if distances.min() < 1e-12:
            other = names[int(distances.argmin())]
            raise InputError(f"gravity needs distances, and {names[place]} and {other} are at the same point")
        flows[place] = sizes / distances**2
    return by_flows(sparse.csr_array(flows))


def by_ties(ties: sparse.csr_array, residence: np.ndarray, count: int) -> Mixing:
    """Where the contacts of a graph's people live, on average. Row i of `ties` has those who influence i."""
    lives_in = sparse.csr_array((np.ones(len(residence)), (np.arange(len(residence)), residence)))
    return by_flows(sparse.csr_array(lives_in.T @ _row_shares(ties) @ lives_in, shape=(count, count)))
