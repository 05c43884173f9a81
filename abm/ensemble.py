"""Many replicates of one setup."""

import dataclasses
import functools
import threading
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from abm import seeds
from abm.engines.common.log import blank_log
from abm.engines.common.tally import PlaceRecord, blank_place_record
from abm.engines.common.timeline import Record, blank_control, timeline
from abm.engines.compiled import Compiled
from abm.networks.network import Network
from abm.parallel.workers import Arrays, Workers
from abm.population.setup import SimulationSetup
from ode.model.parameters import Parameters
from ode.model.structure import is_papers
from ode.model.table import by_state

BATCH_BYTES = 8 << 20
COUNT_BYTES = 4
MOST_VISITS = 1 << 22  # of places, for which a batch has room
SAVED_BYTES = 2 << 20  # of sums by place, for each second of work
Sampler = Callable[
    [int, int, np.ndarray, np.ndarray, PlaceRecord], Record
]  # of first, count, control and endings
_thread = threading.local()


def joined(runs: list[Record]) -> Record:
    return Record._make(np.concatenate(field) for field in zip(*runs, strict=True))


def _packed(record: PlaceRecord) -> Arrays:
    """Only the `places` in which anything happened, in small numbers, to send and to save."""
    if not len(record.present):
        return {}
    places = np.flatnonzero(record.people.any(axis=(1, 2)))
    sums = {"place_people": record.people[places], "place_present": record.present[places]}
    small = {name: one.astype(np.min_scalar_type(one.max(initial=0))) for name, one in sums.items()}
    visits = record.visits[: record.used[0]].copy()
    return small | {"places": places, "place_seats": record.seats[places], "visits": visits}


@dataclass(frozen=True, eq=False)
class SetupJob:
    """What jobs share. `setup` has had its network taken out; see `Job`."""

    setup: SimulationSetup
    seed: int
    token: str = field(default_factory=lambda: uuid.uuid4().hex, kw_only=True)

    def compiled(self, setup: SimulationSetup) -> Compiled:
        return Compiled(setup)

    def engine(self, network: Network | None) -> Compiled:
        """Kept between a thread's batches, since making scratch space takes time in proportion to N."""
        if getattr(_thread, "token", None) != self.token:
            engine = self.compiled(dataclasses.replace(self.setup, network=network))
            # Running no replicates compiles the kernels before anything is timed.
            any_span = timeline(self.setup.periods, np.arange(2.0))
            engine.run(any_span, seeds.key(0), first=0, count=0, control=blank_control())
            _thread.engine = engine
            _thread.token = self.token
        return _thread.engine


@dataclass(frozen=True, eq=False)
class Replicates(SetupJob):
    """Replicate k depends only on these fields and on k."""

    times: np.ndarray
    stream: tuple[int, ...] = ()
    holds_gil: bool = False  # whether it is the "mesa" engine
    endings: bool = False  # whether to count the state in which each person ends
    logged: bool = False  # whether they run as they would with a log, so that `histories` can repeat them
    by_place: bool = False  # whether to keep a `PlaceRecord`

    @property
    def key(self) -> np.ndarray:
        return seeds.key(self.seed, seeds.REPLICATES, *self.stream)

    def compiled(self, setup: SimulationSetup) -> Compiled:
        return Compiled(setup, log=blank_log(setup.size, 0) if self.logged else None)

    def ending_at(self, row: int) -> "Replicates":
        """The same runs as far as that row of `times`, with the people's states there as `endings`."""
        return dataclasses.replace(self, times=self.times[: row + 1], endings=True)

    @functools.cached_property
    def stops(self) -> np.ndarray:
        return self.times if self.holds_gil else timeline(self.setup.periods, self.times).stops

    @property
    def ticks(self) -> int:
        return len(self.stops)

    @property
    def largest_batch(self) -> int:
        cells = len(self.times) * len(self.setup.states) * len(self.setup.parameters.classes)
        return max(1, min(BATCH_BYTES // (COUNT_BYTES * cells), MOST_VISITS // max(1, self._recorded_places)))

    @property
    def _recorded_places(self) -> int:
        return len(self.setup.places) if self.setup.places and self.by_place else 0

    @property
    def batch_seconds(self) -> float:
        """Sums by place are as large for a short batch as for a long one, and each batch is saved."""
        return COUNT_BYTES * self._recorded_places * len(self.times) * len(self.setup.states) / SAVED_BYTES

    def setup_of(self, replicate: int, network: Network | None) -> SimulationSetup:
        setup = dataclasses.replace(self.setup, network=network)
        if setup.fresh_graph:
            return setup.redrawn(seeds.generator(self.seed, seeds.GRAPH, *self.stream, replicate))
        return setup

    def _compiled_sampler(self, network: Network | None) -> Sampler:
        shared = self.engine(network)
        key = self.key
        plan = timeline(self.setup.periods, self.times)

        def sample(
            first: int, count: int, control: np.ndarray, endings: np.ndarray, by_place: PlaceRecord
        ) -> Record:
            if not self.setup.fresh_graph:
                return shared.run(plan, key, first, count, control, endings=endings, by_place=by_place)
            runs = []
            for replicate in range(first, first + count):
                engine = self.compiled(self.setup_of(replicate, network))
                runs.append(engine.run(plan, key, replicate, 1, control, endings=endings))
            return joined(runs)

        return sample

    def model_of(self, replicate: int, network: Network | None) -> Any:
        from abm.agent_runs import model_of

        rng = seeds.generator(self.seed, seeds.REPLICATES, *self.stream, replicate)
        return model_of(self.setup_of(replicate, network), rng)

    def _mesa_sampler(self, network: Network | None) -> Sampler:
        from abm.agent_runs import run_agents, warm_up

        warm_up()

        def sample(
            first: int, count: int, control: np.ndarray, endings: np.ndarray, by_place: PlaceRecord
        ) -> Record:
            runs = []
            for replicate in range(first, first + count):
                model = self.model_of(replicate, network)
                runs.append(run_agents(model, self.times, control, endings, by_place, replicate - first))
            return joined(runs)

        return sample

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        sample = self._mesa_sampler(network) if self.holds_gil else self._compiled_sampler(network)

        def run(first: int, count: int, control: np.ndarray) -> Arrays:
            endings = np.zeros((self.setup.size if self.endings else 0, len(self.setup.states)), np.int64)
            by_place = blank_place_record(self.setup, count, len(self.times) * self.by_place)
            record = sample(first, count, control, endings, by_place)
            small = record.counts.astype(np.min_scalar_type(self.setup.size))  # to send and to save
            return record._asdict() | {"counts": small, "endings": endings} | _packed(by_place)

        return run


def ensemble(
    workers: Workers,
    setup: SimulationSetup,
    times: np.ndarray,
    replicates: int,
    seed: int,
    *,
    engine: str = "compiled",
    stream: tuple[int, ...] = (),
) -> Iterator[Record]:
    """The replicates in order, a batch at a time. Each ensemble of a study needs its own `stream`."""
    job = Replicates(
        dataclasses.replace(setup, network=None), seed, times, stream, holds_gil=engine == "mesa"
    )
    return records(workers, job, setup.network, replicates, None)


def records(
    workers: Workers,
    job: Replicates,
    network: Network | None,
    replicates: int,
    endings: np.ndarray | None,
    by_place: Callable[[Arrays], None] | None = None,
) -> Iterator[Record]:
    """As `ensemble`, for a job that is already made.

    `endings` counts where each person ends. `by_place` is given each batch, with its `PlaceRecord` packed.
    """
    job = dataclasses.replace(job, endings=endings is not None, by_place=by_place is not None)
    name = "_".join(map(str, ("runs", *job.stream)))
    for arrays in workers.batches(name, job, network, replicates):
        if endings is not None:
            endings += arrays["endings"]
        if by_place:
            by_place(arrays)
        record = Record._make(arrays[name] for name in Record._fields)
        yield record._replace(counts=record.counts.astype(np.int64))


def table_bytes(setup: SimulationSetup, rows: int) -> int:
    """About what `trajectories` needs."""
    return 17 * rows * len(setup.states) * (1 + len(setup.parameters.classes))


def trajectories(counts: np.ndarray, times: np.ndarray, parameters: Parameters) -> pd.DataFrame:
    """Counts by replicate, time and compartment as a tidy table."""
    states = parameters.states
    classes = parameters.classes
    flat = counts.reshape(-1, len(states) * len(classes))
    columns = {
        "replicate": np.repeat(np.arange(len(counts)), len(times)),
        "time": np.tile(times, len(counts)),
    }
    columns |= dict(zip(states, by_state(flat, len(states)).T, strict=True))
    if len(classes) > 1:
        parted = states[:-1] if is_papers(parameters) else states  # the paper's members are of one kind
        for affinity, name in enumerate(classes):
            for index, state in enumerate(parted):
                columns[f"{state}_{name}"] = flat[:, index * len(classes) + affinity]
    return pd.DataFrame(columns, copy=False)
