"""`simulate`: from a user's arguments to a table of replicates."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ParamSpec, Protocol, cast, overload

import numpy as np
import pandas as pd

from abm import seeds
from abm.ensemble import ensemble, joined, table_bytes, trajectories
from abm.mesa_support.behaviour import checked_dt, note_side_effects
from abm.parallel.workers import Workers
from abm.population.arguments import setup_from_arguments, split_keywords, with_seed_as_rng
from abm.population.settings import ENGINES
from abm.population.setup import Behaviour, SimulationSetup
from ode._support import checks
from ode.model.keywords import ScenarioLike, arguments_for, refuse_a_name
from ode.model.parameters import Parameters
from ode.model.table import by_state
from ode.model.times import time_grid

if TYPE_CHECKING:
    from abm.agent import VoterAgent


def _checked_engine(engine: str | None, agent_class: "type[VoterAgent] | None") -> str:
    if agent_class is None:
        return checks.choice("run.engine", engine or "compiled", ENGINES)
    from abm.mesa_support.stepping import engine_for

    if engine_for(engine or "mesa", agent_class) == "compiled":
        raise checks.InputError("the compiled engine runs ensembles without agents; use engine='mesa'")
    return "mesa"


Arguments = ParamSpec("Arguments")


class _Simulate(Protocol[Arguments]):
    """For type checkers: beside a scenario no argument is required."""

    @overload
    def __call__(self, scenario: ScenarioLike, /, **keywords: Any) -> pd.DataFrame: ...

    @overload
    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> pd.DataFrame: ...


def _taking_scenarios(function: Callable[Arguments, pd.DataFrame]) -> _Simulate[Arguments]:
    """Only here is it known which keywords were given, and so replace the scenario's values."""

    plain: Callable[..., pd.DataFrame] = function

    @functools.wraps(function)
    def call(parameters: Any = None, population: Any = None, **keywords: Any) -> pd.DataFrame:
        refuse_a_name(parameters)
        keywords = with_seed_as_rng(parameters, keywords)
        if isinstance(parameters, ScenarioLike):
            return plain(**arguments_for(parameters, "simulate", keywords | {"population": population}))
        if "until" not in keywords:
            raise checks.InputError("give a Scenario, or a model with its `population` and `until`")
        return plain(parameters, population, **keywords)

    return cast(_Simulate[Arguments], call)


@_taking_scenarios
def simulate(
    parameters: Parameters | None = None,
    population: Any = None,
    *,
    until: float,
    samples: int = 101,
    replicates: int = 1,
    engine: str | None = None,
    agent_class: "type[VoterAgent] | None" = None,
    dt: float | None = None,
    changes: Iterable[Mapping[str, Any]] = (),
    moves: Iterable[Mapping[str, Any]] = (),
    outcomes: Mapping[str, Mapping[str, str]] | None = None,
    rng: seeds.Seed = None,
    workers: int | None = None,
    cluster: Any = None,
    **settings: Any,
) -> pd.DataFrame:
    """Run replicates, and return their counts: replicate, time, each state, then the states by class.

    Args:
        parameters: the model and its rates. Without it, the keywords give them. A `Scenario` gives the
            people, the start, the strategy and its [run] too, and any other argument replaces its own.
        population: a number of people, a networkx graph or the path of a network file. `places` may stand for
            it.
        until: the last time.
        samples: how many evenly spaced times to record, 0 and `until` included.
        replicates: how many runs. Run k depends only on the seed and k.
        engine: "compiled", the default, or "mesa".
        agent_class: a subclass of `VoterAgent`. It needs the "mesa" engine, which is then the default.
        dt: the time between calls of its `step`. Without it they come at the recorded times, with a warning.
        changes: new rates at given times, as in `[{"at": 4, "lasts": 0.5, "every": 4, "beta": 0.9}]`,
            or on a condition, as in `[{"when": "party >= 5%", "multiply": {"beta": 1.5}}]`.
        moves: as in `[{"at": 2, "from": "S", "to": "M", "count": 50}]`.
        outcomes: as in `{"ballot": {"reaches": "party >= 5%"}, "support": {"count": "V + M"}}`.
        rng: a seed or a NumPy generator. `seed` may stand for it.
        workers: how many cores to use. The default is all, or one for the "mesa" engine.
        cluster: a Dask client or a scheduler's address, in place of `workers`.
        settings: any key of a scenario's [population] or [initial], such as `voters=20` or `counts={"B": 5}`,
            and any rate, such as `beta=0.5` or a named one, which replaces that of `parameters`. `places` is
            as a scenario's [places], and `initial={"places": {"Kent": {"M": 12}}}` starts people in them.
            `attributes`, `layers` and `rewire` are as a scenario's tables, and a layer may be a graph.

    Returns:
        A table with one row for each replicate and time. Each outcome adds a column: its people or places, or
        the exact time at which it was reached, which is NaN until then.

    Example:
        >>> from ode import Parameters
        >>> rates = Parameters(beta=0.6, phi=0.2, epsilon=0.25, alpha=0.1, gamma=0.3, mu=0.05)
        >>> table = simulate(rates, 100, until=2, samples=3, voters=5, members=2, rng=1, workers=1)
        >>> table["time"].tolist()
        [0.0, 1.0, 2.0]
        >>> table.loc[0, ["S", "V", "M"]].astype(int).tolist()
        [93, 5, 2]
    """
    times = time_grid(until, samples)
    seed = seeds.entropy(rng)
    replicates = checks.whole("run.replicates", replicates, low=1)
    engine = _checked_engine(engine, agent_class)
    dt = checked_dt(dt, agent_class, times[1], times[-1])
    if isinstance(population, SimulationSetup):
        setup = population
    else:
        keywords = settings | {"moves": moves, "outcomes": outcomes}
        parameters, settings = split_keywords(parameters, keywords, population)
        setup = setup_from_arguments(parameters, population, settings, changes, seed, times[-1])
    if agent_class and engine == "mesa":
        setup = dataclasses.replace(setup, behaviour=Behaviour(agent_class, dt))
    needed = table_bytes(setup, replicates * len(times))
    checks.fits_in_memory(f"a table of {replicates:,} replicates", needed, "experiments.run streams them")
    with Workers(workers, cluster) as pool:
        note_side_effects(agent_class, workers, cluster)
        runs = joined(list(ensemble(pool, setup, times, replicates, seed, engine=engine)))
    table = trajectories(runs.counts, times, setup.parameters)
    firsts = dict(zip(setup.strategy.conditions, runs.firsts.T[:, :, None], strict=True))
    for outcome in setup.strategy.outcomes:
        if outcome.seat:
            values = runs.seats[:, :, setup.strategy.seats.index(outcome.seat)].astype(np.int64)
        else:
            values = outcome.values(times, by_state(runs.counts, len(setup.states)), firsts)
        table[outcome.name] = values.ravel()
    return table
