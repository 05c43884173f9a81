"""The plumbing that every study shares: options, seed, workers, progress, notices and the results folder."""

import contextlib
import logging
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self, TypedDict

import numpy as np
import pandas as pd
import tomli_w
from matplotlib.figure import Figure

from abm import seeds
from abm.engines.shared import Record
from abm.ensemble import ensemble
from abm.io.text import checksum
from abm.parallel.workers import Workers
from abm.population.setup import SimulationSetup
from experiments.analysis.statistics import EnsembleSummary
from experiments.framework.progress import Progress
from experiments.framework.result import FORMAT, Result, strict, study_id, versions
from experiments.scenario.settings import GRAPH_FILE, SCENARIO, Scenario, SetupCache, plain
from experiments.storage.folder import Folder
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.parameters import Parameters

ONE_DRAWN_GRAPH = (
    "The runs of an ensemble share one randomly drawn graph. Their intervals hold for that graph, and another"
    " seed draws another. Set population.fresh_graph = true to average over the graphs."
)


class How(TypedDict, total=False):
    """Keywords that every study takes. None of them changes a table.

    Attributes:
        workers: how many cores to use. The default is all, or one for the "mesa" engine.
        cluster: a Dask client or a scheduler's address, in place of `workers`.
        out: a results folder to write. Finished batches are kept there, so an interrupted study resumes.
        overwrite: whether another study's results in `out` may be replaced.
        progress: whether to show progress on standard error.
    """

    workers: int | None
    cluster: Any
    out: str | os.PathLike[str] | None
    overwrite: bool
    progress: bool


class _Notices(logging.Filter):
    """Keeps this thread's notices for the report, and lets each through only once."""

    def __init__(self) -> None:
        super().__init__()
        self.thread, self.seen = threading.get_ident(), list[str]()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.thread != self.thread:
            return True
        fresh = record.getMessage() not in self.seen
        self.seen += [record.getMessage()] * fresh
        return fresh


def recorded_options(command: str, table: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `command`: those given, over those in a scenario's [study] table."""
    stored = {key: value for key, value in table.items() if key != "command"}
    if str(table.get("command", command)).strip().lower() != command:
        if stored:
            notices.warning(
                f"The scenario's [study] table is for `{table['command']}`, so `{command}` leaves it out."
            )
        stored = {}
    stored = checks.known_keys("study.", stored, given)
    return {key: stored.get(key) if value is None else value for key, value in given.items()}


class Study:
    """One run of a command. Within `with`, check the options, call `begin`, work, and return `result`."""

    def __init__(self, command: str, scenario: Scenario | None, how: How) -> None:
        checks.known_keys("", how, How.__annotations__)
        if scenario is not None and not isinstance(scenario, Scenario):
            raise InputError(f"expected a Scenario, as from Scenario.load, not {checks.shown(scenario)}")
        self.command, self._scenario, self._how = command, scenario, how
        self._notices, self._progress = _Notices(), Progress(how.get("progress", False))
        self._workers = Workers(how.get("workers"), how.get("cluster"))
        self._stack = contextlib.ExitStack()
        self._folder: Folder | None = None
        self._working = False
        self._one_drawn_graph = False
        self._setups = SetupCache()

    def __enter__(self) -> Self:
        notices.addFilter(self._notices)
        self._stack.callback(notices.removeFilter, self._notices)
        self._stack.callback(self._progress.close)
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    @property
    def scenario(self) -> Scenario:
        assert self._scenario is not None
        return self._scenario

    def options(self, **given: Any) -> list[Any]:
        """Each option as given or, failing that, as the scenario's [study] table has it."""
        return list(recorded_options(self.command, self.scenario._table["study"], given).values())

    def refuse_changes(self) -> None:
        if self.scenario._changes:
            raise InputError(
                f"`{self.command}` needs rates that stay the same, so it cannot honour [[change]]; "
                "remove that, or add --set 'change=[]'"
            )

    def begin(self, *, seed: int | None = None, **options: Any) -> None:
        """Fix the settings and seed, and lock the folder. `seed` is for studies without a scenario."""
        self._settings: dict[str, Any] = {}
        self._files: dict[str, str] = {}
        if self._scenario is not None:
            population, seed = self.scenario._population, self.scenario._run.seed
            paths = {key: path for key in ("file", "nodes") if (path := getattr(population, key))}
            if sums := {
                key: checksum(path, (population.sha256 or {}).get(key), f"--set population.{key}=PATH")
                for key, path in paths.items()
            }:
                self._scenario = self.scenario.replace({"population.sha256": sums})
            if population.graph is not None:
                from abm.io.export import graphml

                self._files[GRAPH_FILE] = graphml(population.graph)
            self._settings = self.scenario._resolved()
            for change in self.scenario._changes:
                if change["at"] >= self.scenario._run.until:
                    notices.warning(
                        f"The change at {change['at']:g} is not before run.until, so it has no effect."
                    )
        chosen = {key: value for key, value in options.items() if value is not None}
        self._settings["study"] = plain({"command": self.command} | chosen)
        self._id = study_id(self._settings, self._files)
        if (out := self._how.get("out")) is not None:
            folder = Folder(out, self._id, seed, self._how.get("overwrite", False))
            self._folder = self._stack.enter_context(folder)
            seed = self._folder.seed
        self.seed = seeds.entropy(seed)
        self._settings.setdefault("run", {})["seed"] = self.seed
        if self._scenario is not None:
            self._scenario = self.scenario.replace({"run.seed": self.seed})

    def setup(self, scenario: Scenario | None = None) -> SimulationSetup:
        setup = self._setups.of(scenario or self.scenario)
        if setup.graph_family is not None and not setup.fresh_graph:
            self._one_drawn_graph = True
        return setup

    def checked_setups(self, scenarios: Sequence[Scenario]) -> Iterator[SimulationSetup]:
        """Each scenario's setup in turn, so that bad input can be refused before any work."""
        report = self.stage("Checking the settings")
        for k, scenario in enumerate(scenarios):
            yield self.setup(scenario)
            report((k + 1) / len(scenarios))

    def rates_only(self, keys: Sequence[str]) -> Callable[[Mapping[str, float]], Parameters]:
        """A quick way to the parameters with these keys of [model] set, which builds no graph."""
        model = self.scenario._table["model"]
        if self.scenario._population.class_attribute:
            for key in keys:
                if key == "model.p" or key.startswith("model.shares"):
                    raise InputError(f"{key} cannot vary, since population.class_attribute fixes the shares")
            model = {key: value for key, value in model.items() if key != "p"} | {
                "shares": self.setup().parameters.shares
            }
        bare = Scenario({"model": model, "population": {"size": 1}})
        return lambda values: bare.replace(values)._parameters

    def stage(self, label: str, done: float = 0, step: float = 1, of: float = 1) -> Callable[[float], None]:
        """A function to call with the share finished of a `step` that follows `done` out of `of`."""
        return lambda share: self._progress.update(label, (done + step * share) / of)

    def workers(self, report: Callable[[float], None]) -> Workers:
        """The workers, started on first use. Only now is anything written that outlasts the study."""
        if not self._working:
            self._working = True
            self._stack.enter_context(self._workers)
            if self._folder:
                self._folder.claim(self.seed)
                self._workers.keep_in(self._folder.work, {"study_id": self._id, "seed": self.seed})
        self._workers.on_progress = report
        return self._workers

    def ensemble(
        self,
        scenario: Scenario,
        setup: SimulationSetup,
        report: Callable[[float], None],
        *,
        stream: tuple[int, ...] = (),
        ends_only: bool = False,
        outcomes: np.ndarray | None = None,
    ) -> Iterator[Record]:
        """The scenario's replicates. With `ends_only` they are recorded at 0 and `until` alone."""
        run = scenario._run
        times = np.array([0, run.until]) if ends_only else run.times
        seed = self.seed if run.seed is None else run.seed
        pool = self.workers(report)
        return ensemble(
            pool, setup, times, run.replicates, seed, engine=run.engine, stream=stream, outcomes=outcomes
        )

    def endings(
        self, scenario: Scenario, report: Callable[[float], None], stream: tuple[int, ...]
    ) -> EnsembleSummary:
        """The ensemble's summary at 0 and `until`, for studies that ask only how runs end."""
        setup, run = self.setup(scenario), scenario._run
        spread = EnsembleSummary(setup.size, np.array([0, run.until]), run.replicates)
        for record in self.ensemble(scenario, setup, report, stream=stream, ends_only=True):
            spread.add(record)
        return spread

    @property
    def seconds(self) -> float:
        return self._workers.seconds

    def result(
        self,
        finding: str,
        details: Sequence[str],
        summary: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        figures: Mapping[str, tuple[Figure, str]],
        *,
        files: Mapping[str, str] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> Result:
        """Each figure comes with its caption. `settings` go into scenario.toml, beside the study's."""
        self._progress.close()
        for option in ("workers", "cluster"):
            if self._how.get(option) is not None and not self._working:
                notices.warning(f"This study ran no ensemble, so it had no use for --{option}.")
        if self._workers.resumed:
            notices.warning(
                f"Resumed: {self._workers.resumed:,} finished runs were read back from the folder."
            )
        if self._working and self._one_drawn_graph:
            details = [*details, ONE_DRAWN_GRAPH]
        written = dict(settings or {}) | self._settings
        written["run"] = (settings or {}).get("run", {}) | written["run"]
        head = {"format": FORMAT, "command": self.command, "scenario": self._scenario and self._scenario.name}
        tail = {
            "details": list(details),
            "notices": self._notices.seen,
            "captions": {name: caption for name, (_, caption) in figures.items()},
            "seed": self.seed,
            "sha256": written.get("population", {}).get("sha256"),
            "study_id": self._id,
            "versions": versions(),
        }
        texts = {SCENARIO: tomli_w.dumps(written), **self._files, **(files or {})}
        drawn = {name: figure for name, (figure, _) in figures.items()}
        result = Result(strict({**head, "finding": finding, **summary, **tail}), dict(tables), drawn, texts)
        if self._folder:
            result._publish(self._folder)
        return result
