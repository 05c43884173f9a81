"""The numbers of `run`."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from abm.ensemble import Replicates, records, table_bytes, trajectories
from abm.limit import Theories
from abm.population.setup import SimulationSetup
from experiments.analysis.census import CensusSummary
from experiments.analysis.places import PlaceSummary
from experiments.analysis.summary import EnsembleSummary, final_share
from experiments.analysis.take_off import may_hide_take_off
from experiments.analysis.theories import TABLE_NAMES, empty_summary, noise_band, theories
from experiments.analysis.ties import TieSummary
from experiments.framework.context import Context
from experiments.framework.findings import Findings, Summary, Tables
from experiments.report import groups
from experiments.scenario.settings import RunSettings
from experiments.studies.run import EVENT_LIMIT, Options, census, outcomes, people, places, ties
from experiments.studies.run.events import logged
from ode._support import checks
from ode.model.states import columns
from ode.model.structure import KINDS, main_states, states_of
from ode.model.table import by_state

KEPT_ROWS = 5_000_000


@dataclass(kw_only=True)
class RunFindings(Findings):
    setup: SimulationSetup
    ensemble: EnsembleSummary
    theory: Theories
    kept: int  # runs in trajectories.csv


def _room_for_trajectories(run: RunSettings, setup: SimulationSetup) -> np.ndarray:
    wanted = max(1, KEPT_ROWS // run.samples) if run.keep is None else run.keep
    runs = min(run.replicates, wanted)
    checks.fits_in_memory("trajectories.csv", table_bytes(setup, runs * run.samples), "lower run.keep")
    return np.zeros((runs, run.samples, len(setup.states) * len(setup.parameters.classes)), np.int64)


def _run_to_show(kept: np.ndarray, setup: SimulationSetup) -> int:
    """The first that ends with someone in the party, or else the very first."""
    ends = by_state(kept[:, -1], len(setup.states))[:, list(main_states(setup.parameters))].sum(axis=1)
    return int(np.argmax(ends > 0)) if len(ends) else 0


def _summary(context: Context, setup: SimulationSetup, ensemble: EnsembleSummary, tables: Tables) -> Summary:
    final = {}
    for state in columns(setup.states):
        final[state] = final_share(tables["ensemble"], state).named("mean")
        final[state]["mean_field"] = tables["mean_field"][state].iloc[-1]
    within_band = None
    if "linear_noise" in tables:
        within_band = ensemble.share_within(*noise_band(tables["linear_noise"], setup.states)).min()
    extinction: Summary = dict.fromkeys(KINDS)
    for index, kind in enumerate(KINDS):
        if states_of(setup.parameters, kind):
            extinction[kind] = ensemble.extinction(index).named("probability")
            extinction[kind]["can_refill"] = groups.can_have_people_again(setup, kind)
    return {
        "size": ensemble.size,
        "replicates": ensemble.count,
        "engine": context.scenario.run.engine,
        "events": ensemble.events,
        "seconds": context.seconds,
        "final": final,
        "extinction": extinction,
        "within_noise_band": within_band,
        "may_hide_take_off": may_hide_take_off(ensemble),
    }


def compute(options: Options, context: Context) -> RunFindings:
    run = context.scenario.run
    setup = context.setup()
    kept = _room_for_trajectories(run, setup)
    ensemble = empty_summary(setup, run.times, run.replicates)
    by_place = PlaceSummary(setup, run.times) if setup.places and context.atlas else None
    theory = theories(setup, run.times, ("pair",), math.inf if options.all_theories else run.replicates)
    job = Replicates(
        setup=dataclasses.replace(setup, network=None),
        seed=context.seed,
        times=run.times,
        holds_gil=run.engine == "mesa",
        logged=options.events,
    )
    log_tables: Tables = {}
    log_summary: Summary = {}
    if options.events:  # first, since it may refuse
        limit = options.event_limit or EVENT_LIMIT
        log_tables, log_summary = logged(job, setup, run.replicates, limit, context.stage("Logging changes"))
    endings = np.zeros((setup.size, len(setup.states)), np.int64) if options.people else None
    workers = context.workers(context.stage("Simulating"))
    finals = []
    joining = CensusSummary(setup) if setup.people_differ else None
    tied = TieSummary(setup, run.times) if setup.ties else None
    for record in records(
        workers, job, setup.network, run.replicates, endings, by_place.add if by_place else None
    ):
        room = kept[ensemble.count : ensemble.count + len(record.counts)]
        room[:] = record.counts[: len(room)]
        finals.append(outcomes.final_counts(record, ensemble))
        ensemble.add(record)
        if joining:
            joining.add(record)
        if tied:
            tied.add(record)

    tables = {
        "trajectories": trajectories(kept, run.times, setup.parameters),
        "ensemble": ensemble.frame(),
    }
    tables |= {TABLE_NAMES[name]: path for name, path in theory.paths.items()}
    tables |= outcomes.tables_of(ensemble, np.concatenate(finals), theory)
    files = {}
    if endings is not None:
        tables["people"], files["people.graphml"] = people.chances(setup, endings, ensemble.count)
        tables["one_run"] = people.one_run(job, setup, _run_to_show(kept, setup))
    if joining:
        tables |= census.tables_of(joining, setup)
    if tied:
        tables |= ties.tables_of(tied, theory, job, setup, _run_to_show(kept, setup))
    tables |= log_tables
    summary = _summary(context, setup, ensemble, tables) | log_summary
    summary["outcomes"] = outcomes.summary_of(ensemble, theory)
    if setup.has_replay:
        static_tables, static_summary = ties.on_the_static_graph(context, job, ensemble)
        tables |= static_tables
        summary |= static_summary
    if by_place:
        tables |= places.tables_of(by_place, setup, theory)
        summary["places"] = places.summary_of(by_place, tables)
        files |= places.slider_of(tables, context)
    return RunFindings(
        summary=summary,
        tables=tables,
        files=files,
        setup=setup,
        ensemble=ensemble,
        theory=theory,
        kept=len(kept),
    )
