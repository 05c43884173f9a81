"""Running numbered pieces of work on threads, processes or a Dask cluster, with checkpoints.

A piece depends only on its job and its number. So batches can be sized by the wall clock, run anywhere
and be saved for later, and no table depends on how that fell out.
"""

import functools
import math
import queue
import signal as signals
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, Self

import loky
import numpy as np

from abm.engines.shared import STOP, TICKS
from abm.networks.network import Network
from abm.parallel.checkpoints import Arrays as Arrays
from abm.parallel.checkpoints import Checkpoints
from ode._support import checks
from ode._support.checks import InputError

BATCH_SECONDS = 0.25
_cores = functools.cache(loky.cpu_count)


class Job(Protocol):
    """Picklable work. The network travels apart from it, so that a cluster's worker gets it only once."""

    @property
    def holds_gil(self) -> bool: ...

    @property
    def ticks(self) -> int:
        """How far one piece advances control[TICKS]."""

    @property
    def largest_batch(self) -> int: ...

    def prepare(self, network: Network | None) -> Callable[[int, int, np.ndarray], Arrays]:
        """Compile and allocate. The result runs `count` pieces from `first`, minding a control array."""


def _perform(
    job: Job, network: Network | None, first: int, count: int, control: np.ndarray | None = None
) -> Arrays:
    run = job.prepare(network)
    began = time.perf_counter()
    arrays = run(first, count, np.zeros(2, np.int64) if control is None else control)
    return arrays | {"seconds": np.array(time.perf_counter() - began)}


@dataclass
class _Batch:
    first: int
    count: int
    control: np.ndarray
    future: Any = None


class Workers:
    """Where work runs. Use it as a context manager, so that Ctrl-C stops whatever has been started."""

    def __init__(self, workers: int | None = None, cluster: Any = None) -> None:
        if workers is not None and cluster is not None:
            raise InputError("give workers or cluster, not both: a cluster has its own workers")
        self._count = None if workers is None else checks.whole("workers", workers, low=1, high=1024)
        self._checkpoints: Checkpoints | None = None
        self.on_progress: Callable[[float], None] = lambda share: None
        self.seconds = 0.0  # during which something was being simulated
        self.resumed = 0
        self._cluster = cluster
        self._remote: Any = None
        self._pools: dict[bool, Any] = {}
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
        for holds_gil, pool in self._pools.items():
            pool.shutdown(**{"kill_workers": True} if holds_gil else {"wait": False})
        if self._remote:
            self._remote.close()

    def _width(self, job: Job) -> int:
        """By default kernels use every core, and agents stay here, where their side effects show."""
        if self._remote:
            return self._remote.threads()
        return self._count or (1 if job.holds_gil else _cores())

    def _submit(self, job: Job, network: Network | None, batch: _Batch) -> Any:
        if self._remote:
            return self._remote.submit(_perform, job, network, batch.first, batch.count)
        width = self._width(job)
        apart = job.holds_gil and width > 1
        if apart not in self._pools:
            if apart:
                deaf = {"initializer": signals.signal, "initargs": (signals.SIGINT, signals.SIG_IGN)}
                self._pools[apart] = loky.ProcessPoolExecutor(width, timeout=20, **deaf)
            else:
                self._pools[apart] = ThreadPoolExecutor(width)
        return self._pools[apart].submit(_perform, job, network, batch.first, batch.count, batch.control)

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
        kept = self._checkpoints.job(name, network) if self._checkpoints else None
        saved = kept.saved if kept else {}
        finished = queue.SimpleQueue[tuple[_Batch, float]]()
        ready: dict[int, tuple[int, Arrays]] = {}
        width = self._width(job)
        queued = given = 0
        size, busy_until = 1, -math.inf

        def start(batch: _Batch) -> None:
            batch.future = self._submit(job, network, batch)
            self._running.append(batch)
            batch.future.add_done_callback(lambda _: finished.put((batch, time.perf_counter())))

        while given < total:
            # Two batches a worker keep it busy while we digest; the cap on `ready` bounds memory.
            while queued < total and len(self._running) < 2 * width and len(ready) < 4 * width:
                if kept and queued in saved and (arrays := kept.load(queued, saved[queued])):
                    count = saved[queued]
                    ready[queued] = count, arrays
                    self.seconds += float(arrays["seconds"]) / width
                    self.resumed += count
                else:
                    room = min([total, *(first for first in saved if first > queued)]) - queued
                    fair = math.ceil((total - queued) / (2 * width)) if width > 1 else room
                    count = min(size, job.largest_batch, room, max(fair, size // 16))
                    start(_Batch(queued, count, np.zeros(2, np.int64)))
                queued += count
            if given in ready:
                count, arrays = ready.pop(given)
                given += count
                yield arrays
                continue
            ticks = sum(batch.control[TICKS] for batch in self._running) / job.ticks
            self.on_progress((given + sum(count for count, _ in ready.values()) + ticks) / total)
            try:
                batch, ended = finished.get(timeout=0.1)
            except queue.Empty:
                if self._remote:
                    self._remote.check_alive()
                continue
            self._running.remove(batch)
            arrays = self._remote.result(batch.future) if self._remote else batch.future.result()
            spent = float(arrays["seconds"])
            self.seconds += max(0.0, min(spent, ended - busy_until))
            busy_until = max(busy_until, ended)
            size = max(1, min(64 * batch.count, int(BATCH_SECONDS * batch.count / max(spent, 1e-9))))
            if kept:
                kept.save(batch.first, batch.count, arrays)
            ready[batch.first] = batch.count, arrays
        self.on_progress(1.0)
