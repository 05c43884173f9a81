"""Theories for undirected graphs: the degree-based mean field and the pair approximation.

People are sorted into types by degree. Both theories use the graph's real number of edges between each
two types. The first takes the states at an edge's ends to be independent. The second follows them jointly,
and takes a person's contacts to be independent given that person. Neither knows about triangles.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from ode._support import checks
from ode._support.checks import InputError
from ode.meanfield.course import timed_transfers
from ode.meanfield.trajectory import piecewise, shares_frame
from ode.model.moves import Transfer
from ode.model.parameters import Parameters, Schedule, class_shares, refuse_pairs
from ode.model.schedule import schedule
from ode.model.start import in_compartments, starting_shares
from ode.model.strategy import naming_plans, planned
from ode.model.structure import compartments_of, is_linear, states_of
from ode.model.table import RENEWAL, SPONTANEOUS, Table, by_state, transitions
from ode.model.times import time_grid

METHODS = ("degree", "pair")
MOST_BINS = 30
NONLINEAR = "the theories of graphs add up each contact's effect, and this model has a nonlinear response"
_SEED = 1e-12  # a share of recruits so small that they do not meet
MOST_WORK = 1.5e9  # equations times evaluations: about half a minute


class Mixing(NamedTuple):
    """A graph by type of person. Counts are over N."""

    degree: np.ndarray  # the mean in each type
    gain: np.ndarray  # 1 / Z
    edges: np.ndarray  # ordered pairs, by the type at each end
    start: np.ndarray  # people, by type and compartment


def mixing(adjacency: sparse.csr_array, coupling: str, group: np.ndarray, chances: np.ndarray) -> Mixing:
    """Each person starts in a compartment by the `chances` of their `group`. Types keep groups apart."""
    size = len(group)
    degrees = np.diff(adjacency.indptr)
    groups = np.count_nonzero(np.bincount(group))
    bins = int(np.clip(120 // (groups * chances.shape[1]), 6, MOST_BINS))
    cuts = np.flatnonzero(np.bincount(degrees))
    if len(cuts) > bins:
        cuts = np.geomspace(cuts[cuts > 0][0], cuts[-1] + 1, bins).round()
    cell = np.searchsorted(cuts, np.arange(degrees.max() + 1), side="right")[degrees] * len(chances) + group
    people = np.bincount(cell)
    used = np.flatnonzero(people)
    if len(used) * chances.shape[1] > 1000:
        raise InputError("there are too many states and classes for the theories of graphs")
    kind = (np.cumsum(people > 0) - 1)[cell].astype(np.int16)
    count = len(used)
    edges: np.ndarray = np.zeros(count * count)
    for low in range(0, size, 200_000):  # in pieces, to keep memory small beside the graph's
        high = min(size, low + 200_000)
        near = np.repeat(kind[low:high].astype(np.int64) * count, degrees[low:high])
        edges += np.bincount(
            near + kind[adjacency.indices[adjacency.indptr[low] : adjacency.indptr[high]]],
            minlength=len(edges),
        )
    edges = edges.reshape(count, count)
    degree = edges.sum(axis=1) / people[used]
    z = np.full(count, degrees.mean()) if coupling == "edge" else degree
    start = people[used, None] * chances[used % len(chances)] / size
    return Mixing(degree, np.divide(1, z, out=np.zeros(count), where=z > 0), edges / size, start)


def _shares(values: np.ndarray) -> np.ndarray:
    values = values.clip(0)
    return values / np.maximum(values.sum(axis=-1, keepdims=True), 1e-300)


class _Theory:
    """The equations. Their variables are people by type and compartment, then, for pairs, edges likewise."""

    def __init__(self, graph: Mixing, table: Table, method: str) -> None:
        self.graph = graph
        self.pairs = method == "pair"
        table = table.moving()
        own = table.own_rates(SPONTANEOUS) + table.own_rates(RENEWAL)
        contact = table.contact_rates()
        unit = np.eye(table.width)
        self.own = own - unit * own.sum(axis=1)
        self.contact = contact - unit[:, None] * contact.sum(axis=2, keepdims=True)
        self.fastest = own.sum(axis=1).max() + contact.max() * (graph.gain * graph.degree).max()

    def slope(self, time: float, y: np.ndarray) -> np.ndarray:
        degree, gain, edges, start = self.graph
        x = y[: start.size].reshape(start.shape)
        if self.pairs:
            pairs = y[start.size :].reshape(start.shape * 2)
            around = _shares(pairs.sum(axis=2))
        else:
            around = np.broadcast_to((_shares(edges) @ _shares(x))[:, None], (len(x), *self.own.shape))
        per_contact = gain[:, None, None] * np.einsum("kac,acd->kad", around, self.contact)
        people = np.einsum("ka,kad->kd", x, self.own + degree[:, None, None] * per_contact).ravel()
        if not self.pairs:
            return people
        others = self.own + (degree[:, None, None] - 1) * per_contact
        rates = others[:, None] + gain[:, None, None, None] * self.contact.transpose(1, 0, 2)  # k, b, a, d
        near_end = (pairs.transpose(0, 3, 2, 1) @ rates).transpose(0, 3, 2, 1)
        return np.concatenate([people, (near_end + near_end.transpose(2, 3, 0, 1)).ravel()])


def _independent(graph: Mixing, x: np.ndarray, method: str) -> np.ndarray:
    """The variables, when people's states are independent."""
    if method != "pair":
        return x.ravel()
    return np.append(x, np.einsum("kl,ka,lb->kalb", graph.edges, _shares(x), _shares(x)))


def _after_move(y: np.ndarray, transfer: Transfer, graph: Mixing, states: int) -> np.ndarray:
    """People of a type are moved independently. Hubs are taken from the highest degree down."""
    types, width = graph.start.shape
    people = y[: graph.start.size].reshape(types, width)
    present = by_state(people, states)[:, transfer.source].clip(0)
    rank = graph.degree if transfer.of_hubs else np.zeros(types)
    ahead = (rank > rank[:, None]) @ present
    tied = (rank == rank[:, None]) @ present
    chance = ((transfer.share - ahead) / np.maximum(tied, 1e-300)).clip(0, 1)
    unit = np.eye(states)
    change = np.kron(
        np.outer(unit[transfer.source], unit[transfer.target] - unit[transfer.source]),
        np.eye(width // states),
    )
    fate = np.eye(width) + chance[:, None, None] * change  # by type, and compartment before and after
    after = np.einsum("ka,kab->kb", people, fate).ravel()
    if len(y) == len(after):
        return after
    pairs = y[len(after) :].reshape(graph.start.shape * 2)
    return np.append(after, np.einsum("kalb,kac,lbd->kcld", pairs, fate, fate, optimize=True))


def solve_graph(
    periods: Schedule, graph: Mixing, times: np.ndarray, method: str, transfers: Sequence[Transfer] = ()
) -> pd.DataFrame:
    if not is_linear(periods):
        raise InputError(NONLINEAR)

    def advance(table: Table, y: np.ndarray, stops: np.ndarray) -> np.ndarray:
        theory = _Theory(graph, table, method)
        if (4 * theory.fastest * (stops[-1] - stops[0]) + len(stops)) * (len(y) + 3000) > MOST_WORK:
            raise InputError("the rates are too fast, over this span of time, for the theories of graphs")
        return solve_ivp(theory.slope, stops[[0, -1]], y, t_eval=stops, rtol=1e-7, atol=1e-12).y.T

    jump = functools.partial(_after_move, graph=graph, states=len(periods[0][1].states))
    first = _independent(graph, graph.start, method)
    path = piecewise(advance, jump, periods, transfers, graph.start.sum(axis=0), first, times)
    people = path[:, : graph.start.size].reshape(-1, *graph.start.shape).sum(axis=1)
    return shares_frame(periods[0][1], times, people.clip(0, 1))


def _growth_rate(theory: _Theory, y: np.ndarray, rare: np.ndarray) -> float:
    """The leading growth rate of the `rare` variables, by power iteration on `y` in place.

    The total can grow steadily while a small, separate group is growing faster. So it stops only when no
    variable outgrows the total.
    """
    step = 0.5 / theory.fastest
    for _ in range(20_000):
        y[rare] *= _SEED / y[rare].sum()
        values = y[rare]
        change = theory.slope(0.0, y)[rare]
        present = values > 1e-250
        fastest = float((change[present] / values[present]).max())
        overall = change.sum() / values.sum()
        if fastest - overall < max(1e-3 * abs(overall), 1e-9 / step):
            break
        y[rare] += step * change
    return fastest


def _spreading(table: Table, classes: int, party: np.ndarray) -> tuple[Table, np.ndarray]:
    """The rows that matter while recruits are few, and the compartments that lead to more recruits.

    Only recruits whose line can reach the party count, unless there are none.
    """
    first = np.arange(table.width) < classes
    if table.closure(first)[classes:].any():
        raise InputError("people leave the first state unprompted, so there is no threshold of invasion")
    unit = np.eye(table.width, dtype=bool)
    lines = [table.closure(first | unit[target]) for target in np.unique(table.target[first[table.source]])]
    lines = [line for line in lines if line[party].any()] or lines
    table = table.reachable(np.any([first, *lines], axis=0))
    spreading = np.isin(np.arange(table.width), table.contact[first[table.source] & ~first[table.target]])
    for _ in range(table.width):
        spreading[table.source[spreading[table.target] & ~first[table.source]]] = True
    return table, spreading


def invasion_factor(parameters: Parameters, graph: Mixing, method: str) -> float | None:
    """By what factor the rates of recruiting from the first state must be multiplied for a few to spread.

    Near that state the equations are homogeneous, though not linear, in the variables that involve a
    recruit. So their growth rate is found by power iteration.
    """
    if not is_linear(schedule(parameters)):
        raise InputError(NONLINEAR)
    classes = len(parameters.classes)
    party = compartments_of(parameters, states_of(parameters, "party"))
    table, spreading = _spreading(transitions(parameters).moving(), classes, party)
    recruiting = (table.source < classes) & (table.target >= classes)
    if not spreading.any() or not graph.degree.any():
        return None
    sizes = graph.start.reshape(len(graph.degree), -1, classes).sum(axis=1)
    if parameters.renewal != "inherit" and parameters.mu:
        sizes = np.outer(sizes.sum(axis=1), class_shares(parameters))
    everyone = np.tile(sizes, len(parameters.states))
    y = _independent(graph, everyone * (np.arange(table.width) < classes), method)
    even = _independent(graph, everyone, method)
    rare = (even > 0) & (_independent(graph, everyone * ~spreading, method) == 0)

    def growth(factor: float) -> float:
        scaled = table._replace(rate=np.where(recruiting, factor, 1) * table.rate)
        y[rare] += 1e-3 * _SEED * even[rare]  # revives the groups that faded at the last factor
        return _growth_rate(_Theory(graph, scaled, method), y, rare)

    loss = table.rate[spreading[table.source]].sum() / spreading.sum()
    if not loss:
        return 0.0
    low = high = loss / table.rate[recruiting].max()
    for _ in range(12):
        if growth(high) > 0:
            break
        low = high
        high *= 2
    else:
        return None
    while growth(low) > 0 and low > 1e-9 * high:
        low /= 2
    return float(brentq(growth, low / 1.01, high * 1.01, rtol=1e-6)) if low > 1e-9 * high else 0.0


def _from_networkx(graph: Any, coupling: str, start: np.ndarray) -> Mixing:
    import networkx as nx

    if not isinstance(graph, nx.Graph) or graph.is_directed() or not len(graph):
        raise InputError("`graph` must be an undirected networkx graph with people in it")
    adjacency = nx.to_scipy_sparse_array(graph, weight=None, format="csr")
    adjacency = (sparse.triu(adjacency, 1) + sparse.tril(adjacency, -1)).tocsr()
    coupling = checks.choice("population.coupling", coupling, ("share", "edge"))
    return mixing(adjacency, coupling, np.zeros(len(graph), np.int64), start[None])


@naming_plans
def graph_mean_field(
    parameters: Parameters,
    graph: Any,
    *,
    method: str = "pair",
    coupling: str = "share",
    voter_share: float = 0.0,
    member_share: float = 0.0,
    shares: Mapping[str, float] | None = None,
    until: float,
    samples: int = 101,
    changes: Iterable[Mapping[str, Any]] = (),
    moves: Iterable[Mapping[str, Any]] = (),
) -> pd.DataFrame:
    """Like `mean_field`, on a graph with founders placed at random.

    Args:
        parameters: a model without nonlinear responses, and its rates.
        graph: an undirected networkx graph. Its edges count alike.
        method: "pair" for the pair approximation, or "degree" for the degree-based mean field.
        coupling: "share" or "edge".
        voter_share: the starting share of voters.
        member_share: the starting share of members.
        shares: the starting share in each state, by its name. The rest are in the first.
        until: the last time.
        samples: how many evenly spaced times to give, 0 and `until` included.
        changes: new rates at given times, as in `[{"at": 4, "lasts": 0.5, "every": 4, "beta": 0.9}]`.
        moves: at given times, as in `[{"at": 2, "from": "S", "to": "M", "count": 5, "who": "hubs"}]`.

    Returns:
        The columns of `mean_field`.

    Example:
        >>> import networkx as nx
        >>> rates = Parameters(beta=0.6, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05)
        >>> list(graph_mean_field(rates, nx.karate_club_graph(), member_share=0.1, until=10))
        ['time', 's', 'v', 'm']
    """
    refuse_pairs(parameters, "a theory of graphs", "`simulate` can")
    start = in_compartments(parameters, starting_shares(parameters, shares, voter_share, member_share))
    method = checks.choice("method", method, METHODS)
    types = _from_networkx(graph, coupling, start)
    times = time_grid(until, samples)
    periods, strategy = planned(parameters, changes, moves, None, times[-1])
    transfers = timed_transfers(strategy, len(graph), "a theory of graphs")
    return solve_graph(periods, types, times, method, transfers)


def invasion_threshold(
    parameters: Parameters, graph: Any, *, method: str = "pair", coupling: str = "share"
) -> float | None:
    """The factor on the rates of recruiting at which a few recruits begin to spread on a graph.

    Everyone else is in the first state, so there are no rivals or zealots. The rates are those out of that
    state. In the paper's model it is a factor on every beta.

    Args:
        parameters: a model without nonlinear responses, and its rates.
        graph: an undirected networkx graph. Its edges count alike.
        method: "pair" for the pair approximation, or "degree" for the degree-based mean field.
        coupling: "share" or "edge".

    Returns:
        That factor. Below 1 means that they spread already, and None that no factor up to some thousands is
        enough.

    Example:
        >>> import networkx as nx
        >>> rates = Parameters(beta=0.6, phi=0.15, epsilon=0.25, alpha=1.25, gamma=0.2, mu=0.05)
        >>> round(invasion_threshold(rates, nx.cycle_graph(9), method="degree"), 3)
        0.75
    """
    refuse_pairs(parameters, "a theory of graphs", "`simulate` can")
    types = _from_networkx(graph, coupling, in_compartments(parameters, starting_shares(parameters, None)))
    return invasion_factor(parameters, types, checks.choice("method", method, METHODS))
