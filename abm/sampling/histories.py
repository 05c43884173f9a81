"""A closer look at some replicates of an ensemble, which are run again here from their own random streams."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from abm.engines.common.log import blank_log
from abm.engines.common.tally import blank_place_record
from abm.engines.common.timeline import blank_control, timeline
from abm.engines.compiled import Compiled
from abm.ensemble import Replicates
from abm.networks.network import Network
from ode._support.progress import ProgressCallback


class History(NamedTuple):
    """One replicate's start and every change, as in `Log`."""

    start: np.ndarray
    time: np.ndarray
    person: np.ndarray
    old: np.ndarray
    new: np.ndarray
    contact: np.ndarray
    is_answer: np.ndarray
    layer: np.ndarray
    sought: np.ndarray


class TooManyChanges(Exception):
    """Not even the first replicate fits."""

    def __init__(self, time: float) -> None:
        self.time = time  # at which the room ran out


def histories(
    job: Replicates, network: Network | None, replicates: int, rows: int, progress: ProgressCallback
) -> Iterator[History]:
    """The first replicates of a `logged` job, for as long as their changes fit in `rows`.

    People who start outside the first state are listed too, so a replicate counts for at least as many.
    """
    log = blank_log(job.setup.size, rows + 1)
    engine = None
    room = rows
    for replicate in range(replicates):
        if engine is None or job.setup.fresh_graph:
            engine = Compiled(job.setup_of(replicate, network), log=log)
        engine.run(timeline(job.setup.periods, job.times), job.key, replicate, 1, blank_control())
        length = int(log.status["length"])
        if not replicate and length > rows:
            raise TooManyChanges(log.time[rows])
        room -= max(1, length, job.setup.placed)
        if replicate and room < 0:
            return
        changes = (getattr(log, name)[:length].copy() for name in History._fields[1:])
        yield History(log.start.copy(), *changes)
        progress(max((replicate + 1) / replicates, 1 - room / rows))


def states_at(job: Replicates, network: Network | None, replicate: int, rows: Sequence[int]) -> np.ndarray:
    """Each person's state in one replicate, at these places in the job's times. Rows are by time."""
    found = []
    for row in rows:
        # What a run draws up to a recorded time does not depend on the later ones.
        shortened = job.ending_at(row)
        found.append(shortened.prepare(network)(replicate, 1, blank_control())["endings"].argmax(axis=1))
    return np.array(found)


def last_ties(job: Replicates, network: Network | None, replicate: int) -> np.ndarray:
    """The arcs with which one replicate ends, as tails and heads. The job's setup must have `ties`."""
    if not job.holds_gil:
        engine = job.compiled(job.setup_of(replicate, network))
        engine.run(timeline(job.setup.periods, job.times), job.key, replicate, 1, blank_control())
        return engine.last_ties()
    from abm.agent_runs import run_agents
    from abm.mesa_support.state import state_of

    model = job.model_of(replicate, network)
    run_agents(model, job.times, blank_control(), np.empty((0, 0)), blank_place_record(job.setup), 0)
    ties = state_of(model).editable_ties()
    return np.concatenate([np.empty((0, 2), np.int64), *(layer.counted_arcs() for layer in ties.graphs)])
