"""The sentences of `run`."""

from collections.abc import Sequence

from abm.limit import ode_omits_with_agents
from experiments.analysis.statistics import Estimate
from experiments.analysis.summary import note_hidden_cycles
from experiments.analysis.theories import LABELS, LEAST_WITHIN_BAND
from experiments.framework.context import Context
from experiments.report import drawing, groups, strategy, words
from experiments.report.procedures import CHANCES, Account, Procedure
from experiments.studies.run import census, outcomes, places, ties
from experiments.studies.run.compute import RunFindings
from ode.model.states import columns
from ode.model.structure import KINDS, main_states

BEST_RECRUITERS = 3
FIRST_TIMES = (
    "A condition was judged after every event, so its first time is exact. A median of such times is among"
    " the runs that got there, with a 95% interval from their order statistics."
)
STATIC = "We made as many runs on the static graph in which each tie is weighted by its time together."
ARRIVALS = (
    "Arrivals in a place, and local extinctions, were noted at every event. A time of arrival is among the"
    " runs that reached the place."
)


def _in_people(found: RunFindings) -> bool:
    shares = [one["mean"] for one in found.summary["final"].values()]
    return groups.is_small(found.setup.parameters, shares, found.setup.size)


def _theory_words(found: RunFindings, states: Sequence[int], mean: Estimate) -> str:
    """What the theories have at the end. The one that applies comes first."""
    setup, theory = found.setup, found.theory
    names = [columns(setup.states)[state] for state in states]
    ends = {
        name: words.beside(
            path[names].iloc[-1].sum(skipna=False), mean, setup.size, in_people=_in_people(found)
        )
        for name, path in theory.paths.items()
    }
    ode = ends["mean_field"]
    if theory.is_unsolved:
        return "there is no mean field"
    if not ode_omits_with_agents(setup):
        return f"the mean field has {ode}"
    said = f"the mean field, which leaves out {ode_omits_with_agents(setup)}, has {ode}"
    if (name := theory.beyond_ode) and not setup.behaviour:
        return f"the {LABELS[name]} has {ends[name]}, and {said}"
    return said


def _caveats(found: RunFindings) -> list[str]:
    ensemble = found.ensemble
    lines = list(found.theory.left_out)
    party = found.summary["extinction"]["party"]
    can_die = party is not None and not party["can_refill"]
    if can_die and found.setup.is_stillborn("party"):
        nobody = groups.people_of(found.setup.parameters, "party", "or")
        lines.append(f"The party starts with no {nobody}, so it is extinct from the start.")
    if found.summary["may_hide_take_off"]:
        lines.append(words.take_off(ensemble.count))
    lines += strategy.unseen_triggers(ensemble)
    within = found.summary["within_noise_band"]
    if within is not None and within < LEAST_WITHIN_BAND:
        lines.append(
            "The linear noise's 90% band is not drawn: for one state it holds only"
            f" {words.percent(within, 2)} of these runs' values."
        )
    if (
        found.setup.behaviour or found.setup.may_be_founded("party")
    ) and 0 < ensemble.with_party < ensemble.count:
        lines.append("The averages mix runs with and without a party, so they need not look like any one.")
    if can_die and 0 < ensemble.survivors < ensemble.count:
        lines.append("The averages mix living and dead parties, so they need not look like any one run.")
    if "people" in found.tables and found.setup.size > drawing.MOST_PEOPLE:
        lines.append(f"The graph is not drawn, since it has over {drawing.MOST_PEOPLE:,} people.")
    if found.kept < ensemble.count:
        runs = words.plural(found.kept, "run")
        lines.append(f"trajectories.csv holds the first {runs}; the summaries use them all.")
    if "outcomes" in found.tables and len(found.tables["outcomes"]) < ensemble.count:
        lines.append(
            f"outcomes.csv and any median time are of the first {len(found.tables['outcomes']):,} runs."
        )
    return lines


def _average(found: RunFindings, states: Sequence[int], whole: str = "") -> str:
    setup = found.setup
    people = groups.total_of(setup.parameters, states)
    if len(states) > 1:
        people += f" ({groups.people_in(setup.parameters, states).removeprefix('people in ')})"
    mean = found.ensemble.final_share(states)
    theory = _theory_words(found, states, mean)
    unit = "" if whole or people.startswith("people") else " people"
    said = words.mean_share(mean, setup.size, in_people=_in_people(found), unit=unit)
    return f"{people} average {said}{whole}; {theory}."


def _party_words(found: RunFindings) -> str:
    party = found.summary["extinction"]["party"]
    if party is None:
        return ""
    runs = words.plural(found.ensemble.count, "run")
    verb = "has people" if party["can_refill"] else "is alive"
    return f"the party {verb} in {found.ensemble.with_party:,} of {runs}, and "


def _extinction_lines(found: RunFindings) -> list[str]:
    setup = found.setup
    lines = []
    for kind in groups.kinds_of(setup.parameters):
        nobody = groups.people_of(setup.parameters, kind, "or")
        chance = words.chance(found.ensemble.extinction(KINDS.index(kind)))
        if dying := groups.dying(setup, kind):
            again = "" if setup.behaviour else " It can fill again."
            if not setup.can_refill(kind):
                again = " It is not dead, since a move into it may still come."
            lines.append(f"The chance that the {kind} {dying} (no {nobody}) is {chance}.{again}")
        else:
            after = ", after the last move into it," if setup.may_be_founded(kind) else ""
            lines.append(f"The chance of {kind} extinction (no {nobody}){after} is {chance}.")
    return lines


def _log_lines(found: RunFindings) -> list[str]:
    if "log" not in found.summary:
        return []
    log = found.summary["log"]
    runs = words.plural(log["replicates"], "run")
    line = f"events.csv holds all {words.plural(log['rows'], 'change')} of "
    if log["replicates"] < found.ensemble.count:
        line += f"the first {runs}; another would pass the limit of {log['limit']:,} rows (--event-limit)."
    else:
        line += f"the {runs}."
    recruiting = found.summary["recruiting"]
    if recruiting is None:
        return [line, "Nobody in the movement recruits anyone in a logged run, so there is no tree to draw."]
    top_tenth = words.with_interval(Estimate(*recruiting["top_tenth"].values()))
    gini = words.with_interval(Estimate(*recruiting["gini"].values()), shares=False)
    with_recruit = words.plural(recruiting["runs"], "logged run")
    lines = [
        line,
        f"Over the {with_recruit} with a recruit, the best tenth of those ever in the movement"
        f" make on average {top_tenth} of a run's recruits. The Gini index is {gini}.",
    ]
    if recruiting["fewest_people"] < 10:
        lines.append(
            "Where under ten people were ever in the movement, their best tenth is part of one person, and is"
            " given that part of the person's recruits."
        )
    if "recruiters" in found.tables:
        best = found.tables["recruiters"].head(BEST_RECRUITERS).query("recruits > 0")
        named = groups.named([f"{label} ({recruits:,})" for label, recruits in best.itertuples(index=False)])
        total = words.plural(recruiting["recruits"], "recruit")
        lines.append(
            f"Of the {total} in the log, the highest counts are those of {named}."
            " A newcomer takes the name of the person whom they replace."
        )
    return lines


def describe(found: RunFindings, context: Context) -> list[str]:
    note_hidden_cycles(context.scenario)
    setup = found.setup
    main = main_states(setup.parameters)
    others = [_average(found, [state]) for state in range(1, len(setup.states)) if (state,) != main]
    asked = [outcomes.sentence(found.ensemble, found.theory, one) for one in setup.strategy.outcomes]
    opening = f"After {words.span(context.scenario.run.until, setup)} {_party_words(found)}"
    lines = [
        " ".join([opening + _average(found, main, f" of {words.people(setup)}"), *asked[:1]]),
        *asked[1:],
        *context.behaviour_lines("The theories, in the text, tables and figures,"),
        *map(words.capitalised, others),
        *(places.lines(found.summary, setup) if setup.places else ()),
        *(census.lines(found.tables, setup) if setup.people_differ else ()),
        *(ties.lines(found.tables, found.summary, setup) if setup.ties else ()),
        *outcomes.trigger_lines(found.ensemble),
        *_extinction_lines(found),
        *_log_lines(found),
        *_caveats(found),
    ]
    if context.scenario.description:
        lines.append(f"Scenario: {context.scenario.description}")
    return lines


def procedure(study: Account) -> Procedure:
    run = study.scenario.run
    has_field = study.tables["mean_field"].notna().all(axis=None)
    solved = ", and solved the mean-field ODEs from the same starting shares" if has_field else ""
    return Procedure(
        [
            f"We made {study.runs}, recorded at {run.samples:,} evenly spaced times{solved}.",
            *dict.fromkeys([CHANCES, *study.intervals]),
            *[FIRST_TIMES] * ("reached" in study.tables),
            *[STATIC] * ("static_graph" in study.tables),
            *[ARRIVALS] * ("arrivals" in study.tables),
        ]
    )
