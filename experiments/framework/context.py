"""What a running study is given: its scenario and seed, its graphs, its workers and its progress bar."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numba.core import event

from abm.engines.common.timeline import Record
from abm.ensemble import ensemble
from abm.parallel.workers import Workers
from abm.population.features import Support
from abm.population.setup import Behaviour, SimulationSetup
from experiments.analysis.summary import EnsembleSummary
from experiments.framework.progress import Progress
from experiments.report.groups import hubs_note
from experiments.report.maps.atlas import Atlas, atlas_of
from experiments.report.procedures import GraphKind, PlaceKind
from experiments.scenario.settings import Settings, SetupCache
from ode._support.checks import InputError
from ode._support.progress import ProgressCallback
from ode._support.threads import Threads
from ode.model.parameters import Parameters


class Context(contextlib.ExitStack):
    """Use it as a context manager, which stops the workers and the progress bar on leaving.

    Attributes:
        scenario: the settings, with the seed among them.
        others: any further scenarios. One without a seed of its own has the study's.
        scenario_given: whether the settings are the user's, and not the default that stands in for none.
        behaviour: the agent class of every setup, if the study has given one.
        seed: the seed of every random stream in the study.
        simulated: whether the workers have been used.
        threads: those that the master equation may use.
        one_drawn_graph: whether some setup has a random graph that its replicates share.
        graph_kinds: the different sizes and kinds of its setups' graphs.
        place_kinds: likewise, of their places.
        hub_notes: the different sentences that name the hubs of its setups.
    """

    def __init__(
        self,
        scenario: Settings,
        workers: Workers | None = None,
        *,
        others: Sequence[Settings] = (),
        scenario_given: bool = True,
        support: Support | None = None,
        takes_outcomes: bool = False,
        progress: bool = False,
        before_work: Callable[[], None] | None = None,
    ) -> None:
        super().__init__()
        self.scenario = scenario.seeded()
        self.scenario_given = scenario_given
        self.seed = self.scenario.run.seed or 0
        self.others = [
            other.replace({"run.seed": self.seed}) if other.run.seed is None else other for other in others
        ]
        self.behaviour: Behaviour | None = None
        self.simulated = False
        self.one_drawn_graph = False
        self.graph_kinds: set[GraphKind] = set()
        self.place_kinds: set[PlaceKind] = set()
        self.hub_notes: set[str] = set()
        self._workers = workers or Workers()
        self.threads = Threads(self._workers.cores)
        self.enter_context(self.threads.offered())
        self._support = support
        self._takes_outcomes = takes_outcomes
        self._before_work = before_work
        self._setups = SetupCache()
        self._progress = Progress(progress)
        self.callback(self._progress.close)
        self.enter_context(event.install_listener("numba:compile", self._progress.compiling))

    def setup(self, scenario: Settings | None = None) -> SimulationSetup:
        """That of the study's scenario, or of a variant of it. It refuses what the study does not support."""
        scenario = scenario or self.scenario
        setup = self._setups.of(scenario)
        if setup.strategy.outcomes and not self._takes_outcomes:
            setup = dataclasses.replace(setup, strategy=setup.strategy.without_outcomes())
        if self.behaviour:
            if scenario.run.engine != "mesa":
                raise InputError("agent_class needs the mesa engine, so run.engine cannot vary")
            setup = dataclasses.replace(setup, behaviour=self.behaviour)
        if self._support:
            self._support.check(setup)
        if setup.graph_family is not None and not setup.fresh_graph:
            self.one_drawn_graph = True
        if network := setup.network:
            self.graph_kinds.add(GraphKind(network.size, network.directed, network.weighted))
        if setup.places:
            self.place_kinds.add(PlaceKind(len(setup.places), setup.size, setup.places.local))
        if note := hubs_note(setup):
            self.hub_notes.add(note)
        return setup

    @functools.cached_property
    def atlas(self) -> Atlas:
        """The shapes of the scenario's places. A study asks before its work, since the map may be refused."""
        places = self.setup().places
        assert places is not None
        return atlas_of(places, self.scenario.population.places)

    @property
    def has_unused_map(self) -> bool:
        return "places.map" in self.scenario.files and "atlas" not in vars(self)

    def checked_setups(self, scenarios: Sequence[Settings]) -> Iterator[SimulationSetup]:
        """Each scenario's setup in turn, so that bad input can be refused before any work."""
        progress = self.stage("Checking the settings")
        for done, scenario in enumerate(scenarios, start=1):
            yield self.setup(scenario)
            progress(done / len(scenarios))

    def rates_only(self, keys: Sequence[str]) -> Callable[[Mapping[str, float]], Parameters]:
        """A quick way to the parameters with these keys of the model set, which builds no graph."""
        model = dict(self.scenario.tables["model"])
        if self.scenario.population.class_attribute:
            for key in keys:
                if key == "model.p" or key.startswith("model.shares"):
                    raise InputError(f"{key} cannot vary, since population.class_attribute fixes the shares")
            model.pop("p", None)
            model["shares"] = self.setup().parameters.shares
        bare = Settings(
            {"model": model, "transition": self.scenario.tables["transition"], "population": {"size": 1}}
        )
        return lambda values: bare.replace(values).parameters

    def stage(self, label: str, done: float = 0, step: float = 1, of: float = 1) -> ProgressCallback:
        """The progress of a `step` that follows `done` out of `of`."""
        return lambda share: self._progress.update(label, (done + step * share) / of)

    def end_progress(self) -> None:
        self._progress.close()

    def workers(self, progress: ProgressCallback) -> Workers:
        """The workers, started on first use. Only now is anything written that outlasts the study."""
        if not self.simulated:
            self.simulated = True
            self.enter_context(self._workers)
            if self._before_work:
                self._before_work()
        self._workers.on_progress = progress
        return self._workers

    def ensemble(
        self,
        scenario: Settings,
        progress: ProgressCallback,
        *,
        setup: SimulationSetup | None = None,
        stream: tuple[int, ...] = (),
        ends_only: bool = False,
    ) -> Iterator[Record]:
        """The scenario's replicates, a batch at a time. Each ensemble of a study needs its own `stream`.

        With `ends_only` they are recorded at 0 and `until` alone. `setup` is the scenario's by default.
        """
        run = scenario.run
        setup = setup or self.setup(scenario)
        return ensemble(
            self.workers(progress),
            setup,
            np.array([0, run.until]) if ends_only else run.times,
            run.replicates,
            self.seed if run.seed is None else run.seed,
            engine=run.engine,
            stream=stream,
        )

    def endings(
        self, scenario: Settings, progress: ProgressCallback, stream: tuple[int, ...] = ()
    ) -> EnsembleSummary:
        """The ensemble's summary at 0 and `until`, for studies that ask only for chances."""
        setup = self.setup(scenario)
        summary = EnsembleSummary(setup, np.array([0, scenario.run.until]), scenario.run.replicates)
        for record in self.ensemble(scenario, progress, setup=setup, stream=stream, ends_only=True):
            summary.add(record)
        return summary

    def behaviour_summary(self) -> dict[str, object]:
        return {"agent_class": self.behaviour.name, "dt": self.behaviour.dt} if self.behaviour else {}

    def behaviour_lines(self, unaware: str | None = None) -> list[str]:
        """What a report says of the agent class. `unaware` names the theories that the report has."""
        if not self.behaviour:
            return []
        line = f"In every run people are agents of the class {self.behaviour.name}"
        if self.behaviour.dt:
            unit = self.scenario.parameters.time_unit
            units = unit if self.behaviour.dt == 1 else f"{unit}s"
            line += f", whose step() is called at intervals of {self.behaviour.dt:g} {units}"
        return [f"{line}. {unaware} leave its behaviour out." if unaware else f"{line}."]

    @property
    def seconds(self) -> float:
        """The time spent simulating."""
        return self._workers.seconds
