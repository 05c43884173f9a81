"""Theories for undirected graphs: the degree-based mean field and the pair approximation.

People are sorted into types by degree. Both theories use the graph's real number of edges between each
two types. The first takes the states at an edge's ends to be independent. The second follows them jointly,
and takes a person's contacts to be independent given that person. Neither knows about triangles, or about
people who are tied in two layers.
"""

import bisect
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.integrate import RK45
from scipy.optimize import brentq

from ode._support import checks
from ode._support.checks import InputError
from ode.meanfield.course import timed_transfers
from ode.meanfield.graph_field import Theory, independent
from ode.meanfield.graph_types import GraphLayer, Mixing, mixing
from ode.meanfield.trajectory import piecewise, shares_frame
from ode.model.keywords import taking_rates
from ode.model.moves import Transfer
from ode.model.parameters import Parameters, Schedule, class_shares, refuse_pairs
from ode.model.schedule import schedule
from ode.model.start import in_compartments, starting_shares
from ode.model.strategy import naming_plans, planned
from ode.model.structure import compartments_of, fastest_rate, is_linear, states_of
from ode.model.table import Table, by_state, transitions
from ode.model.times import time_grid

METHODS = ("degree", "pair")
TOO_FAST = "the rates are too fast, over this span of time, for the theories of graphs"
NONLINEAR = "the theories of graphs add up each contact's effect, and this model has a nonlinear response"
_SEED = 1e-12  # a share of recruits so small that they do not meet
_NODES = np.linspace(0, 1, 5)
MOST_WORK = 1.5e9  # equations times evaluations: about half a minute


class GraphCourse(NamedTuple):
    shares: pd.DataFrame
    ties: np.ndarray | None  # by time and the two states, the earlier first: edges over N. Only for pairs


def _after_move(y: np.ndarray, transfer: Transfer, graph: Mixing, states: int) -> np.ndarray:
    """People of a type are moved independently. Hubs are taken from the highest degree down."""
    types, width = graph.start.shape
    people = y[: graph.start.size].reshape(types, width)
    present = by_state(people, states)[:, transfer.source].clip(0)
    rank = graph.degree.sum(axis=0) if transfer.of_hubs else np.zeros(types)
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
    pairs = y[len(after) :].reshape(-1, *graph.start.shape * 2)
    return np.append(after, np.einsum("gkalb,kac,lbd->gkcld", pairs, fate, fate, optimize=True))


def _ties_by_state(path: np.ndarray, graph: Mixing, states: int) -> np.ndarray:
    of_state = np.tile(
        np.repeat(np.eye(states), graph.start.shape[1] // states, axis=0), (len(graph.start), 1)
    )
    pairs = path[:, graph.start.size :].reshape(len(path), -1, graph.start.size, graph.start.size)
    ordered = (of_state.T @ pairs @ of_state).sum(axis=1)
    return ordered * (np.tri(states).T - np.eye(states) / 2)


def _stepped(
    theory: Theory, y: np.ndarray, stops: np.ndarray, reported: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """As an `Advance`. What is reported is linear in y, so it is a quartic within a step, as y is."""
    most = MOST_WORK / (len(y) + 3000)
    span = stops[-1] - stops[0]
    if 4 * theory.fastest * span > most:
        raise InputError(TOO_FAST)
    first_step = span if 5 * theory.fastest * span < 1 else None
    solver = RK45(
        lambda _, y: theory.slope(y), stops[0], y, stops[-1], rtol=1e-7, atol=1e-12, first_step=first_step
    )
    rows = [reported(y[None])]
    while solver.status == "running":
        solver.step()
        if solver.status == "failed" or (theory.rules and solver.nfev > most):  # ties may pile up on a few
            raise InputError(TOO_FAST)
        passed = stops[slice(*np.searchsorted(stops[:-1], [solver.t_old, solver.t], "right"))]
        if len(passed) > len(_NODES):
            at_nodes = reported(solver.dense_output()(solver.t_old + solver.step_size * _NODES).T)
            powers = np.vander((passed - solver.t_old) / solver.step_size, len(_NODES))
            rows.append(powers @ np.linalg.solve(np.vander(_NODES), at_nodes))
        elif len(passed):
            rows.append(reported(solver.dense_output()(passed).T))
    return np.concatenate(rows), solver.y


def solve_graph(
    periods: Schedule, graph: Mixing, times: np.ndarray, method: str, transfers: Sequence[Transfer] = ()
) -> GraphCourse:
    if not is_linear(periods):
        raise InputError(NONLINEAR)
    if graph.is_rewired.any() and method != "pair":
        raise InputError("rewiring acts on ties between states, which only the pair approximation follows")
    if graph.is_rewired.any() and any(one.of_hubs for one in transfers):
        raise InputError("with rewiring it does not follow people's degrees, so it has no hubs to move")

    states = len(periods[0][1].states)

    def reported(path: np.ndarray) -> np.ndarray:
        people = path[:, : graph.start.size].reshape(-1, *graph.start.shape).sum(axis=1)
        ties = [_ties_by_state(path, graph, states).reshape(len(path), -1)] if method == "pair" else []
        return np.column_stack([by_state(people, states), *ties])

    def advance(table: Table, y: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, parameters = periods[bisect.bisect_right(periods, stops[0], key=lambda period: period[0]) - 1]
        return _stepped(Theory(graph, parameters, table, method), y, stops, reported)

    jump = functools.partial(_after_move, graph=graph, states=states)
    first = independent(graph, graph.start, method)
    path = piecewise(advance, jump, periods, transfers, graph.start.sum(axis=0), first, times, kept=reported)
    ties = path[:, states:].reshape(-1, states, states).clip(0) if method == "pair" else None
    return GraphCourse(shares_frame(periods[0][1], times, path[:, :states].clip(0, 1)), ties)


def graph_seconds(
    periods: Schedule, graph: Mixing, until: float, method: str, transfers: Sequence[Transfer] = ()
) -> float:
    """Roughly what `solve_graph` takes. Stability limits its steps, whatever is recorded."""
    equations = graph.start.size + (method == "pair") * len(graph.edges) * graph.start.size**2
    fastest = fastest_rate(periods) * max(1, (graph.gain * graph.degree).max())
    evaluations = 200 + 2 * fastest * until + 12 * (len(periods) + len(transfers))
    return evaluations * (1e-4 + 2.5e-8 * equations)


def _growth_rate(theory: Theory, y: np.ndarray, rare: np.ndarray) -> float:
    """The leading growth rate of the `rare` variables, by power iteration on `y` in place.

    The total can grow steadily while a small, separate group is growing faster. So it stops only when no
    variable outgrows the total.
    """
    step = 0.5 / theory.fastest
    for _ in range(20_000):
        y[rare] *= _SEED / y[rare].sum()
        values = y[rare]
        change = theory.slope(y)[rare]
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
    sizes = graph.start.reshape(len(graph.start), -1, classes).sum(axis=1)
    if parameters.renewal != "inherit" and parameters.mu:
        sizes = np.outer(sizes.sum(axis=1), class_shares(parameters))
    everyone = np.tile(sizes, len(parameters.states))
    y = independent(graph, everyone * (np.arange(table.width) < classes), method)
    even = independent(graph, everyone, method)
    rare = (even > 0) & (independent(graph, everyone * ~spreading, method) == 0)

    def growth(factor: float) -> float:
        scaled = table._replace(rate=np.where(recruiting, factor, 1) * table.rate)
        y[rare] += 1e-3 * _SEED * even[rare]  # revives the groups that faded at the last factor
        return _growth_rate(Theory(graph, parameters, scaled, method), y, rare)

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
    return mixing([GraphLayer(adjacency, coupling)], np.zeros(len(graph), np.int64), start[None])


@taking_rates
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
    return solve_graph(periods, types, times, method, transfers).shares


@taking_rates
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
