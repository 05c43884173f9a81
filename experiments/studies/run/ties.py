"""What `run` adds for layers, a replay or rewiring: its tables, sentences and figures."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.ensemble import Replicates, records
from abm.limit import Theories
from abm.networks.network import pack
from abm.population.features import GRAPH
from abm.population.setup import SimulationSetup
from abm.sampling.histories import last_ties, states_at
from experiments.analysis.statistics import Estimate, difference
from experiments.analysis.summary import EnsembleSummary
from experiments.analysis.theories import empty_summary
from experiments.analysis.ties import TieSummary, activity, without_timing
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import drawing, groups, style, words
from experiments.report.ties import activity_figure
from ode._support import checks
from ode.model.structure import main_states

MOST_DRAWN = 2000  # people
MOST_TIES = 50_000
MOST_PANELS = 12  # of pairs of states
POISSON = (
    "The pair approximation takes each state's degrees to be Poisson. It can be far off where rewiring makes"
    " them unequal, as when people leave a close group and keep their ties to it."
)


def _one_run(job: Replicates, setup: SimulationSetup, replicate: int) -> Tables:
    """Its people and ties, at the start and the end."""
    first = job.setup_of(replicate, setup.network).network
    assert first is not None
    labels = np.array([str(label) for label in setup.labels], object)
    times = job.times[[0, -1]]
    states = states_at(job, setup.network, replicate, [0, len(job.times) - 1])
    people = {"time": np.repeat(times, setup.size), "label": np.tile(labels, 2)}
    people["state"] = np.array(setup.states, object)[states.ravel()]
    frames = []
    both = np.column_stack(first.in_adjacency.nonzero()), last_ties(job, setup.network, replicate)
    for time, arcs in zip(times, both, strict=True):
        pairs = labels[np.unique(np.sort(arcs, axis=1), axis=0)]
        frames.append(pd.DataFrame({"time": time, "person": pairs[:, 0], "contact": pairs[:, 1]}))
    return {
        "drawn_people": pd.DataFrame({"replicate": replicate} | people),
        "drawn_ties": pd.concat(frames, ignore_index=True),
    }


def tables_of(
    found: TieSummary, theory: Theories, job: Replicates, setup: SimulationSetup, shown: int
) -> Tables:
    tables = {}
    if setup.network and GRAPH.is_in(setup):
        tables["ties"] = found.by_state(theory.ties)
        if setup.size <= MOST_DRAWN and setup.network.edges <= MOST_TIES:
            tables |= _one_run(job, setup, shown)
    if len(setup.layers) > 1:
        tables["recruits_by_layer"] = found.recruits()
    if setup.has_replay:
        tables["activity"] = activity(setup.layers)
    return tables


def on_the_static_graph(
    context: Context, job: Replicates, replayed: EnsembleSummary
) -> tuple[Tables, Summary]:
    """As many runs again, in which each record is a graph weighted by time together."""
    assert replayed.setup.network is not None
    setup = dataclasses.replace(replayed.setup, network=without_timing(replayed.setup.network))
    static = empty_summary(setup, job.times, replayed.count)
    job = Replicates(job.setup, job.seed, job.times, stream=(1,), holds_gil=job.holds_gil)
    workers = context.workers(context.stage("Simulating on the static graph"))
    for record in records(workers, job, setup.network, replayed.count, None):
        static.add(record)
    main = main_states(setup.parameters)
    summary = {
        "final": static.final_share(main).named("mean"),
        "replay_less_static": difference(replayed.final_share(main), static.final_share(main)).named("mean"),
    }
    return {"static_graph": static.frame()}, {"static_graph": summary}


def _count(row: Any, column: str) -> str:
    return words.with_interval(Estimate(row[column], row.low, row.high), shares=False)


def _static_lines(summary: Summary, setup: SimulationSetup) -> list[str]:
    final, gap = (
        Estimate(*(setup.size * value for value in summary[key].values()))
        for key in ("final", "replay_less_static")
    )
    people = groups.total_of(setup.parameters, main_states(setup.parameters))
    lines = [
        f"On the static graph, weighted by time together, {people} end at"
        f" {words.with_interval(final, shares=False)} on average. The replay's mean less that is"
        f" {words.with_interval(gap, shares=False)}."
    ]
    if any(layer.replay and layer.coupling != "edge" for layer in setup.layers):
        lines.append(
            "That is not the order of contacts alone: under share coupling a replayed person feels nobody"
            " while alone, and on the static graph feels their contacts all the time. Under edge coupling"
            " each tie is as strong on average in both."
        )
    return lines


def _ties_line(table: pd.DataFrame, setup: SimulationSetup) -> str:
    first = setup.states[0]
    across = table[(table.state == first) & (table.other_state != first)].groupby("time").ties.sum()
    beyond = table[table.state != first].groupby("time").ties.sum()
    start, end = ([words.figure(side.iloc[row]) for side in (across, beyond)] for row in (0, -1))
    return (
        f"In the mean of these runs, ties between {first} and another state go from {start[0]} to {end[0]},"
        f" and ties among the other states from {start[1]} to {end[1]}; ties.csv has each pair's interval."
    )


def lines(tables: Tables, summary: Summary, setup: SimulationSetup) -> list[str]:
    said = _static_lines(summary["static_graph"], setup) if "static_graph" in summary else []
    if "recruits_by_layer" in tables:
        parts = [
            f"{_count(row, 'recruits')} by {row.layer}" for _, row in tables["recruits_by_layer"].iterrows()
        ]
        said.append(f"A run's recruits average {checks.listing(parts, 'and')}.")
    if any(setup.is_rewired):
        said.append(_ties_line(tables["ties"], setup))
        if "pair_approximation" in tables:
            said.append(POISSON)
    if "ties" in tables and "drawn_ties" not in tables:
        said.append(f"The graph is not drawn, since it has over {MOST_DRAWN:,} people or {MOST_TIES:,} ties.")
    return said


def _by_state_figure(table: pd.DataFrame, setup: SimulationSetup) -> tuple[Figure, str]:
    pairs = list(table.groupby(["state", "other_state"], sort=False))
    largest = sorted(range(len(pairs)), key=lambda index: -pairs[index][1].ties.max())[:MOST_PANELS]
    figure, panels = style.grid(len(largest), 2.6)
    for panel, ((state, other), rows) in zip(panels, map(pairs.__getitem__, sorted(largest)), strict=True):
        band = {"color": style.GREEN, "alpha": 0.25, "linewidth": 0, "label": "95% interval"}
        panel.fill_between(rows.time, rows.low, rows.high, **band)
        panel.plot(rows.time, rows.ties, color=style.GREEN, label="Mean of the runs")
        if "pair_approximation" in rows:
            panel.plot(rows.time, rows.pair_approximation, "-.", color=style.RED, label="Pair approximation")
        panel.set_title(f"Within {state}" if state == other else f"Between {state} and {other}")
        panel.set(xlabel=style.time_label(setup.parameters.time_unit), ylabel="Ties")
        panel.margins(x=0)
    style.legend(figure)
    caption = "Ties by the states at their ends. Each panel has its own scale."
    caption += " A pair counts once in each layer that ties them." * (len(setup.layers) > 1)
    caption += " In a record, all who ever meet count as tied." * setup.has_replay
    return figure, caption + " These are the commonest; ties.csv has all." * (len(pairs) > MOST_PANELS)


def _graph_figure(people: pd.DataFrame, ties: pd.DataFrame, setup: SimulationSetup) -> tuple[Figure, str]:
    figure, panels = style.canvas(1, 2, size=(11, 5.8), keeps="shape")
    for panel, (time, moment) in zip(panels, people.groupby("time"), strict=True):
        labels = pd.Index(moment.label)
        ends = (labels.get_indexer(ties[ties.time == time][side]) for side in ("person", "contact"))
        graph = pack(list(labels), *ends, directed=False)
        places = drawing.layout(graph)
        drawing.ties(panel, graph, places)
        for look in style.looks(setup.parameters):
            chosen = places[(moment.state == look.state).to_numpy()]
            panel.scatter(*chosen.T, s=0.7 * drawing.point_area(setup.size), color=look.colour, linewidths=0)
            panel.scatter([], [], color=look.colour, label=look.name)
        for points in panel.collections[1:]:
            points.set_zorder(2)
        panel.set_title(f"After {words.span(time, setup)}" if time else "At the start")
    style.legend(figure, 8)
    caption = f"The graph in run {people.replicate.iloc[0]}, which need not be typical."
    caption += " Each is laid out by its own ties." * any(setup.is_rewired)
    caption += " It has the ties of all layers but the well-mixed." * (len(setup.layers) > 1)
    return figure, caption + " In a record, all who ever meet are drawn as tied." * setup.has_replay


def _recruits_figure(table: pd.DataFrame) -> tuple[Figure, str]:
    figure, [panel] = style.canvas(size=(7.5, 1.5 + 0.4 * len(table)), keeps="height")
    reach = np.nan_to_num([table.recruits - table.low, table.high - table.recruits]).clip(0)
    panel.barh(range(len(table)), table.recruits, 0.6, xerr=reach, color=style.GREEN, capsize=2)
    style.name_axis(panel.yaxis, range(len(table)), list(table.layer))
    panel.invert_yaxis()
    panel.set(xlabel="Recruits in a run", ylabel="Layer")
    return figure, "Recruits to the movement or the party, by the layer that won them, with 95% intervals."


def figures(tables: Tables, setup: SimulationSetup) -> Figures:
    found = {}
    if "ties" in tables:
        found["ties"] = _by_state_figure(tables["ties"], setup)
    if "drawn_ties" in tables:
        found["graph"] = _graph_figure(tables["drawn_people"], tables["drawn_ties"], setup)
    if "recruits_by_layer" in tables:
        found["recruits_by_layer"] = _recruits_figure(tables["recruits_by_layer"])
    if "activity" in tables:
        found["activity"] = activity_figure(tables["activity"], setup.parameters.time_unit)
    return found
