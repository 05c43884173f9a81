"""What `run` gives by place: its tables, its sentences and its maps."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.limit import Theories
from abm.population.setup import SimulationSetup
from experiments.analysis.places import PlaceSummary, party_shares, shares_by_place
from experiments.analysis.statistics import Estimate
from experiments.framework.context import Context
from experiments.framework.findings import Figures, Summary, Tables
from experiments.report import groups, plots, style, words
from experiments.report.maps import slider
from experiments.report.maps.figures import Layer, caption, maps
from experiments.report.maps.scales import Scale, scale_of
from ode.model.structure import party_or_movement

MOMENTS = (0, 0.25, 0.5, 1)  # that the map shows, as shares of the span
MOST_COURSES = 8
RUNS, FIELD = "Mean of the runs", "Mean field"


def tables_of(found: PlaceSummary, setup: SimulationSetup, theory: Theories) -> Tables:
    assert theory.by_place is not None
    times = theory.paths["mean_field"].time.to_numpy()
    return {
        "places": found.frame(),
        "places_mean_field": shares_by_place(setup, times, theory.by_place.swapaxes(0, 1)),
        "arrivals": found.arrivals(),
        "place_endings": found.endings(),
    }


def summary_of(found: PlaceSummary, tables: Tables) -> Summary:
    totals = {name: estimate.named("mean") for name, estimate in found.totals().items()}
    return {"count": len(tables["arrivals"]), "timed_runs": found.timed_runs} | totals


def lines(summary: Summary, setup: SimulationSetup) -> list[str]:
    own = summary["places"]
    said = {
        name: words.with_interval(Estimate(*own[name].values()), shares=False)
        for name in ("reached", "present", "extinctions", "returns")
    }
    found = [
        f"Of the {words.plural(own['count'], 'place')}, the {groups.main_kind(setup.parameters)} is at some"
        f" time in an average of {said['reached']}, and at the end in {said['present']}.",
        f"A run has on average {said['extinctions']} local extinctions, in which a place loses the last of"
        f" its {groups.people_of(setup.parameters, groups.main_kind(setup.parameters))}, and"
        f" {said['returns']} returns.",
    ]
    if own["timed_runs"] < summary["replicates"]:
        found.append(f"The times in arrivals.csv are of the first {words.plural(own['timed_runs'], 'run')}.")
    return found


def _shares(tables: Tables, setup: SimulationSetup) -> dict[str, np.ndarray]:
    """The party's by place and time, in the runs and in any mean field."""
    found = {RUNS: party_shares(setup, tables["places"])}
    field = party_shares(setup, tables["places_mean_field"])
    return found if np.isnan(field).any() else found | {FIELD: field}


def _label(setup: SimulationSetup) -> str:
    people = groups.total_of(setup.parameters, party_or_movement(setup.parameters))
    return f"{style.literal(words.capitalised(people))} (% of the place)"


def _moments(count: int) -> np.ndarray:
    return np.unique(np.multiply(MOMENTS, count - 1).round().astype(int))


def _scale(shares: dict[str, np.ndarray], setup: SimulationSetup) -> Scale:
    """Whatever is far under anything in the runs is only the mean field's tail."""
    values = np.array(list(shares.values()))
    least = shares[RUNS].min(initial=1, where=shares[RUNS] > 0)
    return scale_of(
        _label(setup), values, in_percent=True, least=10 ** np.floor(np.log10(least)) if least < 1 else 0
    )


def slider_of(tables: Tables, context: Context) -> dict[str, str]:
    setup = context.setup()
    shares = _shares(tables, setup)
    times = context.scenario.run.times
    return {
        slider.FILE: slider.slider(
            context.atlas, shares, _scale(shares, setup), times, setup.parameters.time_unit
        )
    }


def _share_map(tables: Tables, context: Context) -> tuple[Figure, str]:
    setup = context.setup()
    times = tables["mean_field"].time.to_numpy()
    shares = _shares(tables, setup)
    scale = _scale(shares, setup)
    moments = _moments(len(times))
    layers = [
        Layer(
            f"{'Runs' if title == RUNS else title}, {words.span(times[moment], setup)}",
            values[:, moment],
            scale,
        )
        for title, values in shares.items()
        for moment in moments
    ]
    said = f"The {groups.main_kind(setup.parameters)}'s share of each place: the mean over all runs"
    said += ", and the mean field." if FIELD in shares else "."
    said += " The scale is logarithmic." * (scale.is_log and context.atlas.kind != "bars")
    figure = maps(context.atlas, layers, len(moments), shares[RUNS][:, -1])
    return figure, caption(context.atlas, said, scale.grey, "with the highest final shares")


def _chance(title: str, values: pd.Series) -> Layer:
    return Layer(title, values.to_numpy(), Scale("Chance (%)", 0, 1, in_percent=True))


def _arrival_map(tables: Tables, context: Context) -> tuple[Figure, str]:
    arrivals, endings = tables["arrivals"], tables["place_endings"]
    median = arrivals["median"].to_numpy(float)
    label = style.time_label(context.scenario.parameters.time_unit)
    timing = Scale(label, 0, np.nanmax(median, initial=0) or 1, keeps_zero=True)
    extinctions = endings.extinctions.to_numpy(float)
    layers = [
        _chance("Ever reached", arrivals.chance),
        Layer("Median time of arrival, if reached", median, timing),
        _chance("Present at the end", endings.present),
        Layer("Local extinctions", extinctions, scale_of("Mean number in a run", extinctions)),
    ]
    kind = groups.main_kind(context.scenario.parameters)
    said = (
        f"Where the {kind} gets to, and where it dies out. arrivals.csv and place_endings.csv have intervals."
    )
    figure = maps(context.atlas, layers, 2, arrivals.chance.to_numpy())
    return figure, caption(context.atlas, said, "where no run had any", "that are likeliest to be reached")


def _seat_map(tables: Tables, context: Context) -> Figures:
    endings = tables["place_endings"]
    parameters = context.scenario.parameters
    layers = [
        _chance(words.capitalised(groups.condition_words(parameters, one.seat)), endings[f"wins_{one.name}"])
        for one in context.scenario.strategy.outcomes
        if one.seat
    ]
    if not layers:
        return {}
    figure = maps(context.atlas, layers, min(len(layers), 2), layers[0].values)
    said = "The chance that it holds in each place at the end; place_endings.csv has the intervals."
    return {"seats": (figure, caption(context.atlas, said, "where no run had it", "with the best chances"))}


def _courses(tables: Tables, context: Context) -> tuple[Figure, str]:
    setup = context.setup()
    times = tables["mean_field"].time.to_numpy()
    shares = _shares(tables, setup)
    endings = tables["place_endings"]
    order = np.argsort(-shares[RUNS].mean(axis=1), kind="stable")
    order = order[: max(1, np.count_nonzero(shares[RUNS].any(axis=1)))]
    chosen = order[np.unique(np.linspace(0, len(order) - 1, MOST_COURSES).round().astype(int))]
    figure, panels = style.grid(len(chosen), 2.8)
    for panel, place in zip(panels, chosen, strict=True):
        row = endings.iloc[place]
        size = row["size"]
        panel.plot(times, size * shares[RUNS][place], color=style.GREEN, linewidth=2, label=RUNS)
        interval = {"color": style.GREEN, "clip_on": False, "label": "95% interval at the end"}
        style.error_bars(panel, times[-1:], [row.party], [row.party_low], [row.party_high], **interval)
        if FIELD in shares:
            panel.plot(times, size * shares[FIELD][place], "--", color=style.INK, label="Mean field (ODE)")
        panel.set_title(style.title(f"{row.place}, of {size:,}"))
        panel.set(xlabel=style.time_label(setup.parameters.time_unit), xlim=(0, times[-1]), ylim=(0, None))
        panel.set_ylabel(_label(setup).replace("% of the place", "people"))
        plots.actions(panel, context.scenario)
    style.legend(figure)
    which = "each place"
    if len(chosen) < len(endings):
        which = "some places that it reaches, from where its share is highest to where it is lowest"
    return figure, f"The {groups.main_kind(setup.parameters)} in {which}. Each panel has its own scale."


def figures(tables: Tables, context: Context) -> Figures:
    return {
        "map": _share_map(tables, context),
        "arrivals": _arrival_map(tables, context),
        **_seat_map(tables, context),
        "places": _courses(tables, context),
    }
