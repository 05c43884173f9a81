"""Drawing a contact graph: where people go, their ties, and their names."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Bbox
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from abm.networks.network import Network
from abm.population.attributes import as_numbers
from experiments.report import style, text_layout
from experiments.report.sheet import PAGE_INCHES, wanted_width
from ode._support import checks

MOST_PEOPLE = 20_000  # that a report draws
MOST_SPRINGS = 500  # people in networkx's layout, whose cost grows as their square
MOST_TIES = 100_000  # that are drawn or pull in one round of the layout; of more, a sample is taken
PIVOTS = 30
ROUNDS = 150
STRANGERS = 8  # that repel each person in a round
NAME_POINTS = 8
NAME_LETTERS = 24
MOST_NAMES = 80


def _pairs(network: Network) -> np.ndarray:
    """Each pair of people with a tie in either direction, once."""
    linked = network.in_adjacency.astype(bool)
    return np.column_stack(sparse.triu(linked + linked.T, 1).nonzero())


def _sample(pairs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return pairs if len(pairs) <= MOST_TIES else pairs[rng.choice(len(pairs), MOST_TIES, replace=False)]


def _pivot_places(network: Network, rng: np.random.Generator) -> np.ndarray:
    """Brandes and Pich's scaling of the distances to a few pivots, as complex numbers."""
    pivots = rng.choice(network.size, PIVOTS, replace=False)
    hops = shortest_path(network.in_adjacency, directed=False, unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    across, up = np.linalg.svd(squares, full_matrices=False).Vh[:2]
    return np.sqrt(network.size) * (across + 1j * up)


def _sampled_layout(network: Network) -> np.ndarray:
    """Contacts attract, and a few strangers who are drawn afresh in each round repel."""
    rng = np.random.default_rng(0)
    size = network.size
    pairs = _pairs(network)
    places = 4 * _pivot_places(network, rng) + rng.normal(0, 0.1, size) + 1j * rng.normal(0, 0.1, size)
    for step in np.linspace(1, 0.02, ROUNDS):
        ends = _sample(pairs, rng)
        people = ends.T.ravel()
        gaps = places[ends[:, ::-1].T.ravel()] - places[people]
        pulls = gaps / np.sqrt(1 + abs(gaps) ** 2)
        pull = np.bincount(people, pulls.real, size) + 1j * np.bincount(people, pulls.imag, size)
        pull /= np.bincount(people, minlength=size).clip(1)
        apart = places[:, None] - places[rng.integers(size, size=(size, STRANGERS))]
        push = (apart / (0.1 + abs(apart) ** 2) ** 1.5).sum(axis=1)
        places += step * (pull + 0.5 * push - 0.003 * places)
    # A few stragglers would leave the rest in a corner.
    places -= np.median(places.real) + 1j * np.median(places.imag)
    reach = abs(places) / np.quantile(abs(places), 0.97)
    places *= np.where(reach > 1, (1 + 0.3 * np.tanh((reach - 1) / 0.3)) / reach.clip(1), 1)
    return np.column_stack([places.real, places.imag]) / abs(places).max()


def given_places(network: Network) -> np.ndarray | None:
    """From the attributes x and y, if everyone has them."""
    columns = [checks.match(name, network.attributes) for name in "xy"]
    if None in columns:
        return None
    try:
        places = np.array([as_numbers(network.attributes[str(name)]) for name in columns], float).T
    except (TypeError, ValueError):
        return None
    return places if np.isfinite(places).all() and np.ptp(places, axis=0).any() else None


def layout(network: Network) -> np.ndarray:
    """A place in the plane for each person, which is the same on every call."""
    if (places := given_places(network)) is not None:
        return places
    if network.size > MOST_SPRINGS:
        return _sampled_layout(network)
    import networkx as nx

    graph = nx.from_scipy_sparse_array(network.in_adjacency.astype(bool).astype(float))
    places = nx.spring_layout(graph, seed=0)
    return np.array([places[i] for i in range(network.size)])


def point_area(people: int) -> float:
    shrink = min(1, (wanted_width() or PAGE_INCHES) / PAGE_INCHES)
    return shrink * float(np.clip(7000 / people, 3, 90))


def ties(panel: Any, network: Network, places: np.ndarray) -> None:
    """The ties, without direction, on a panel without axes."""
    pairs = _sample(_pairs(network), np.random.default_rng(0))
    alpha = min(0.8, 20 / (1 + len(pairs)) ** 0.5)
    lines = LineCollection(list(places[pairs]), colors="#B0B0B0", linewidths=0.5, alpha=alpha, zorder=1)
    panel.add_collection(lines)
    panel.set_axis_off()
    if given_places(network) is not None:
        panel.set_aspect("equal", "datalim")


def names(panel: Any, places: np.ndarray, labels: Sequence[Hashable], people: Iterable[int]) -> int:
    """Name these people in turn, above or below their points, but cover no name. Returns how many fit.

    Call it once all else is drawn, since it measures the panel.
    """
    figure = panel.figure
    panel.autoscale_view()
    text_layout.finish(figure)
    text_layout.lay_out(figure)
    points = 72 / figure.dpi  # in a pixel
    spots = panel.transData.transform(places) * points
    left, bottom, right, top = panel.bbox.extents * points
    font = FontProperties(size=NAME_POINTS)
    height = 1.3 * NAME_POINTS
    taken: list[Bbox] = []
    for person in people:
        text = str(labels[person])[:NAME_LETTERS]
        width = 1.05 * text_layout.text_width(figure, text, font) * points + 3
        across, up = spots[person]
        start = min(max(across - width / 2, left), right - width)
        for rise in (1.2 * NAME_POINTS, -1.2 * NAME_POINTS):
            box = Bbox.from_bounds(start, up + rise - height / 2, width, height)
            if left <= start and bottom <= box.y0 and box.y1 <= top and not box.count_overlaps(taken):
                taken.append(box)
                panel.annotate(
                    text,
                    places[person],
                    (start + width / 2 - across, rise),
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    fontsize=NAME_POINTS,
                    parse_math=False,
                    bbox=style.BACKING,
                    in_layout=False,
                    zorder=5,
                )
                break
        if len(taken) == MOST_NAMES:
            break
    return len(taken)
