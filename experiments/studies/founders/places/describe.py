"""The sentences of `founders` among places."""

from abm.sampling.founder_places import Shared
from experiments.analysis.statistics import Estimate
from experiments.framework.context import Context
from experiments.report import groups, words
from experiments.studies.founders.answers import (
    chance_words,
    lead_words,
    method_lines,
    note_unused,
    rival_line,
)
from experiments.studies.founders.places.compute import PlaceFindings
from ode._support import checks
from ode._support.notices import notices

MOST_NAMED = 5  # places
RIVALS = {
    "together": "the best single place ({})",
    "spread": "the best spread, with at most half in a place, rounded up ({})",
    "largest": "the largest place first ({})",
    "hub": "the best connected place first ({})",
    "even": "an even spread over as many places as can have one",
    "random": "random founders",
    "scenario": "the scenario's own founders ({})",
}


def _where(found: PlaceFindings, founders: Shared) -> str:
    return checks.listing(list(found.sharing.in_words(founders, MOST_NAMED)), "and")


def _verdict(found: PlaceFindings) -> str:
    summary = found.summary
    if not summary["together_over_spread"]:
        return ""
    gain = Estimate(*summary["together_over_spread"].values())
    if gain.low > 0:
        return f" Founders do better together than spread, by {lead_words(summary, gain)}."
    if gain.high < 0:
        loss = Estimate(-gain.value, -gain.high, -gain.low)
        return f" Founders do better spread than together, by {lead_words(summary, loss)}."
    if summary["exact"]:
        return " Founders do as well together as spread."
    return f" The runs cannot tell together from spread: the difference is {lead_words(summary, gain)}."


def _doubt(found: PlaceFindings) -> str:
    if found.summary["rivals"]["random"]["difference_low"] > 0:
        return ""
    return f" That is {'no' if found.summary['exact'] else 'not shown to be'} better than random founders."


def _finding(found: PlaceFindings, until: float) -> str:
    summary, setup = found.summary, found.setup
    best = ("a" if summary["ties"] else "the") + (" best way" if summary["exact"] else " best way found")
    goal = f"lasting {words.span(until, setup)}"
    if summary["hold"]:
        goal += f", or of first reaching {summary['hold']:,} people,"
    founders = groups.founders(setup.parameters, summary["count"], "founding")
    return (
        f"Among {words.people(setup)}, {best} to place {founders}"
        f" is {_where(found, found.winner)}. The chance of {goal} is then"
        f" {chance_words(summary, summary['survival'])}.{_doubt(found)}{_verdict(found)}"
    )


def _notes(found: PlaceFindings) -> list[str]:
    summary, setup = found.summary, found.setup
    lines = []
    if summary["ties"]:
        lines.append(f"Other ways ({len(summary['ties']):,}) tie with it; they have rank 1 in sets.csv.")
    if any(row["difference_high"] < 0 for row in summary["rivals"].values()):
        lines.append("A rival did better in the fresh runs, so take it, or search with a larger --budget.")
    if summary["hold"]:
        lines.append(
            f"A run stops once its party has {summary['hold']:,} people. So each chance is an upper bound on"
            " that of lasting; `extinction` follows one start to the end."
        )
    if "together" not in found.rivals:
        lines.append("No place has room for all the founders.")
    elif (tried := int(found.tables["together"].chance.count())) < summary["places"]:
        lines.append(
            f"All the founders were tried together in {tried:,} of the {summary['places']:,} places."
        )
    if others := setup.placed - setup.founders:
        lines.append(
            f"Only the founders are placed. The others who start outside {setup.states[0]} ({others:,} in"
            " all) do so as in the scenario."
        )
    return lines


def describe(found: PlaceFindings, context: Context) -> list[str]:
    note_unused(found.unused)
    summary = found.summary
    own = context.setup()
    if own.founders:
        use = "only one of the rivals" if own.founders == summary["count"] else "left out"
        notices.warning(f"`founders` places the founders, so the scenario's own are {use}.")
    sharing = found.sharing
    every = not sharing.are_more_than(summary["sets_tried"])
    return [
        _finding(found, context.scenario.run.until),
        *(
            rival_line(
                summary,
                RIVALS[name].format(_where(found, one) if name != "random" else ""),
                summary["rivals"][name],
            )
            for name, one in found.rivals.items()
        ),
        *method_lines(summary, found.tables["sets"], found.not_exact, every=every),
        *_notes(found),
        *groups.founders_note(found.setup),
        *groups.refill_note(found.setup, "party"),
    ]
