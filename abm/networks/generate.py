"""Graph families, drawn straight into arrays: networkx needs some fifty times the memory."""

import math
from collections.abc import Iterator

import numpy as np

from abm.networks.network import Network, pack
from ode._support.checks import InputError
from ode._support.jit import compiled

Edges = tuple[np.ndarray, np.ndarray]


def _successes(rng: np.random.Generator, trials: int, chance: float) -> Iterator[np.ndarray]:
    """Which of many independent trials succeed, found by leaping over the failures."""
    last = -1
    while chance > 0 and last < trials:
        batch = min(1 << 20, int(1.1 * trials * chance) + 16)
        positions = last + np.cumsum(rng.geometric(chance, batch).clip(max=trials + 1))
        last = int(positions[-1])
        yield positions[positions < trials]


def _pairs_within(positions: np.ndarray) -> Edges:
    """The pairs j < i at these places in the order (1, 0), (2, 0), (2, 1), ..."""
    i = ((1 + np.sqrt(1 + 8.0 * positions)) / 2).astype(np.int64)
    # The square root may have been rounded across a whole number, either way.
    i -= i * (i - 1) // 2 > positions
    i += i * (i + 1) // 2 <= positions
    return i, positions - i * (i - 1) // 2


def _block_edges(rng: np.random.Generator, sizes: list[int], chances: np.ndarray) -> Edges:
    offsets = np.cumsum([0, *sizes])
    tails = [np.empty(0, np.int32)]
    heads = [np.empty(0, np.int32)]
    for block, other in zip(*np.tril_indices(len(sizes)), strict=True):
        within = block == other
        pairs = math.comb(sizes[block], 2) if within else sizes[block] * sizes[other]
        for positions in _successes(rng, pairs, chances[block, other]):
            i, j = _pairs_within(positions) if within else np.divmod(positions, sizes[other])
            tails.append((offsets[block] + i).astype(np.int32))
            heads.append((offsets[other] + j).astype(np.int32))
    return np.concatenate(tails), np.concatenate(heads)


def complete(size: int) -> Network:
    return pack(range(size), *np.triu_indices(size, 1))


def erdos_renyi(rng: np.random.Generator, size: int, degree: float) -> Network:
    chance = degree / max(1, size - 1)
    return pack(range(size), *_block_edges(rng, [size], np.array([[chance]])))


def class_sizes(size: int, shares: np.ndarray) -> np.ndarray:
    """Whole class sizes that sum to `size`, by largest remainder."""
    sizes = np.floor(size * shares).astype(int)
    by_remainder = np.argsort(sizes - size * shares, kind="stable")
    sizes[by_remainder[: size - sizes.sum()]] += 1
    return sizes


def blocks(rng: np.random.Generator, sizes: np.ndarray, degree: float, homophily: float) -> Network:
    """People in order of class. A share `homophily` of ties is kept within the class; the rest ignore it."""
    size = int(sizes.sum())
    within = np.diag(np.where(sizes > 0, homophily / np.maximum(sizes - 1, 1), 0))
    chances = degree * ((1 - homophily) / max(1, size - 1) + within)
    if chances.max() > 1 + 1e-12:
        raise InputError(
            f"a class of {sizes[sizes > 0].min()} people is too small for population.degree = {degree:g} at "
            f"population.homophily = {homophily:g}; lower one of them, or raise population.size"
        )
    return pack(range(size), *_block_edges(rng, sizes.tolist(), chances.clip(max=1)))


@compiled
def _mend_pairing(rng: np.random.Generator, partner: np.ndarray, size: int, degree: int) -> None:
    """Switch each self-loop or repeated edge with a random edge, until there are none."""
    clean = False
    while not clean:
        clean = True
        seen_by = np.full(size, -1, np.int32)
        for stub in range(len(partner)):
            person = stub // degree
            contact = partner[stub] // degree
            if contact == person or seen_by[contact] == person:
                clean = False
                while contact == person or seen_by[contact] == person:
                    other = int(rng.random() * len(partner))
                    contact = other // degree
                stub_partner = partner[stub]
                other_partner = partner[other]
                partner[stub] = other
                partner[other] = stub
                partner[stub_partner] = other_partner
                partner[other_partner] = stub_partner
            seen_by[contact] = person


def regular(rng: np.random.Generator, size: int, degree: int) -> Network:
    """Random pairing of edge ends, mended by switches: near enough to uniform while degree << size."""
    if size * degree % 2:
        raise InputError("a regular graph needs an even population.size or an even population.degree")
    if 2 * degree >= size:  # switches stall in a dense graph, so draw the missing edges
        missing = regular(rng, size, size - 1 - degree).in_adjacency.toarray()
        return pack(range(size), *np.nonzero(np.triu(~missing, 1)))
    order = np.arange(size * degree, dtype=np.int32)
    rng.shuffle(order)
    partner = np.empty_like(order)
    partner[order[::2]] = order[1::2]
    partner[order[1::2]] = order[::2]
    del order  # to lower the peak of memory
    _mend_pairing(rng, partner, size, degree)
    stubs = np.flatnonzero(partner > np.arange(len(partner), dtype=np.int32)).astype(np.int32)
    return pack(range(size), stubs // max(degree, 1), partner[stubs] // max(degree, 1))


@compiled
def _attach(rng: np.random.Generator, ends: np.ndarray, filled: int, first: int, links: np.ndarray) -> None:
    """A random earlier edge end is a person chosen in proportion to their degree."""
    seen_by = np.zeros(first + len(links), np.int32)
    for person in range(first, first + len(links)):
        earlier = filled
        wanted = filled + 2 * links[person - first]
        while filled < wanted:
            contact = ends[int(rng.random() * earlier)]
            if seen_by[contact] != person:
                seen_by[contact] = person
                ends[filled] = person
                ends[filled + 1] = contact
                filled += 2


def barabasi_albert(rng: np.random.Generator, size: int, degree: float) -> Network:
    """A clique, then newcomers with degree / 2 links each on average."""
    if degree < 2:
        raise InputError("a barabasi-albert graph needs a population.degree of at least 2")
    clique_size = math.ceil(degree) + 1
    links_so_far = np.floor(np.arange(size - clique_size + 1) * degree / 2)
    links = np.diff(links_so_far).astype(np.int64)
    clique = np.column_stack(np.triu_indices(clique_size, 1)).ravel()
    ends = np.empty(len(clique) + 2 * links.sum(), np.int32)
    ends[: len(clique)] = clique
    _attach(rng, ends, len(clique), clique_size, links)
    return pack(range(size), ends[::2], ends[1::2])


def watts_strogatz(rng: np.random.Generator, size: int, degree: int, rewire: float) -> Network:
    """A ring in which each edge's far end moves, with chance `rewire`, to someone new."""
    if degree % 2 or (rewire and 2 * degree > size):
        raise InputError("a watts-strogatz graph needs an even population.degree, at most half of the size")
    tails = np.repeat(np.arange(size, dtype=np.int32), degree // 2)
    heads = (tails + np.tile(np.arange(1, degree // 2 + 1, dtype=np.int32), size)) % size

    def keys(chosen: np.ndarray) -> np.ndarray:
        """One number for each of these edges, whichever way round it is."""
        tail = tails[chosen]
        head = heads[chosen]
        return np.minimum(tail, head).astype(np.int64) * size + np.maximum(tail, head)

    stays = rng.random(len(tails)) >= rewire
    taken = np.sort(np.append(keys(stays), size * size))  # the last is above any key, to end each search
    moving = np.flatnonzero(~stays)
    for _ in range(500):  # only someone who already knows everyone can outlast this, and loses the edge
        if not len(moving):
            break
        heads[moving] = rng.integers(size, size=len(moving))
        drawn, first = np.unique(keys(moving), return_index=True)
        place = np.searchsorted(taken, drawn)
        new = (taken[place] != drawn) & (drawn // size != drawn % size)
        taken = np.insert(taken, place[new], drawn[new])
        moving = np.delete(moving, first[new])
    del taken  # to lower the peak of memory
    return pack(range(size), tails, heads)


def lattice(size: int, degree: int) -> Network:
    """The squarest grid of this size, wrapped into a torus so that nobody is at an edge."""
    if degree not in (4, 6, 8):
        raise InputError(f"a lattice has a population.degree of 4, 6 or 8, not {degree}")
    side = math.isqrt(size)
    rows = next(count for count in range(side, 0, -1) if size % count == 0)
    if rows < 3:
        raise InputError(
            f"a lattice needs a population.size that makes a grid at least 3 wide, such as "
            f"{max(3, side) ** 2}, not {size}"
        )
    grid = np.arange(size, dtype=np.int32).reshape(rows, -1)
    shifts = [(0, 1), (1, 0), (1, 1), (1, -1)][: degree // 2]
    heads = np.concatenate([np.roll(grid, shift, (0, 1)).ravel() for shift in shifts])
    return pack(range(size), np.tile(grid.ravel(), len(shifts)), heads)
