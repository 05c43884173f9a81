"""Running numbered pieces of work on threads, processes or a Dask cluster, with checkpoints.

A piece depends only on its job and its number. So batches can be sized by the wall clock, run anywhere
and be saved for later, and no table depends on how that fell out.
"""

import functools
import math
import queue
import signal
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, Self

import loky
import numpy as np

from abm.engines.common.timeline import CLOCK, STOP, TICKS, blank_control
from abm.networks.network import Network
from abm.parallel.checkpoints import Arrays as Arrays
from abm.parallel.checkpoints import Checkpoints, JobCheckpoints
from ode._support import checks
from ode._support.checks import InputError
from ode._support.progress import ProgressCallback

BATCH_SECONDS = 0.25
_cores = functools.cache(loky.cpu_count)


class Job(Protocol):
    """Picklable work. The network travels apart from it, so that a cluster's worker gets it only once.

    One whose batches are costly to save may have `batch_seconds`, to make them longer than BATCH_SECONDS.
    One whose ticks are times of a run may have those as `stops`, and then shows progress between them.
    """

    @property
    def holds_gil(self) -> bool: ...

    @property
    def ticks(self) -> int:
        """How far one piece advances control[TICKS]."""

    @property
    def largest_batch(self) -> int: ...

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        """Compile and allocate. The result runs `count` pieces from `first`, with a control array."""


def _perform(
    job: Job, network: Network | None, first: int, count: int, control: np.ndarray | None = None
) -> Arrays:
    run = job.prepare(network)
    began = time.perf_counter()
    arrays = run(first, count, blank_control() if control is None else control)
    return arrays | {"seconds": np.array(time.perf_counter() - began)}


@dataclass(eq=False)
class _Batch:
    first: int
    count: int
    control: np.ndarray = field(default_factory=blank_control)
    future: Any = None


@dataclass
class _Schedule:
    """How far one job has got. Its pieces are queued, then ready, then delivered in order."""

    job: Job
    network: Network | None
    total: int
    width: int  # the batches that can run at once
    checkpoints: JobCheckpoints | None
    queued: int = 0
    delivered: int = 0
    ready: dict[int, tuple[int, Arrays]] = field(default_factory=dict)  # count and result, by first piece
    finished: queue.SimpleQueue[tuple[_Batch, float]] = field(default_factory=queue.SimpleQueue)  # and when
    batch_size: int = 1  # the pieces that take about BATCH_SECONDS
    busy_until: float = -math.inf

    def can_queue(self, running: int) -> bool:
        """Two batches a worker keep it busy while results are used. The cap on `ready` bounds memory."""
        return self.queued < self.total and running < 2 * self.width and len(self.ready) < 4 * self.width

    def next_count(self) -> int:
        """The size of the next batch. It stops short of any saved one, and shrinks towards the end."""
        saved = self.checkpoints.saved if self.checkpoints else {}
        end = min([self.total, *(first for first in saved if first > self.queued)])
        count = min(self.batch_size, self.job.largest_batch, end - self.queued)
        if self.width == 1:
            return count
        fair_share = math.ceil((self.total - self.queued) / (2 * self.width))
        return min(count, max(fair_share, self.batch_size // 16))

    def _ticks(self, control: np.ndarray) -> float:
        """Those of a run that is under way count by the time that it has reached."""
        ticks = int(control[TICKS])
        stops = getattr(self.job, "stops", None)
        if stops is None or not (ahead := ticks % len(stops)) or stops[-1] == stops[0]:
            return ticks
        reached = control.view(float)[CLOCK]
        if not stops[ahead - 1] < reached < stops[ahead]:  # it is still the run before's
            reached = stops[ahead - 1]
        return ticks - ahead + len(stops) * (reached - stops[0]) / (stops[-1] - stops[0])

    def share_done(self, running: list[_Batch]) -> float:
        under_way = sum(self._ticks(batch.control) for batch in running) / self.job.ticks
        ready = sum(count for count, _ in self.ready.values())
        return (self.delivered + ready + under_way) / self.total


class Workers:
    """Where work runs. Use it as a context manager, so that Ctrl-C stops whatever has been started."""

    def __init__(self, workers: int | None = None, cluster: Any = None) -> None:
        if workers is not None and cluster is not None:
            raise InputError("give workers or cluster, not both: a cluster has its own workers")
        self._count = None if workers is None else checks.whole("workers", workers, low=1, high=1024)
        self._checkpoints: Checkpoints | None = None
        self.on_progress: ProgressCallback = lambda share: None
        self.seconds = 0.0  # during which something was being simulated
        self.resumed = 0
        self._cluster = cluster
        self._remote: Any = None
        self._threads: ThreadPoolExecutor | None = None
        self._processes: Any = None
        self._running: list[_Batch] = []

    def __enter__(self) -> Self:
        if self._cluster is not None:
            from abm.parallel.cluster import Cluster

            self._remote = Cluster(self._cluster)
        return self

    def __exit__(self, *error: object) -> None:
        for batch in self._running:
            batch.control[STOP] = 1
            batch.future.cancel()
        if self._threads:
            self._threads.shutdown(wait=False)
        if self._processes:
            self._processes.shutdown(kill_workers=True)
        if self._remote:
            self._remote.close()

    @property
    def cores(self) -> int:
        """Of this machine, that may be used."""
        return self._count or _cores()

    def _width(self, job: Job) -> int:
        """By default kernels use every core, and agents stay here, where their side effects show."""
        if self._remote:
            return self._remote.threads()
        return self._count or (1 if job.holds_gil else _cores())

    def _pool(self, job: Job) -> Any:
        width = self._width(job)
        if job.holds_gil and width > 1:
            if self._processes is None:
                # Ctrl-C is for the parent, which then stops them.
                self._processes = loky.ProcessPoolExecutor(
                    width, timeout=20, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
                )
            return self._processes
        if self._threads is None:
            self._threads = ThreadPoolExecutor(width)
        return self._threads

    def _submit(self, job: Job, network: Network | None, batch: _Batch) -> Any:
        if self._remote:
            return self._remote.submit(_perform, job, network, batch.first, batch.count)
        return self._pool(job).submit(_perform, job, network, batch.first, batch.count, batch.control)

    def keep_in(self, folder: Path, study: Mapping[str, object]) -> None:
        """Save finished batches in this folder, and use those there that are the same `study`'s."""
        self._checkpoints = Checkpoints(folder, study)

    def batches(self, name: str, job: Job, network: Network | None, total: int) -> Iterator[Arrays]:
        """The results of pieces 0 to total - 1, in order. `name` tells this job's checkpoints from others."""
        try:
            yield from self._batches(name, job, network, total)
        except BrokenExecutor:
            raise ChildProcessError(
                "a worker process was killed or crashed; if memory ran out, use fewer workers"
            ) from None

    def _batches(self, name: str, job: Job, network: Network | None, total: int) -> Iterator[Arrays]:
        checkpoints = self._checkpoints.job(name, network) if self._checkpoints else None
        schedule = _Schedule(job, network, total, self._width(job), checkpoints)
        while schedule.delivered < total:
            while schedule.can_queue(len(self._running)):
                if not self._resume_next(schedule):
                    self._start_next(schedule)
            if schedule.delivered in schedule.ready:
                count, arrays = schedule.ready.pop(schedule.delivered)
                schedule.delivered += count
                yield arrays
            else:
                self.on_progress(schedule.share_done(self._running))
                self._collect(schedule)
        self.on_progress(1.0)

    def _resume_next(self, schedule: _Schedule) -> bool:
        """Whether the next batch could be read back from a checkpoint."""
        first = schedule.queued
        if not schedule.checkpoints or first not in schedule.checkpoints.saved:
            return False
        count = schedule.checkpoints.saved[first]
        arrays = schedule.checkpoints.load(first, count)
        if not arrays:
            return False
        schedule.ready[first] = count, arrays
        schedule.queued += count
        self.seconds += float(arrays["seconds"]) / schedule.width
        self.resumed += count
        return True

    def _start_next(self, schedule: _Schedule) -> None:
        batch = _Batch(schedule.queued, schedule.next_count())
        batch.future = self._submit(schedule.job, schedule.network, batch)
        self._running.append(batch)
        batch.future.add_done_callback(lambda _: schedule.finished.put((batch, time.perf_counter())))
        schedule.queued += batch.count

    def _collect(self, schedule: _Schedule) -> None:
        """Take in one batch, if one finishes soon."""
        try:
            batch, ended = schedule.finished.get(timeout=0.1)
        except queue.Empty:
            if self._remote:
                self._remote.check_alive()
            return
        self._running.remove(batch)
        arrays = self._remote.result(batch.future) if self._remote else batch.future.result()
        spent = float(arrays["seconds"])
        self.seconds += max(0.0, min(spent, ended - schedule.busy_until))  # overlapping time counts once
        schedule.busy_until = max(schedule.busy_until, ended)
        wanted = max(BATCH_SECONDS, getattr(schedule.job, "batch_seconds", 0))
        ideal_size = int(wanted * batch.count / max(spent, 1e-9))
        schedule.batch_size = max(1, min(64 * batch.count, ideal_size))
        if schedule.checkpoints:
            schedule.checkpoints.save(batch.first, batch.count, arrays)
        schedule.ready[batch.first] = batch.count, arrays
