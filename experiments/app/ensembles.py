"""A scenario's ensemble, run in the background: its bands and its survival curve."""

import threading
import time
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from experiments.analysis.statistics import proportion, proportion_bounds
from experiments.analysis.summary import EnsembleSummary
from experiments.framework.context import Context
from experiments.report import groups, words
from experiments.scenario.settings import Settings
from ode._support.checks import InputError
from ode._support.progress import ProgressCallback
from ode.model.states import columns
from ode.model.structure import states_of
from ode.model.table import by_state

SAMPLES = 101
BAND_EDGES = ("q05", "q25", "q75", "q95")
PATIENCE_SECONDS = 150  # a browser lets a hidden tab ask for news once a minute
_queue = ThreadPoolExecutor(1)  # one ensemble uses every core


def ensemble_view(scenario: Settings, progress: ProgressCallback) -> dict[str, Any]:
    """Survival is the party's or, in a model without one, the movement's."""
    scenario = scenario.replace({"run.samples": SAMPLES})
    run = scenario.run
    kind = "party" if states_of(scenario.parameters, "party") else "movement"
    with Context(scenario) as context:
        setup = context.setup()
        summary = EnsembleSummary(setup, run.times, run.replicates)
        alive = np.zeros(SAMPLES, int)
        for record in context.ensemble(context.scenario, progress, setup=setup):
            summary.add(record)
            counts = by_state(record.counts, len(setup.states))
            alive += counts[:, :, list(states_of(setup.parameters, kind))].any(axis=2).sum(axis=0)
    table = summary.frame()
    bands = []
    for state in columns(setup.states):
        bands.append({edge: table[edge][table.state == state].tolist() for edge in BAND_EDGES})
    low, high = proportion_bounds(alive, summary.count)
    lasts = "has anyone after" if groups.can_have_people_again(setup, kind) else "lasts"
    chance = words.chance(proportion(int(alive[-1]), summary.count))
    sentence = (
        f"Chance that the {kind} {lasts} {words.span(run.until, setup)}: {chance},"
        f" from {words.plural(summary.count, 'run')} of {setup.size:,} people."
    )
    survival = {
        "label": f"Runs with a {kind}",
        "share": (alive / summary.count).tolist(),
        "low": low.tolist(),
        "high": high.tolist(),
    }
    return {
        "times": run.times.tolist(),
        "bands": bands,
        "survival": survival,
        "sentence": sentence,
        "chance": chance,
    }


class EnsembleJob:
    """It waits its turn, and gives up if it is stopped or nobody asks after it any more."""

    def __init__(self, scenario: Settings) -> None:
        self._stopped = threading.Event()
        self._asked = time.monotonic()
        self._done = 0.0
        self._future: Future[dict[str, Any]] = _queue.submit(ensemble_view, scenario, self._progress)

    def _progress(self, share: float) -> None:
        self._done = share
        if self._stopped.is_set() or time.monotonic() - self._asked > PATIENCE_SECONDS:
            raise InputError("The ensemble was stopped.")

    def stop(self) -> None:
        self._stopped.set()
        self._future.cancel()

    def news(self) -> dict[str, Any]:
        """Its progress or, at the end, its result. An error in the work is raised here."""
        self._asked = time.monotonic()
        if not self._future.done():
            return {"progress": f"{self._done:.0%} done" if self._done else "starting"}
        try:
            return {"result": self._future.result()}
        except CancelledError:
            raise InputError("The ensemble was stopped.") from None
