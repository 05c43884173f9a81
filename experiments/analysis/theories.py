"""The theories that apply to a setup, and the reason when one does not."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.limit import Theories, ode_of, ode_omits
from abm.population import features
from abm.population.features import (
    AGENT_CLASS,
    CHARISMA,
    FOUNDER_INFLUENCE,
    LAYERS,
    MOVES,
    RATES,
    REPLAY,
    REWIRING,
    STRATEGY,
    TRIGGERS,
    Support,
)
from abm.population.setup import SimulationSetup
from experiments.analysis.outlook import average_equilibria
from experiments.analysis.statistics import Z90
from experiments.analysis.summary import NARROW_MARGIN, WIDE_MARGIN, EnsembleSummary, fateful_states
from ode._support.checks import InputError
from ode.meanfield import founders, graphs, noise
from ode.meanfield.course import solve_course, timed_transfers
from ode.meanfield.graph_types import GraphLayer, Mixing, mixing
from ode.meanfield.trajectory import shares_frame
from ode.model.states import columns
from ode.model.structure import fastest_rate, has_threshold, is_papers
from ode.model.table import by_state

LABELS = {
    "mean_field": "ODE",
    "linear_noise": "linear noise",
    "founders": "ODE with the founders' influence",
    "degree": "degree-based mean field",
    "pair": "pair approximation",
}
TABLE_NAMES = {
    "mean_field": "mean_field",
    "linear_noise": "linear_noise",
    "founders": "founders_mean_field",
    "degree": "degree_based_mean_field",
    "pair": "pair_approximation",
}
FOUNDERS_ODE = Support(
    "the ODE with the founders' influence", RATES | STRATEGY | {FOUNDER_INFLUENCE}, (AGENT_CLASS,)
)
_EQUAL = dict.fromkeys(CHARISMA, "it gives everyone the same influence")
_ONE_COURSE = {TRIGGERS: "runs reach a condition at different times"}
LINEAR_NOISE = Support(
    "the linear noise",
    RATES | {MOVES, features.PAIRS, LAYERS},
    (AGENT_CLASS,),
    _EQUAL | _ONE_COURSE | {features.PLACES: "it is of one well-mixed population"},
)
GRAPH_THEORIES = Support(
    "a theory of graphs",
    (
        features.GRAPH,
        features.FRESH_GRAPH,
        features.PLACE_ATTRIBUTE,
        features.CHANGES,
        MOVES,
        LAYERS,
        REWIRING,
    ),
    (AGENT_CLASS,),
    _EQUAL
    | _ONE_COURSE
    | {
        features.DIRECTED: "it needs undirected ties",
        features.WEIGHTS: "it treats all edges alike",
        REPLAY: "it has no order of contacts",
        features.CLUSTER: "it places founders independently",
        features.RESPONSES: "it adds up each contact's effect",
    },
)
BRANCHING = Support("the branching process", (features.RESPONSES, features.PLACES))
AFFORDABLE = 3.0  # estimated seconds, for a theory beside any runs
FAR_MORE = 5
PROPOSAL_SECONDS = 5e-9
LEAST_WITHIN_BAND = 0.8  # a 90% band that holds fewer of the runs than this is not drawn


def _with_founders(setup: SimulationSetup, times: np.ndarray) -> pd.DataFrame:
    table_of = functools.partial(founders.table_with, influence=setup.founder_influence)
    start = founders.start_with(setup.parameters, setup.start_shares())
    path, _ = solve_course(
        setup.periods, setup.strategy.without_outcomes(), start, times, setup.size, table_of
    )
    return shares_frame(setup.parameters, times, path)


def paths_in(ensemble: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The theories' paths, from an ensemble's table that has a column for each."""
    return {
        name: ensemble.pivot(index="time", columns="state", values=column).reset_index()
        for name, column in TABLE_NAMES.items()
        if column in ensemble and ensemble[column].notna().all()
    }


def noise_band(linear_noise: pd.DataFrame, states: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The two edges of its middle 90%, by time and state."""
    names = columns(states)
    middle = linear_noise[names].to_numpy()
    reach = Z90 * np.sqrt(linear_noise[[f"var_{name}" for name in names]].to_numpy())
    return (middle - reach).clip(0, 1), (middle + reach).clip(0, 1)


def only_founders_differ(setup: SimulationSetup) -> bool:
    """Whether the ODE with the founders' influence applies, and the plain one does not."""
    return bool(ode_omits(setup)) and not FOUNDERS_ODE.refusal(setup)


def _starts_everywhere(setup: SimulationSetup) -> bool:
    """Whether each place starts with half the overall share, or more, in the states that decide a fate."""
    states = fateful_states(setup)
    shares = by_state(setup.local_start_shares(), len(setup.states))[:, states].sum(axis=1)
    return bool(2 * shares.min() >= setup.start[states].sum() / setup.size > 0)


def cloud_margin(setup: SimulationSetup) -> float:
    """The margin for `in_one_cloud`. It is least where the ODE applies and has one attractor.

    A declared model's fates may part far from 0. Its margin keeps runs as far from the nearest unstable
    equilibrium, and is infinite where the ODE cannot say where that is. So it is where a condition can
    part the runs, or where some place has yet to be reached. Where people or places differ, the
    equilibria of their average stand in.
    """
    if setup.strategy.triggers or (setup.mixes_by_place and not _starts_everywhere(setup)):
        return math.inf
    applies = not ode_omits(setup) and setup.is_steady
    resting = average_equilibria(setup) if applies else []
    stable = [point.shares for point in resting if point.stable]
    if is_papers(setup.parameters):
        return NARROW_MARGIN if len(stable) == 1 and not setup.mixes_by_place else WIDE_MARGIN
    if not stable or has_threshold(setup.parameters):
        return math.inf
    unstable = [point.shares for point in resting if not point.stable]
    gap = min((abs(one - other).max() for one in stable for other in unstable), default=1.0)
    return WIDE_MARGIN / gap if len(stable) > 1 else WIDE_MARGIN


def _mixing(setup: SimulationSetup) -> Mixing:
    layers = [
        GraphLayer(layer.graph.in_adjacency, str(layer.coupling), number, setup.is_rewired[number])
        for number, layer in enumerate(setup.layers)
        if layer.graph
    ]
    return mixing(layers, *setup.start_groups())


def _check_cost(seconds: float, setup: SimulationSetup, times: np.ndarray, replicates: float) -> None:
    """Both costs come from sizes and rates, and not from a clock, so every machine gives the same tables."""
    proposals = setup.size * fastest_rate(setup.periods) * times[-1]
    if seconds > AFFORDABLE and seconds > FAR_MORE * PROPOSAL_SECONDS * proposals * replicates:
        raise InputError(
            "it would take far longer than the runs; add `--all-theories --overwrite` to have it"
        )


def theories(
    setup: SimulationSetup,
    times: np.ndarray,
    methods: tuple[str, ...] = graphs.METHODS,
    replicates: float = math.inf,
) -> Theories:
    """The ODE, with the linear noise for well-mixed people or these `methods` for a graph.

    Those are left out if they would cost far more than so many `replicates`.
    """
    found = ode_of(setup, times)
    if only_founders_differ(setup):
        found.paths["founders"] = _with_founders(setup, times)
    has_graph = features.GRAPH.is_in(setup)
    for name in methods if has_graph else ("linear_noise",):
        support = GRAPH_THEORIES if has_graph else LINEAR_NOISE
        if refusal := replace(support, name="it").refusal(setup):
            found.left_out.append(f"The {LABELS[name]} is left out: {refusal.cause}.")
            continue
        try:
            transfers = timed_transfers(setup.strategy, setup.size, "it")
            if not has_graph:
                _check_cost(
                    noise.expansion_seconds(setup.periods, times, transfers), setup, times, replicates
                )
                found.paths[name] = noise.expansion(
                    setup.periods, setup.start_shares(), times, setup.size, transfers
                )
            else:
                found.mixing = found.mixing or _mixing(setup)
                seconds = graphs.graph_seconds(setup.periods, found.mixing, times[-1], name, transfers)
                _check_cost(seconds, setup, times, replicates)
                found.paths[name], ties = graphs.solve_graph(
                    setup.periods, found.mixing, times, name, transfers
                )
                found.ties = found.ties if ties is None else ties
        except InputError as error:
            found.left_out.append(f"The {LABELS[name]} is left out: {error}.")
    return found


def empty_summary(setup: SimulationSetup, times: np.ndarray, replicates: int) -> EnsembleSummary:
    """One whose intervals assume no more than is known of the setup."""
    return EnsembleSummary(setup, times, replicates, cloud_margin(setup))
